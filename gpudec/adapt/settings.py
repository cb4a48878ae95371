"""How a model is adapted. docs/guides/adapt.md has the definitions."""

from dataclasses import dataclass, field

from gpudec.settings import require_within
from gpudec.tune.settings import TuneSettings


@dataclass(frozen=True)
class AdaptSettings:
    emphasis: float = 3.0  # a new pair counts as so many of the base's corpus
    insist: bool = True  # each pair's source must get its very translation
    tune_from: int = 2000  # pairs; with fewer, the base's weights stay
    tune: TuneSettings = field(default_factory=lambda: TuneSettings(iterations=2, reach=0.15))

    def __post_init__(self) -> None:
        require_within(self, {"emphasis": (0.01, 10_000), "tune_from": (10, 10**9)})
