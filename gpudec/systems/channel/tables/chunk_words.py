"""The words from which the chunk decoder builds output chunks."""

from dataclasses import dataclass

import torch

from gpudec.model.model import Model
from gpudec.model.schema import Part
from gpudec.model.store.tensor_checks import checked_ids, checked_offsets
from gpudec.model.tensor_group import TensorGroup


@dataclass(frozen=True)
class ChunkWords(TensorGroup):
    inverted: torch.Tensor  # [item] int32, target words
    inverted_offsets: torch.Tensor  # [source word + 1] int64
    inserted: torch.Tensor  # [item] int32, target words that generate nothing
    inserted_offsets: torch.Tensor  # [2 * target word + 1] int64: those to its left, then right

    def check(self, model: Model) -> None:
        source_words, target_words = len(model.source_words), len(model.target_words)
        tensors = self.tensors()
        for name, rows in ("inverted", source_words), ("inserted", 2 * target_words):
            items = len(checked_ids(name, tensors[name], (None,), 0, target_words))
            checked_offsets(f"{name}_offsets", tensors[f"{name}_offsets"], torch.int64, rows, items)


CHUNK_WORDS = Part("chunk_words", ChunkWords, ChunkWords.check)
