"""A model's read-only tensors on a device, shared by all its searches."""

import copy
from collections.abc import Callable, Mapping
from itertools import chain
from typing import Any, Self

import numpy as np
import torch

from gpudec.device.launch import bind, for_random_access
from gpudec.device.runtime import Device
from gpudec.device.streams import wait_for
from gpudec.kernels.features.columns import BUILT_IN, LM, TRANSLATION, UNKNOWN_WORD
from gpudec.kernels.rules.table import Rules, Values
from gpudec.model.model import Model
from gpudec.search.values import ValueCodes

_NO_LIMIT = 2**31 - 1


class Tables:
    """The rules, LM and weights as kernel arguments.

    `own_columns` are those of the system's own features. With `keeps_first`, the table limit keeps
    a source side's first rules and not its best.
    """

    def __init__(
        self,
        model: Model,
        own_columns: Mapping[str, int],
        table_limit: int,
        device: Device,
        keeps_first: bool = False,
    ) -> None:
        self.model = model
        self.device = device
        # The added features that are switched on. They get the columns after the table's scores.
        self.added = {name: own for name, own in model.features.items() if name in model.weights}
        self.first_columns = {name: feature.column for name, feature in BUILT_IN.items()}
        self.first_columns |= own_columns
        self.column_count = TRANSLATION + model.rules.scores.shape[1]
        for name, feature in self.added.items():
            self.first_columns[name] = self.column_count
            self.column_count += feature.size
        # Where each of the model's weights lies in the kernels' feature vectors.
        self.columns = np.array(
            [
                self.first_columns[name] + offset
                for name, values in model.weights.items()
                for offset in range(len(values))
            ],
            np.int64,
        )
        weights = np.zeros(self.column_count, np.float32)
        weights[self.columns] = list(chain.from_iterable(model.weights.values()))
        self.weight_scale = float(np.abs(np.delete(weights, UNKNOWN_WORD)).sum()) or 1.0
        # Those with a look-ahead, and what it is worth. A negative weight would turn bounds over.
        self.lookahead_weights = {
            name: max(float(weights[self.first_columns[name]]), 0.0)
            for name, feature in self.added.items()
            if feature.ngram_bonuses is not None
        }
        self._weights = weights
        table = model.rules
        uses_reordering = "reordering" in model.weights
        tensors = {
            "symbols": table.trie.symbols,
            "children": table.trie.children,
            "offsets": table.trie.rules,
            "target_offsets": table.targets.offsets,
            "targets": table.targets.values,
            "scores": table.scores,
            "reordering": table.reordering if uses_reordering else torch.zeros(0, 0),
            "lm_estimates": model.lm_estimates,
            "lm_words": model.lm_words,
            "ngram_bonuses": for_random_access(model.lm_lifts, device),
            "weights": torch.from_numpy(weights),
        }
        self.rules: Any = bind(
            Rules,
            device,
            **{name: tensor.to(device.memory) for name, tensor in tensors.items()},
            lookahead_weight=max(float(weights[LM]), 0.0) + sum(self.lookahead_weights.values()),
            values=_bound(ValueCodes.none(), device),
            table_limit=min(table_limit, _NO_LIMIT) or _NO_LIMIT,
            scan_limit=min(table_limit * keeps_first, _NO_LIMIT) or _NO_LIMIT,
        )
        self.lm: Any = model.lm.automaton(device)
        self._shared: dict[str, Any] = {}

    def vetted(self, values: ValueCodes) -> Self:
        """The same tensors, for searches that use only the rules that keep their values."""
        other = copy.copy(self)
        other.rules = self._rules_with(values=_bound(values, self.device))
        return other

    def rules_with_lm_share(self, share: float) -> Any:
        """`rules`, with so much of the LM's weight."""
        if share == 1:
            return self.rules
        weights = torch.tensor(self._weights)
        weights[LM] *= share
        name = f"weights with {share} of the LM's"
        return self._rules_with(weights=self.shared(name, lambda: weights.to(self.device.memory)))

    def _rules_with(self, **changes: Any) -> Any:
        fields = {name: getattr(self.rules, name) for name in Rules.vars}
        return bind(Rules, self.device, **fields | changes)

    def shared(self, name: str, make: Callable[[], Any]) -> Any:
        """A system's own tables, which are copied to the device once for all its searches."""
        if name not in self._shared:
            made = make()
            wait_for(self.device)
            self._shared.setdefault(name, made)
        return self._shared[name]


def model_bytes(model: Model) -> int:
    """About how much of a device's memory the model takes."""
    table = model.rules
    tensors = [
        *(table.trie.symbols, table.trie.children, table.trie.rules),
        *(table.targets.offsets, table.targets.values, table.scores, table.reordering),
        *(model.lm_estimates, model.lm_words, model.lm_lifts),
    ]
    for group in (model.lm, *model.parts.values(), *model.features.values()):
        tensors += group.tensors().values()
    return sum(tensor.nbytes for tensor in tensors)


def _bound(values: ValueCodes, device: Device) -> Any:
    arrays = (values.source, values.target, values.renderings)
    tensors = (torch.from_numpy(array).to(device.memory) for array in arrays)
    return bind(Values, device, **dict(zip(Values.vars, tensors, strict=True)))
