"""The words from which the chunk decoder builds output chunks."""

from dataclasses import dataclass

import torch

from gpudec.model.tensor_group import TensorGroup, offsets_fit


@dataclass(frozen=True)
class ChunkWords(TensorGroup):
    inverted: torch.Tensor  # [item] int32, target words
    inverted_offsets: torch.Tensor  # [source word + 1] int64
    inserted: torch.Tensor  # [item] int32, target words that generate nothing
    inserted_offsets: torch.Tensor  # [2 * target word + 1] int64: those to its left, then right

    def fits(self, source_words: int, target_words: int) -> bool:
        return offsets_fit(self.inverted_offsets, source_words, len(self.inverted)) and offsets_fit(
            self.inserted_offsets, 2 * target_words, len(self.inserted)
        )
