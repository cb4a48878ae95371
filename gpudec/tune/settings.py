"""How weights are tuned. docs/tuning.md has the definitions."""

from dataclasses import dataclass
from typing import Literal

from gpudec.settings import require


@dataclass(frozen=True)
class TuneSettings:
    method: Literal["mert", "mira", "simplex"] = "mira"
    iterations: int = 12  # at most this many rounds of decoding and optimising
    n_best: int = 100
    seed: int = 0

    def __post_init__(self) -> None:
        for key in ("iterations", "n_best"):
            require(getattr(self, key) >= 1, key, getattr(self, key), "at least 1")
