"""Tuning: decode the dev set, optimise on the merged n-best lists, and repeat."""

import logging
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from gpudec.device.runtime import Device, choose_device, usable_cores
from gpudec.model.model import Model, Weights
from gpudec.settings import as_table
from gpudec.text.trees.files import Trees
from gpudec.tune.dev_set import DevSet, Trial
from gpudec.tune.optimize import optimize
from gpudec.tune.pool import Pool
from gpudec.tune.settings import TuneSettings
from gpudec.tune.weights import free_weights, step_towards, with_free_weights

logger = logging.getLogger(__name__)

_LEAST_MOVE = 0.03  # weights this near each other give scores that correlate at 0.9995
_LEAST_GAIN = 0.1  # in BLEU; a smaller one does not renew the patience


@dataclass(frozen=True)
class Tuning:
    settings: TuneSettings
    trials: list[Trial]  # the first has the starting weights

    @property
    def best(self) -> Trial:
        """The first of the trials with the highest dev BLEU."""
        return max(self.trials, key=lambda trial: trial.bleu)

    @property
    def weights(self) -> Weights:
        return self.best.weights

    @property
    def bleu(self) -> float:
        return self.best.bleu

    @property
    def start_bleu(self) -> float:
        return self.trials[0].bleu

    def report(self) -> dict[str, Any]:
        """The run as JSON values."""
        return {
            "bleu": self.bleu,
            "start_bleu": self.start_bleu,
            "length_ratio": self.best.length_ratio,
            "signature": self.best.signature,
            "bleu_by_iteration": [trial.bleu for trial in self.trials],
            "settings": as_table(self.settings),
        }


def tune(
    model: Model,
    source_lines: Sequence[str],
    references: Sequence[Sequence[str]],
    settings: TuneSettings,
    *,
    search: Mapping[str, Any] | None = None,
    trees: Trees | None = None,
    tokenized: bool = False,
    device: str | Device = "auto",
    threads: int | None = None,
) -> Tuning:
    """`references[r][n]` translates `source_lines[n]`; `search` overrides search settings."""
    dev = DevSet(
        model,
        source_lines,
        references,
        search=search or {},
        trees=trees,
        tokenized=tokenized,
        lowercase=settings.lowercase,
        device=choose_device(device),
        threads=threads,
    )
    tuning = Tuning(settings, [])
    record, record_number = -1.0, 0
    for number, trial in enumerate(_trials(dev, model.weights, settings, threads)):
        message = "iteration %d: dev BLEU %.2f, length ratio %.3f"
        logger.info(message, number, trial.bleu, trial.length_ratio)
        tuning.trials.append(trial)
        if trial.bleu > record + _LEAST_GAIN:
            record, record_number = trial.bleu, number
        if number - record_number >= settings.patience:
            break
    return tuning


def _trials(
    dev: DevSet, weights: Weights, settings: TuneSettings, threads: int | None
) -> Iterator[Trial]:
    """The starting weights and then each round's, until they stop moving."""
    random = np.random.default_rng(settings.seed)
    trial, found = dev.decode(weights, settings.n_best)
    yield trial
    pool = Pool.merge(found)
    for done in range(settings.iterations):
        start = free_weights(weights)
        free, moved = optimize(pool, start, settings, random, threads or usable_cores())
        if moved < _LEAST_MOVE:
            return
        # The more rounds the pool has seen, the further it can be trusted.
        reach = settings.reach * (1 + done / 2)
        weights = with_free_weights(weights, step_towards(start, free, reach))
        is_last = done + 1 == settings.iterations
        trial, found = dev.decode(weights, 1 if is_last else settings.n_best)
        yield trial
        pool = Pool.merge(pool, found)
