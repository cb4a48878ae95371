"""A parallel corpus as word ids, with its word alignment."""

from dataclasses import dataclass
from typing import Self

import torch

from gpudec.kernels.extract.phrase_pairs import LINK_SHIFT
from gpudec.model.ragged import Ragged
from gpudec.model.vocabulary import Vocabulary
from gpudec.train.grouping import bounds_of

LINK_MASK = (1 << LINK_SHIFT) - 1

_ROWS = ("source", "target", "links")
_WORDS = ("source_words", "target_words")


@dataclass(frozen=True)
class AlignedCorpus:
    """A link is `source_position << 16 | target_position`. A row's are sorted and distinct."""

    source: Ragged  # [pair] ids in source_words
    target: Ragged  # [pair] ids in target_words
    links: Ragged  # [pair]
    source_words: Vocabulary
    target_words: Vocabulary

    def __len__(self) -> int:
        return len(self.source)

    def take(self, pairs: torch.Tensor) -> Self:
        """The given sentence pairs, with the same vocabularies."""
        source, target, links = (getattr(self, name).take(pairs) for name in _ROWS)
        return type(self)(source, target, links, self.source_words, self.target_words)

    def link_positions(self) -> tuple[torch.Tensor, torch.Tensor]:
        """The source and the target token of each link, counted from the start of the corpus."""
        pairs, links = torch.repeat_interleave(self.links.lengths()), self.links.values
        return (
            self.source.offsets.index_select(0, pairs).add_(links >> LINK_SHIFT & LINK_MASK),
            self.target.offsets.index_select(0, pairs).add_(links & LINK_MASK),
        )

    def target_bounds(self) -> tuple[torch.Tensor, torch.Tensor]:
        """[source token] its first and last linked target token, as `bounds_of` gives them."""
        source, target = self.link_positions()
        return bounds_of(len(self.source.values), source, target, target)

    def tensors(self) -> dict[str, torch.Tensor]:
        """The corpus as named tensors, for a safetensors file."""
        tensors = {name: getattr(self, name).to_tensor() for name in _WORDS}
        for name in _ROWS:
            rows = getattr(self, name)
            # safetensors refuses tensors that share memory, as the two sides of a corpus may.
            tensors |= {
                f"{name}.values": rows.values.clone(),
                f"{name}.offsets": rows.offsets.clone(),
            }
        return tensors

    @classmethod
    def from_tensors(cls, tensors: dict[str, torch.Tensor]) -> Self:
        source, target, links = (
            Ragged(tensors[f"{name}.values"], tensors[f"{name}.offsets"]) for name in _ROWS
        )
        source_words, target_words = (Vocabulary.from_tensor(tensors[name]) for name in _WORDS)
        return cls(source, target, links, source_words, target_words)
