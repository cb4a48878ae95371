"""How often each type of subtree keeps its children in order (Hashimoto et al. 2009)."""

import math
from dataclasses import dataclass
from typing import Self

import torch

from gpudec.model.model import Model
from gpudec.model.schema import Part
from gpudec.model.store.tensor_checks import check_range, checked_array
from gpudec.model.vocabulary import Vocabulary


@dataclass(frozen=True)
class SubtreeModel:
    types: Vocabulary
    counts: torch.Tensor  # [type + 1, monotone or swap] int64; the last row pools all other types

    @classmethod
    def pooled(cls, types: list[str], counts: torch.Tensor, least: int) -> Self:
        """Types that were seen under `least` times share a row with those never seen."""
        is_kept = counts.sum(1) >= least
        kept = [name for name, keeps in zip(types, is_kept.tolist(), strict=True) if keeps]
        return cls(Vocabulary(kept), torch.cat([counts[is_kept], counts[~is_kept].sum(0)[None]]))

    def scores(self) -> torch.Tensor:
        """Log relative frequencies (equation 2). An order never seen counts as half of one."""
        counts = self.counts.double().clamp(min=0.5)
        return (counts / counts.sum(1, keepdim=True)).log().float()

    def check(self, model: Model) -> None:
        counts = checked_array("counts", self.counts, torch.int64, (len(self.types) + 1, 2))
        check_range("counts", counts, 0, math.inf)

    def tensors(self) -> dict[str, torch.Tensor]:
        return {"types": self.types.to_tensor(), "counts": self.counts}

    @classmethod
    def from_tensors(cls, tensors: dict[str, torch.Tensor]) -> Self:
        return cls(Vocabulary.from_tensor(tensors["types"]), tensors["counts"])


SUBTREES = Part("subtrees", SubtreeModel, SubtreeModel.check, is_optional=True)
