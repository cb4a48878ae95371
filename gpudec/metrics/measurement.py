"""What every metric gives: sentence statistics, and a formula over their sums."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

Lines = Sequence[str]
Rows = Sequence[Sequence[str]]  # [sentence, token]


@dataclass(frozen=True)
class Measurement:
    """One system under one metric. The statistics of any sample of sentences give its score."""

    statistics: np.ndarray  # [sentence, column] float64
    formula: Callable[[np.ndarray], float]  # takes the sum of each column
    signature: str  # the settings that the score depends on

    @property
    def score(self) -> float:
        return float(self.formula(self.statistics.sum(axis=0)))
