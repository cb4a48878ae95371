"""Choosing a model's beam: the one past which more BLEU costs too much time."""

import logging
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from gpudec.tune.dev_set import Trial

logger = logging.getLogger(__name__)

FEWEST_WORDS = 3000  # a smaller dev set cannot tell beams apart
LEAST_BLEU = 1.0  # nor can one that hardly matches its references

_NARROWER = (0.1, 0.2, 0.4)  # as multiples of the beam that the weights were tuned at
_WIDER = (2, 4)
_FIXED_COST = 0.4  # the work that no beam saves, in the same unit


@dataclass(frozen=True)
class BeamChoice:
    trials: list[Trial]  # of the same weights, from the narrowest beam up
    usual: int  # the beam that they were tuned at
    price: float  # the BLEU that half the speed must buy

    @property
    def fitted_bleu(self) -> np.ndarray:
        """[trial] A dev set's BLEU is noisy, but follows the model score, which is not."""
        bleu = np.array([trial.bleu for trial in self.trials])
        scores = np.array([trial.mean_score for trial in self.trials])
        scores -= scores.mean()
        slope = max(scores @ (bleu - bleu.mean()), 0) / (scores @ scores or 1)
        return bleu.mean() + slope * scores

    @property
    def speeds(self) -> np.ndarray:
        """[trial] against the usual beam's. A clock would make the model depend on the machine."""
        beams = np.array([trial.beam for trial in self.trials])
        return (1 + _FIXED_COST) / (beams / self.usual + _FIXED_COST)

    @property
    def chosen(self) -> Trial:
        return self.trials[int((self.fitted_bleu + self.price * np.log2(self.speeds)).argmax())]

    def report(self) -> list[dict[str, Any]]:
        return [
            {"beam": trial.beam, "bleu": trial.bleu, "fitted_bleu": bleu, "speed": speed}
            for trial, bleu, speed in zip(
                self.trials, self.fitted_bleu.tolist(), self.speeds.tolist(), strict=True
            )
        ]


def choose_beam(usual: Trial, decode: Callable[[int], Trial], price: float) -> BeamChoice:
    """`decode(beam)` tries the weights of `usual` at another beam."""
    narrower = sorted({max(1, round(usual.beam * share)) for share in _NARROWER} - {usual.beam})
    choice = BeamChoice([*map(decode, narrower), usual], usual.beam, price)
    for factor in _WIDER:
        if choice.chosen is not choice.trials[-1]:
            break
        choice = BeamChoice([*choice.trials, decode(usual.beam * factor)], usual.beam, price)
    return choice


def log_trade(report: list[dict[str, Any]], beam: int) -> None:
    logger.info("%8s %9s %9s %16s", "beam", "dev BLEU", "smoothed", "estimated speed")
    for row in report:
        mark = "  <- the model's default" if row["beam"] == beam else ""
        cells = row["beam"], row["bleu"], row["fitted_bleu"], row["speed"], mark
        logger.info("%8d %9.2f %9.2f %16.2f%s", *cells)
