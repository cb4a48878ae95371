"""The settings of the merge classifier's training."""

from dataclasses import dataclass

from gpudec.kernels.rules.match_phrases import MAX_PHRASE_LENGTH
from gpudec.settings import require, require_within


@dataclass(frozen=True)
class MergeSettings:
    max_block: int = MAX_PHRASE_LENGTH  # words a side of a block in an example
    max_examples: int = 2_000_000  # a larger corpus is sampled
    min_feature_count: int = 2
    prior_variance: float = 0.25  # of the Gaussian prior on each weight
    steps: int = 60  # of L-BFGS

    def __post_init__(self) -> None:
        require_within(self, {"max_block": (1, MAX_PHRASE_LENGTH)})
        for key in ("max_examples", "min_feature_count", "steps"):
            require(getattr(self, key) >= 1, key, getattr(self, key), "at least 1")
        variance = self.prior_variance
        require(1e-6 <= variance <= 1e6, "prior_variance", variance, "from 1e-6 to 1e6")
