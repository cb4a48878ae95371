"""The tensors of a model: the fields that every model has, its `parts` and its `features`.

Each is stored in a file of its name.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Any

from gpudec.model.lm.language_model import LanguageModel
from gpudec.model.model import Model
from gpudec.model.ragged import Ragged
from gpudec.model.rules import RuleTable, SourceTrie
from gpudec.model.store.tensor_file import Tensors
from gpudec.model.vocabulary import Vocabulary


@dataclass(frozen=True)
class Packing:
    pack: Callable[[Any], Tensors]
    unpack: Callable[[Tensors], Any]  # must neither read nor copy a large tensor


def _pack_rules(table: RuleTable) -> Tensors:
    return vars(table.trie) | {
        "targets": table.targets.values,
        "target_offsets": table.targets.offsets,
        "scores": table.scores,
        "reordering": table.reordering,
        **({} if table.links is None else {"links": table.links}),
    }


def _unpack_rules(tensors: Tensors) -> RuleTable:
    trie = SourceTrie(tensors["symbols"], tensors["children"], tensors["rules"])
    targets = Ragged(tensors["targets"], tensors["target_offsets"])
    return RuleTable(trie, targets, tensors["scores"], tensors["reordering"], tensors.get("links"))


_WORDS = Packing(
    lambda words: {"text": words.to_tensor()},
    lambda tensors: Vocabulary.from_tensor(tensors["text"]),
)
_TENSOR = Packing(lambda tensor: {"values": tensor}, lambda tensors: tensors["values"])

# The rule table's links have a file of their own, which a model's identity can leave out.
RULE_LINKS = "rule_links"

PARTS = {
    "source_words": _WORDS,
    "target_words": _WORDS,
    "rules": Packing(_pack_rules, _unpack_rules),
    "lm": Packing(LanguageModel.tensors, LanguageModel.from_tensors),
    "lm_words": _TENSOR,
    "lm_estimates": _TENSOR,
    "lm_lifts": _TENSOR,
}


def feature_part(name: str) -> str:
    return f"feature_{name}"


def packed_parts(model: Model) -> Iterator[tuple[str, Tensors]]:
    without_links = replace(model, rules=replace(model.rules, links=None))
    for name, packing in PARTS.items():
        yield name, packing.pack(getattr(without_links, name))
    if model.rules.links is not None:
        yield RULE_LINKS, {"masks": model.rules.links}
    for name, value in model.parts.items():
        yield name, value.tensors()
    for name, feature in model.features.items():
        yield feature_part(name), feature.tensors()


def tensor_bytes(model: Model) -> int:
    return sum(tensor.nbytes for _, part in packed_parts(model) for tensor in part.values())
