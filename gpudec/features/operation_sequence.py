"""The operation sequence model: n-grams of translations and jumps (Durrani et al. 2013)."""

from dataclasses import dataclass
from types import ModuleType
from typing import TYPE_CHECKING, Any, Self

import numpy as np
import torch

from gpudec.device.runtime import Device
from gpudec.kernels.base.batch import NONE
from gpudec.kernels.features import operation_sequence as device_code
from gpudec.kernels.features.gaps import WORDLESS
from gpudec.kernels.features.operation_sequence import UNLINKED, VALUES
from gpudec.model.features import AddedFeature
from gpudec.model.lm.checks import check_lm, check_ngram_bonuses
from gpudec.model.lm.language_model import LanguageModel
from gpudec.model.lm.lookahead import tabulate_ngram_bonuses
from gpudec.model.model import Model
from gpudec.model.ragged import Ragged
from gpudec.model.store.tensor_checks import (
    blocks,
    check_range,
    check_scores,
    checked_array,
    checked_ids,
    checked_offsets,
    expect,
)
from gpudec.train.lm.settings import LmSettings

if TYPE_CHECKING:
    from gpudec.train.features import TrainingData

_PLAIN = ("bonuses", "wordless", "places", "estimates")


@dataclass(frozen=True)
class OperationSequence(AddedFeature):
    """The device code's `Tables` describes the fields."""

    lm: LanguageModel
    operations: Ragged
    bonuses: torch.Tensor
    wordless: torch.Tensor
    places: torch.Tensor
    estimates: torch.Tensor

    Settings = LmSettings
    SUITS_ALL = False  # each step must be one rule, and the rules must have word links

    @classmethod
    def device_code(cls) -> ModuleType:
        return device_code

    @classmethod
    def start_weights(cls, settings: Any) -> tuple[float, ...]:
        return (0.03, 0.03, 0.1)

    @classmethod
    def train(cls, settings: LmSettings, data: "TrainingData") -> Self:
        from gpudec.train.features import require_rules
        from gpudec.train.operations import estimate_model, spell_rules

        table = require_rules(data.model)
        lm, inventory, ids = estimate_model(data.corpus, settings)
        runs = spell_rules(table, lm, inventory, ids)
        operations, places, estimates = zip(*runs, strict=True)
        return cls(
            lm,
            Ragged.joined(operations),
            tabulate_ngram_bonuses(lm),
            ids[:WORDLESS].clone(),
            torch.cat(places),
            torch.cat(estimates),
        )

    def tensors(self) -> dict[str, torch.Tensor]:
        rows = {"operations": self.operations.values, "offsets": self.operations.offsets}
        return self.lm.tensors() | rows | {name: getattr(self, name) for name in _PLAIN}

    @classmethod
    def from_tensors(cls, tensors: dict[str, torch.Tensor]) -> Self:
        rows = Ragged(tensors["operations"], tensors["offsets"])
        return cls(LanguageModel.from_tensors(tensors), rows, *(tensors[name] for name in _PLAIN))

    def check(self, model: Model) -> None:
        check_lm(self.lm)
        check_ngram_bonuses("bonuses", self.bonuses)
        known, rules = len(self.lm.words), len(model.rules)
        checked_ids("wordless", self.wordless, (WORDLESS,), 0, known)
        items = len(checked_ids("operations", self.operations.values, (None,), 0, known))
        offsets = checked_offsets("offsets", self.operations.offsets, torch.int64, rules, items)
        check_scores("estimates", self.estimates, (rules,))
        places = checked_array("places", self.places, torch.int8, (items,))
        check_range("places", places, NONE, 2 * UNLINKED - 1)
        words = model.rules.source_word_counts()
        for block in blocks(rules):
            starts = offsets[block.start : block.stop + 1]
            expect(np.diff(starts).all(), "offsets", "gives a rule no operation")
            own = places[starts[0] : starts[-1]]
            fits = (own == NONE) | (own % UNLINKED < words[block].repeat(np.diff(starts)))
            expect(fits.all(), "places", "names a source word that its rule lacks")

    @property
    def size(self) -> int:
        return VALUES

    @property
    def ngram_bonuses(self) -> torch.Tensor:
        return self.bonuses

    def tables(self, device: Device) -> Any:
        others = {"lm": self.lm.automaton(device), "operations": self.operations.on(device)}
        return self.bound(device_code.Tables, device, **others)

    def summary(self) -> dict[str, Any]:
        return {"order": self.lm.order, "operations": len(self.lm.words)}


FEATURE = OperationSequence
