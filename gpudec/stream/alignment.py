"""Word links as characters of the lines that a caller gave, and of their final translations."""

from dataclasses import dataclass
from typing import Self

import numpy as np
import pyarrow.compute as pc

from gpudec.arrays.rows import offsets_of, owners_of, ranges
from gpudec.arrays.strings import Strings, buffers_of
from gpudec.stream.translated import Translated
from gpudec.text.strings import origins

Span = tuple[int, int]
Alignment = list[tuple[Span, Span]]

SOURCE, TARGET = 0, 1
START, END = 0, 1


@dataclass(frozen=True)
class CharacterLinks:
    offsets: np.ndarray  # [candidate + 1] into the links
    spans: np.ndarray  # [link, source or target, start or end]

    @classmethod
    def of(cls, block: Translated) -> Self:
        source, target = block.source, block.target
        links = target.alignment(source, block.spelt, np.ones(len(source.tokens), bool))
        if links is None:
            return cls(np.zeros(len(block.texts) + 1, np.int64), np.zeros((0, 2, 2), np.int64))
        starts, ends = block.restored.target_bytes(links.rows, *links[3:])
        links = type(links)(*(field[starts < ends] for field in (*links[:3], starts, ends)))
        rows, segments = links.rows, target.segments[links.rows]
        candidates = owners_of(target.row_offsets)[rows]
        lines = block.lines[candidates]
        in_line = source.lifted.source_bytes(segments, links.source_starts, links.source_ends)
        row_starts = buffers_of(block.restored.texts)[1]
        shifts = row_starts[rows] - row_starts[target.row_offsets[candidates]]
        sources = _characters(source.texts, lines, np.stack(in_line, 1))
        targets = _characters(block.texts, candidates, np.stack(links[3:], 1) + shifts[:, None])
        _undo_cleaning(sources, lines, source.given, source.texts)
        offsets = rows.searchsorted(target.row_offsets)
        return cls(offsets, np.stack([sources, targets], 1))

    def row(self, candidate: int) -> np.ndarray:
        return self.spans[self.offsets[candidate] : self.offsets[candidate + 1]]


def as_alignment(spans: np.ndarray) -> Alignment:
    return [(tuple(source), tuple(target)) for source, target in spans.tolist()]


def chained(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """The links from a text to the translation of its translation, where theirs overlap."""
    middle = first[:, TARGET]  # sorted, as links are, and a token's span is apart from the next's
    starts = middle[:, END].searchsorted(second[:, SOURCE, START], "right")
    counts = (middle[:, START].searchsorted(second[:, SOURCE, END]) - starts).clip(min=0)
    sources, targets = first[ranges(starts, counts), SOURCE], second[:, TARGET].repeat(counts, 0)
    return np.unique(np.stack([targets, sources], 1), axis=0)[:, ::-1]


def _characters(texts: Strings, rows: np.ndarray, spans: np.ndarray) -> np.ndarray:
    """Spans of bytes, each in the text of its row, as spans of characters."""
    data, offsets = buffers_of(texts)
    before = offsets_of(data & 0xC0 != 0x80)
    starts = offsets[rows, None]
    return before[starts + spans] - before[starts]


def _undo_cleaning(spans: np.ndarray, lines: np.ndarray, given: Strings, cleaned: Strings) -> None:
    """Move spans, which are sorted by line, in the few lines that cleaning changed."""
    for line in np.flatnonzero(pc.not_equal(given, cleaned).to_numpy(zero_copy_only=False)):
        starts, ends = origins(given[line].as_py(), cleaned[line].as_py())
        own = spans[slice(*lines.searchsorted([line, line + 1]))]
        own[:, START], own[:, END] = starts[own[:, START]], ends[own[:, END]]
