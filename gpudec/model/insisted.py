"""The rules that `gpudec adapt` raised, so that adapting again can keep their pairs' effect."""

from dataclasses import dataclass

import torch

from gpudec.model.model import Model
from gpudec.model.schema import Part
from gpudec.model.store.tensor_checks import check_scores, checked_ids
from gpudec.model.tensor_group import TensorGroup


@dataclass(frozen=True)
class InsistedRules(TensorGroup):
    rules: torch.Tensor  # [pair] int32, the rule that is the whole pair
    margins: torch.Tensor  # [pair] float32, what was added to each of its first four scores

    def check(self, model: Model) -> None:
        pairs = len(checked_ids("rules", self.rules, (None,), 0, len(model.rules)))
        check_scores("margins", self.margins, (pairs,))


INSISTED = Part("insisted_rules", InsistedRules, InsistedRules.check, is_optional=True)
