"""Lexicalized reordering against whole blocks of phrases (Galley and Manning 2008)."""

from dataclasses import dataclass
from types import ModuleType
from typing import TYPE_CHECKING, Any, Self

import torch

from gpudec.kernels.features import hierarchical_reordering as device_code
from gpudec.kernels.features.jumps import JUMPS
from gpudec.model.features import AddedFeature
from gpudec.model.model import Model
from gpudec.model.store.tensor_checks import check_scores
from gpudec.settings import require

if TYPE_CHECKING:
    from gpudec.train.features import TrainingData

_VALUES = 2 * JUMPS


@dataclass(frozen=True)
class HierarchicalReordering(AddedFeature):
    # [rule + 1, 8] monotone, swap, right and left to what came before, then to what comes next
    scores: torch.Tensor

    SUITS_ALL = False  # the rules must be phrase pairs

    @dataclass(frozen=True)
    class Settings:
        smoothing: float = 2.0  # sightings that are added to each phrase pair's

        def __post_init__(self) -> None:
            require(1e-3 <= self.smoothing <= 1e6, "smoothing", self.smoothing, "from 0.001 to 1e6")

    @classmethod
    def device_code(cls) -> ModuleType:
        return device_code

    @classmethod
    def start_weights(cls, settings: Any) -> tuple[float, ...]:
        return (0.0, 0.05, 0.05, 0.05, 0.01, 0.015, 0.035, 0.015)

    @classmethod
    def train(cls, settings: Settings, data: "TrainingData") -> Self:
        from gpudec.train.features import require_rules
        from gpudec.train.orientations import count_orientations, smoothed_scores

        table = require_rules(data.model)
        return cls(
            smoothed_scores(count_orientations(data.corpus, table), table, settings.smoothing)
        )

    def check(self, model: Model) -> None:
        check_scores("scores", self.scores, (len(model.rules) + 1, _VALUES))

    @property
    def size(self) -> int:
        return _VALUES


FEATURE = HierarchicalReordering
