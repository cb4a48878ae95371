"""Adapting each kind of added feature."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import torch

from gpudec.adapt.lm import merged_lm
from gpudec.adapt.rules import MergedRules
from gpudec.errors import UserError
from gpudec.features.hierarchical_reordering import HierarchicalReordering
from gpudec.features.lm import FurtherLm
from gpudec.features.operation_sequence import OperationSequence
from gpudec.kernels.features.gaps import CONTINUE_UNIT, WORDLESS
from gpudec.kernels.lm.automaton import UNKNOWN_WORD
from gpudec.model.features import AddedFeature
from gpudec.model.lm.lookahead import tabulate_ngram_bonuses
from gpudec.model.model import Model
from gpudec.model.ragged import Ragged
from gpudec.model.vocabulary import Vocabulary
from gpudec.train.data.corpus import AlignedCorpus
from gpudec.train.operations import Inventory, Operations, corpus_operations, spell_rules
from gpudec.train.orientations import count_orientations


@dataclass(frozen=True)
class Change:
    base: Model
    corpus: AlignedCorpus
    rules: MergedRules
    emphasis: float


def check_kinds(model: Model) -> None:
    for name, feature in model.features.items():
        if feature.kind() not in _ADAPTERS:
            seen = f"the feature {name}, of the kind {feature.kind()}, cannot be adapted"
            raise UserError(f"{seen}: train again, with the new pairs in the corpus")


def adapted_features(change: Change) -> dict[str, AddedFeature]:
    return {name: _ADAPTERS[own.kind()](own, change) for name, own in change.base.features.items()}


def _lm(feature: FurtherLm, change: Change) -> FurtherLm:
    """A few pairs say little that is new about word classes."""
    if feature.classes:
        return feature
    text = change.corpus.target, change.corpus.target_words
    return FurtherLm.of(merged_lm(feature.lm, text, change.emphasis))


def _orientations(feature: HierarchicalReordering, change: Change) -> HierarchicalReordering:
    """A rule of the base keeps its scores, and a new one is smoothed with the corpus's mean."""
    rules = change.rules
    counts = torch.from_numpy(count_orientations(change.corpus, rules.new)[rules.added])
    counts += feature.Settings.smoothing * feature.scores[-1].exp().view(2, -1)
    scores = (counts / counts.sum(-1, keepdim=True)).log().flatten(1)
    return replace(feature, scores=rules.insertion.into_tensor(feature.scores, scores))


def _operations(feature: OperationSequence, change: Change) -> OperationSequence:
    rules, (operations, routes) = change.rules, corpus_operations(change.corpus)
    inventory, names = _named_units(feature, change, operations.units)
    words, numbers = np.unique(names, return_inverse=True)
    text = operations.sequences(routes, inventory.encode(operations.units))
    text = Ragged(torch.from_numpy(numbers).int()[text.values], text.offsets)
    lm = merged_lm(feature.lm, (text, Vocabulary(words.tolist())), change.emphasis)
    ids = lm.encode(names.tolist())

    spelt, places, estimates = zip(*spell_rules(rules.new, lm, inventory, ids), strict=True)
    added, rows = torch.from_numpy(rules.added), Ragged.joined(spelt)
    new_places = Ragged(torch.cat(places), rows.offsets).take(added)
    items = rules.insertion.of_items(feature.operations, new_places)
    return OperationSequence(
        lm,
        rules.insertion.into_rows(feature.operations, rows.take(added)),
        tabulate_ngram_bonuses(lm),
        ids[:WORDLESS].clone(),
        items.into_tensor(feature.places, new_places.values),
        rules.insertion.into_tensor(feature.estimates, torch.cat(estimates)[added]),
    )


def _named_units(
    feature: OperationSequence, change: Change, units: np.ndarray
) -> tuple[Inventory, np.ndarray]:
    """An inventory of the new pairs' units, and for each of its numbers a word of the n-gram model.

    That model does not say which unit a word stands for. The base's rules for the same phrases do.
    """
    rivals = torch.from_numpy(change.rules.rivals)
    known = Operations.of_rules(change.base.rules, rivals)[0].units
    ids = feature.operations.take(rivals).values.numpy()
    is_named = (known != 0) & (ids != UNKNOWN_WORD)
    units = np.union1d(np.append(units, np.uint64(0)), known[is_named])
    inventory = Inventory(units, np.append(CONTINUE_UNIT, WORDLESS + np.arange(1, len(units))))
    names = [*map(str, range(WORDLESS)), *map("unit-{:x}".format, units.tolist()), "unseen"]
    spelt = np.array(names, object)
    spelt[inventory.encode(known[is_named])] = np.array(feature.lm.words.words, object)[
        ids[is_named]
    ]
    return inventory, spelt


_ADAPTERS: dict[str, Callable[[Any, Change], AddedFeature]] = {
    "lm": _lm,
    "hierarchical_reordering": _orientations,
    "operation_sequence": _operations,
}
