"""How weights are tuned. docs/guides/tune.md has the definitions."""

from dataclasses import dataclass
from typing import Literal

from gpudec.settings import require, require_within

Method = Literal["expected", "mert", "mira", "simplex"]

_RANGES = {
    "iterations": (1, 1000),
    "patience": (1, 1000),
    "n_best": (2, 10_000),
    "restarts": (0, 1000),
    "random_directions": (0, 1000),
    "epochs": (1, 1000),
    "beam_price": (0, 100),
}


@dataclass(frozen=True)
class TuneSettings:
    method: Method = "expected"
    iterations: int = 12  # at most this many rounds of optimising and decoding again
    patience: int = 4  # stop after this many rounds in a row without a gain in dev BLEU
    n_best: int = 100  # translations of each sentence in each round
    lowercase: bool = False  # the objective ignores case
    reach: float = 0.3  # the most that the weights first move, as a share of their L1 norm
    seed: int = 0
    beam_price: float = (
        0.15  # where training chooses the beam: the BLEU that half the speed must buy
    )

    sharpness: float = 2.0  # expected: the standard deviation of the scores under the softmax
    restarts: int = 4  # mert, mira and simplex: further runs, from random points nearby
    average: bool = True  # take the mean of those runs rather than the best
    random_directions: int = 4  # mert: tried in each sweep, besides the axes
    epochs: int = 10  # mira: passes over the sentences in each run
    largest_step: float = 0.01  # mira: C

    def __post_init__(self) -> None:
        require_within(self, _RANGES)
        for key in ("reach", "sharpness", "largest_step"):
            value = getattr(self, key)
            require(0 < value <= 1000, key, value, "over 0 and at most 1,000")
        require(self.seed >= 0, "seed", self.seed, "at least 0")
