"""The fields of a model that are tensors. Each is stored in a file of its name.

A system with tensors of its own adds a field to `Model`, None by default, a row to PARTS, and
a check to validation.py.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

from gpudec.model.lm.language_model import LanguageModel
from gpudec.model.model import Model
from gpudec.model.ragged import Ragged
from gpudec.model.rules import RuleTable, SourceTrie
from gpudec.model.store.tensor_file import Tensors
from gpudec.model.vocabulary import Vocabulary
from gpudec.model.word_table import WordTable
from gpudec.systems.btg.tables import MergeClassifier
from gpudec.systems.channel.tables.chunk import ChunkTables
from gpudec.systems.channel.tables.chunk_words import ChunkWords
from gpudec.systems.channel.tables.model4 import Model4Tables
from gpudec.systems.phrase.tables import SubtreeModel
from gpudec.systems.transfer.tables import TransferRules


@dataclass(frozen=True)
class Part:
    pack: Callable[[Any], Tensors]
    unpack: Callable[[Tensors], Any]  # must neither read nor copy a large tensor
    is_optional: bool = False


def _pack_rules(table: RuleTable) -> Tensors:
    return vars(table.trie) | {
        "targets": table.targets.values,
        "target_offsets": table.targets.offsets,
        "scores": table.scores,
        "reordering": table.reordering,
    }


def _unpack_rules(tensors: Tensors) -> RuleTable:
    trie = SourceTrie(tensors["symbols"], tensors["children"], tensors["rules"])
    targets = Ragged(tensors["targets"], tensors["target_offsets"])
    return RuleTable(trie, targets, tensors["scores"], tensors["reordering"])


def _optional(kind: Any) -> Part:
    return Part(kind.tensors, kind.from_tensors, is_optional=True)


_WORDS = Part(
    lambda words: {"text": words.to_tensor()},
    lambda tensors: Vocabulary.from_tensor(tensors["text"]),
)
_TENSOR = Part(lambda tensor: {"values": tensor}, lambda tensors: tensors["values"])

PARTS = {
    "source_words": _WORDS,
    "target_words": _WORDS,
    "rules": Part(_pack_rules, _unpack_rules),
    "lm": Part(LanguageModel.tensors, LanguageModel.from_tensors),
    "lm_words": _TENSOR,
    "lm_estimates": _TENSOR,
    "lm_lifts": _TENSOR,
    "subtrees": _optional(SubtreeModel),
    "merge_classifier": _optional(MergeClassifier),
    "transfer_rules": _optional(TransferRules),
    "lexicon": _optional(WordTable),
    "model4": _optional(Model4Tables),
    "chunk_tables": _optional(ChunkTables),
    "chunk_words": _optional(ChunkWords),
}


def packed_parts(model: Model) -> Iterator[tuple[str, Tensors]]:
    for name, part in PARTS.items():
        if (value := getattr(model, name)) is not None:
            yield name, part.pack(value)


def tensor_bytes(model: Model) -> int:
    return sum(tensor.nbytes for _, part in packed_parts(model) for tensor in part.values())
