"""Batch k-best MIRA (Cherry and Foster 2012)."""

import numpy as np
import torch

from gpudec.device.launch import allocate, launch
from gpudec.device.runtime import CPU
from gpudec.kernels.tune.mira import Mira, run_mira
from gpudec.tune.pool import Pool
from gpudec.tune.settings import TuneSettings

_BACKGROUND_SENTENCES = 1000


def average_mira(
    pool: Pool, start: np.ndarray, settings: TuneSettings, random: np.random.Generator
) -> np.ndarray:
    """The mean of the weights after each update."""
    sentences = len(pool.offsets) - 1
    visits = np.concatenate([random.permutation(sentences) for _ in range(settings.epochs)])
    arrays = {
        "offsets": pool.offsets,
        "features": pool.features,
        "statistics": pool.statistics,
        "visits": visits.astype(np.int32),
        "background": 1 + pool.best_statistics(start) * (_BACKGROUND_SENTENCES / sentences),
        "weights": start.astype(np.float32),
    }
    mira, results = allocate(
        Mira,
        CPU,
        **{name: torch.from_numpy(array) for name, array in arrays.items()},
        weight_sums=(len(start),),
        largest_step=settings.largest_step,
        decay=1 - 1 / _BACKGROUND_SENTENCES,
    )
    launch(run_mira, 1, CPU, mira)
    return results["weight_sums"].numpy() / len(visits)
