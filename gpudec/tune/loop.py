"""Tuning: decode the dev set, optimise on the merged n-best lists, and repeat."""

import logging
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from gpudec.device.runtime import Device, choose_device, usable_cores
from gpudec.model.model import Model, Weights
from gpudec.settings import as_table
from gpudec.text.trees.files import Trees
from gpudec.tune.beam import FEWEST_WORDS, LEAST_BLEU, BeamChoice, choose_beam
from gpudec.tune.dev_set import DevSet, Trial
from gpudec.tune.length import LengthControl
from gpudec.tune.optimize import optimize
from gpudec.tune.pool import Pool
from gpudec.tune.settings import TuneSettings
from gpudec.tune.weights import (
    free_weights,
    normalized,
    step_towards,
    with_free_weights,
)

logger = logging.getLogger(__name__)

_LEAST_MOVE = 0.03  # weights this near each other give scores that correlate at 0.9995
_LEAST_REACH = 0.02
_LEAST_GAIN = 0.1  # in BLEU; a smaller one does not renew the patience
_REAL_LOSS = 0.3  # in BLEU; a smaller one is noise
_WRONG_LENGTH = 0.03  # lists this far from the reference's length would distort every weight
_ROUNDS_AT_NEW_BEAM = 2


@dataclass(frozen=True)
class Tuning:
    settings: TuneSettings
    trials: list[Trial]  # the first has the starting weights
    pool: Pool
    beams: BeamChoice | None = None

    @property
    def best(self) -> Trial:
        """The first of the trials with the highest dev BLEU, at the beam that tuning ended with."""
        beam = self.trials[-1].beam
        return max(
            (trial for trial in self.trials if trial.beam == beam), key=lambda trial: trial.bleu
        )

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
        } | ({"beam": self.best.beam, "beams": self.beams.report()} if self.beams else {})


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
    chooses_beam: bool = False,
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
    rounds = _Rounds(dev, settings, threads or usable_cores())
    rounds.run(model.weights, None, settings.iterations)
    tuning = Tuning(settings, rounds.trials, rounds.pool)
    if not (chooses_beam and dev.has_beam):
        return tuning
    usual = tuning.best
    if dev.words < FEWEST_WORDS or usual.bleu < LEAST_BLEU:
        message = "the beam stays %d: choosing one takes %s dev tokens and a dev BLEU of %g"
        logger.info(message, usual.beam, f"{FEWEST_WORDS:,}", LEAST_BLEU)
        return tuning
    choice = choose_beam(
        usual, lambda beam: dev.decode(usual.weights, 1, beam)[0], settings.beam_price
    )
    if choice.chosen is not usual:
        # A beam changes the length of the output, among other things.
        rounds.run(usual.weights, choice.chosen.beam, min(settings.iterations, _ROUNDS_AT_NEW_BEAM))
    return Tuning(settings, rounds.trials, rounds.pool, choice)


class _Rounds:
    """The rounds of decoding and optimising so far, and the n-best lists that they found."""

    pool: Pool

    def __init__(self, dev: DevSet, settings: TuneSettings, threads: int) -> None:
        self._dev, self._settings, self._threads = dev, settings, threads
        self._random = np.random.default_rng(settings.seed)
        self._length = LengthControl()
        self.trials: list[Trial] = []

    def run(self, weights: Weights, beam: int | None, rounds: int) -> None:
        """From these weights, until they stop moving or gaining."""
        settings = self._settings
        base = record = self._try(weights, beam, settings.n_best)
        if abs(base.length_ratio - 1) > _WRONG_LENGTH:
            scaled = with_free_weights(weights, free_weights(weights))
            if (adjusted := self._with_right_length(scaled, base)) != scaled:
                base = self._try(adjusted, beam, settings.n_best)
                record = max(record, base, key=lambda each: each.bleu)
        reach, stale = settings.reach, 0
        for done in range(1, rounds + 1):
            start = free_weights(base.weights)
            goal, moved = optimize(self.pool, start, settings, self._random, self._threads)
            if moved < _LEAST_MOVE or reach < _LEAST_REACH:
                return
            weights = with_free_weights(base.weights, step_towards(start, goal, reach))
            weights = self._with_right_length(weights, base)
            trial = self._try(weights, beam, 1 if done == rounds else settings.n_best)
            if trial.bleu > record.bleu - _REAL_LOSS:
                base, reach = trial, reach + settings.reach / 2
            else:
                # The lists have misled: they hold nothing of the errors that the search makes.
                step = np.abs(free_weights(weights) - normalized(start)).sum()
                base, reach = record, min(step, reach) / 2
            stale = 0 if trial.bleu > record.bleu + _LEAST_GAIN else stale + 1
            record = max(record, trial, key=lambda each: each.bleu)
            if stale >= settings.patience:
                return

    def _with_right_length(self, weights: Weights, known: Trial) -> Weights:
        return self._length.adjusted(weights, partial(self._dev.estimate, known=known))

    def _try(self, weights: Weights, beam: int | None, n_best: int) -> Trial:
        trial, found = self._dev.decode(weights, n_best, beam)
        self.pool = Pool.merge(self.pool, found) if self.trials else Pool.merge(found)
        message = "iteration %d: dev BLEU %.2f, length ratio %.3f, beam %d"
        logger.info(message, len(self.trials), trial.bleu, trial.length_ratio, trial.beam)
        self.trials.append(trial)
        return trial
