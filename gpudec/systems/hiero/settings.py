"""The settings of the hierarchical search."""

from dataclasses import dataclass

from gpudec.search.settings import ChartSettings
from gpudec.settings import require

_LARGEST_GLUE_SCORE = 80  # Moses keeps its exponential as a float32


@dataclass(frozen=True)
class Settings(ChartSettings):
    beam: int = 50
    glue_score: float = 1.0  # the glue feature's value for each use of S -> S X

    def __post_init__(self) -> None:
        super().__post_init__()
        score, most = self.glue_score, _LARGEST_GLUE_SCORE
        require(abs(score) <= most, "glue_score", score, f"from -{most} to {most}")
