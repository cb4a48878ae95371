"""The eight tables of the chunk model (Watanabe et al. 2003, section 3.1), as probabilities.

Each side has one more word than its vocabulary: the last stands for all unknown words.
"""

from dataclasses import dataclass
from functools import cache
from itertools import accumulate, product
from typing import Any, NamedTuple

import torch

from gpudec.device.runtime import Device
from gpudec.kernels.base.word_table import NULL
from gpudec.kernels.systems.channel.tables import MAX_CHUNK, MAX_JUMP, Layout
from gpudec.model.model import Model
from gpudec.model.schema import Part
from gpudec.model.store.tensor_checks import check_probabilities, expect
from gpudec.model.tensor_group import TensorGroup
from gpudec.model.word_table import WordTable
from gpudec.systems.channel.tables.model4 import class_count

# All but the lexicon, in the order of the kernels' flat array.
DENSE_TABLES = ("head", "chunk", "fertility", "deletion", "insertion", "reorder", "chunk_reorder")


class Pattern(NamedTuple):
    """kernels/systems/channel/tables.py has the terms."""

    size: int
    head: int
    width: int
    anchor: int
    links: tuple[int, ...]


@cache
def patterns_of(limit: int) -> list[Pattern]:
    """The head generates the anchor, and any other target word at most one source word."""
    shapes = [(size, head) for size in range(1, limit + 1) for head in range(size)]
    return [
        Pattern(size, head, width, anchor, links)
        for (size, head), (width, anchor) in product(shapes, shapes)
        for links in product(range(NULL, size), repeat=width)
        if links[anchor] == head and all(links.count(i) <= 1 for i in range(size) if i != head)
    ]


@cache
def pattern_rows(limit: int) -> torch.Tensor:
    """[pattern, field] the kernels' `Pattern` structs."""
    rows = [
        [
            *(size, head, width, anchor, *links, *[NULL] * (MAX_CHUNK - width)),
            *(links.count(head), links.count(NULL), sum(1 << i for i in {*links} - {NULL})),
        ]
        for size, head, width, anchor, links in patterns_of(limit)
    ]
    return torch.tensor(rows, dtype=torch.int32)


def table_shapes(
    source_classes: torch.Tensor, target_classes: torch.Tensor, limit: int
) -> dict[str, tuple[int, ...]]:
    """Each table sums to one over its last dimension."""
    sources, targets = int(source_classes.max()) + 1, int(target_classes.max()) + 1
    words, offsets = len(target_classes), 2 * limit - 1
    return {
        "head": (words, limit + 1),  # the word's chunk size, or 0
        "chunk": (targets, offsets, targets),  # own class, distance to the head; the head's class
        "fertility": (words, limit),  # from 1
        "deletion": (targets, targets, 2),  # own class, the head's class; kept or deleted
        "insertion": (targets, limit),  # the head's class; words from NULL
        "reorder": (targets, sources, offsets),  # the two classes; distance from the anchor
        "chunk_reorder": (targets, sources, 2 * MAX_JUMP + 1),  # last head, anchor; the jump
    }


@dataclass(frozen=True)
class ChunkTables(TensorGroup):
    source_classes: torch.Tensor  # [source word] int32
    target_classes: torch.Tensor  # [target word] int32
    head: torch.Tensor
    chunk: torch.Tensor
    fertility: torch.Tensor
    deletion: torch.Tensor
    insertion: torch.Tensor
    reorder: torch.Tensor
    chunk_reorder: torch.Tensor
    # The lexicon is a sparse table, to which each pair adds its back-off times its unigram.
    offsets: torch.Tensor
    givens: torch.Tensor
    probabilities: torch.Tensor
    backoffs: torch.Tensor  # [target word - NULL]
    unigrams: torch.Tensor  # [source word]

    @property
    def limit(self) -> int:
        return self.fertility.shape[1]

    @property
    def lexicon(self) -> WordTable:
        return WordTable(self.offsets, self.givens, self.probabilities)

    def flat(self) -> torch.Tensor:
        return torch.cat([getattr(self, name).flatten() for name in DENSE_TABLES])

    def unflattened(self, flat: torch.Tensor) -> dict[str, torch.Tensor]:
        tables = {name: getattr(self, name) for name in DENSE_TABLES}
        pieces = flat.split([table.numel() for table in tables.values()])
        return {
            k: piece.view(v.shape) for (k, v), piece in zip(tables.items(), pieces, strict=True)
        }

    def layout(self, device: Device) -> Any:
        rows = pattern_rows(self.limit)
        sizes = rows[:, :4].unique_consecutive(dim=0, return_counts=True)[1]
        ends = accumulate(getattr(self, name).numel() for name in DENSE_TABLES)
        return self.bound(
            Layout,
            device,
            patterns=rows.to(device.memory),
            pattern_offsets=torch.tensor([0, *sizes.cumsum(0)]).int().to(device.memory),
            limit=self.limit,
            shapes=self.limit * (self.limit + 1) // 2,
            source_class_count=self.reorder.shape[1],
            target_class_count=self.reorder.shape[0],
            **dict(zip(DENSE_TABLES[1:], ends, strict=False)),
        )

    def check(self, model: Model) -> None:
        sources, targets = len(model.source_words) + 1, len(model.target_words) + 1
        class_count("source_classes", self.source_classes, sources)
        class_count("target_classes", self.target_classes, targets)
        is_small = self.fertility.ndim == 2 and 1 <= self.limit <= MAX_CHUNK
        expect(is_small, "fertility", f"is not that of chunks of 1 to {MAX_CHUNK} words")
        shapes = table_shapes(self.source_classes, self.target_classes, self.limit)
        for name, shape in (shapes | {"unigrams": (sources,), "backoffs": (targets + 1,)}).items():
            check_probabilities(name, getattr(self, name), shape)
        self.lexicon.check(sources, targets)


CHUNK_TABLES = Part("chunk_tables", ChunkTables, ChunkTables.check)
