"""The settings of the phrase search, and of the subtree model's training."""

from dataclasses import dataclass
from typing import Literal

from gpudec.search.settings import StackSettings
from gpudec.settings import require
from gpudec.text.trees.subtrees import Bracketing


@dataclass(frozen=True)
class Settings(StackSettings):
    edges_per_hypothesis: float = 3.5
    distortion_limit: int = 6  # -1 for none
    constraint: Literal["none", "monotone", "itg", "ist"] = "none"
    parser: str = ""  # the spaCy pipeline that gives "ist" its trees, where no file does
    bracketing: Bracketing = "flat"  # of dependency trees

    def __post_init__(self) -> None:
        super().__post_init__()
        limit = self.distortion_limit
        require(limit >= -1, "distortion_limit", limit, "at least 0, or -1 for none")


@dataclass(frozen=True)
class SubtreeSettings:
    least_samples: int = 10  # rarer types of subtree are pooled

    def __post_init__(self) -> None:
        require(self.least_samples >= 1, "least_samples", self.least_samples, "at least 1")
