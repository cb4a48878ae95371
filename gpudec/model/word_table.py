"""Word translation probabilities, t(word | given). A given of NULL is the empty word."""

from dataclasses import dataclass
from typing import Any, Self

import torch

from gpudec.device.launch import launch
from gpudec.device.runtime import CPU, Device
from gpudec.kernels.base import word_table
from gpudec.kernels.base.word_table import NULL, total_probabilities
from gpudec.model.ragged import Ragged
from gpudec.model.rules import offsets_of
from gpudec.model.schema import Part
from gpudec.model.store.tensor_checks import check_probabilities, checked_ids, checked_offsets
from gpudec.model.tensor_group import TensorGroup


@dataclass(frozen=True)
class WordTable(TensorGroup):
    offsets: torch.Tensor  # [word + 1] int32, into the entries
    givens: torch.Tensor  # [entry] int32, rising for each word
    probabilities: torch.Tensor  # [entry] float32

    @classmethod
    def build(
        cls, words: torch.Tensor, givens: torch.Tensor, probabilities: torch.Tensor, size: int
    ) -> Self:
        """A table for `size` words. Of a repeated pair, the first counts."""
        keys, order = (words.long() << 32 | givens.long() - NULL).sort(stable=True)
        order = order[keys.diff(prepend=torch.tensor([-1])) != 0]
        offsets = offsets_of(words[order].long(), size)
        return cls(offsets, givens[order].int(), probabilities[order].float())

    def words(self) -> torch.Tensor:
        """[entry] int32."""
        return torch.repeat_interleave(self.offsets.diff())

    def check(self, words: int, givens: int) -> None:
        entries = len(checked_ids("givens", self.givens, (None,), NULL, givens))
        check_probabilities("probabilities", self.probabilities, (entries,))
        checked_offsets("offsets", self.offsets, torch.int32, words, entries)

    def on(self, device: Device) -> Any:
        return self.bound(word_table.WordTable, device)


# t(source word | target word)
LEXICON = Part(
    "lexicon",
    WordTable,
    lambda table, model: table.check(len(model.source_words), len(model.target_words)),
)


def lexicon_scores(table: Any, words: Ragged, givens: Ragged, device: Device = CPU) -> torch.Tensor:
    """[row] the logarithm of equation 2 of Imamura et al. (2004), with NULL and a floor.

    `table` is a `WordTable` on the device.
    """
    totals = torch.zeros(len(words.values), device=device.memory)
    rows = words.on(device), givens.on(device)
    launch(total_probabilities, len(words), device, table, *rows, totals)
    # The logarithms are the host's, because devices round them differently.
    logs = totals.cpu().double().log()
    return torch.segment_reduce(logs, "sum", offsets=words.offsets, unsafe=True).float()
