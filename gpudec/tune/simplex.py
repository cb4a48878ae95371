"""The downhill simplex on BLEU itself, as in Watanabe et al. (2006)."""

import numpy as np
from scipy.optimize import minimize

from gpudec.tune.pool import Pool
from gpudec.tune.settings import TuneSettings

_SIZE = 0.4  # BLEU is a step function, so a small simplex would see no slope
_EVALUATIONS_PER_WEIGHT = 20
_TOLERANCE = 0.01


def downhill_simplex(
    pool: Pool, start: np.ndarray, settings: TuneSettings, random: np.random.Generator
) -> np.ndarray:
    edges, _ = np.linalg.qr(random.normal(size=(len(start), len(start))))
    options = {
        "initial_simplex": np.vstack((start, start + _SIZE * edges)),
        "maxfev": _EVALUATIONS_PER_WEIGHT * len(start),
        "adaptive": len(start) > 1,
        "xatol": _TOLERANCE,
        "fatol": _TOLERANCE,
    }
    return minimize(lambda point: -pool.bleu(point), start, method="Nelder-Mead", options=options).x
