"""A block of source lines, from a file or from a Python caller."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Self

import numpy as np
import pyarrow as pa

from gpudec.arrays.rows import offsets_of
from gpudec.arrays.strings import TEXT, Strings, buffers_of, strings
from gpudec.stream.workers import Windows
from gpudec.text.trees.files import ParsedLine
from gpudec.text.trees.tree import Tree

# Windows and read-ahead are bounded by weight: a line's bytes, plus this for being a line at all.
LINE_WEIGHT = 64
_USUAL_WEIGHT = 2 * LINE_WEIGHT


def windows_of(threads: int, first_lines: int, full_lines: int) -> Windows:
    return Windows(threads, first_lines * _USUAL_WEIGHT, full_lines * _USUAL_WEIGHT)


def line_weight(line: str | ParsedLine) -> int:
    return LINE_WEIGHT + len(line if isinstance(line, str) else line.text)


@dataclass(frozen=True)
class Lines:
    texts: Strings  # [line] valid UTF-8, without a line end, and not too long
    trees: Sequence[Tree | None] | None = None  # [line], where trees were given

    def __len__(self) -> int:
        return len(self.texts)

    @classmethod
    def of(cls, lines: Sequence[str] | Sequence[ParsedLine]) -> Self:
        """For lines that `checked_lines` gave, alone or paired with their trees."""
        if lines and isinstance(lines[0], ParsedLine):
            texts, trees = zip(*lines, strict=True)
            return cls(strings(texts), trees)
        return cls(pa.array(lines, TEXT))

    @classmethod
    def joined(cls, blocks: Sequence[Self]) -> Self:
        texts = pa.concat_arrays([block.texts for block in blocks])
        if blocks[0].trees is None:
            return cls(texts)
        return cls(texts, [tree for block in blocks for tree in block.trees or ()])

    @property
    def weight(self) -> int:
        return len(buffers_of(self.texts)[0]) + LINE_WEIGHT * len(self)

    def take(self, rows: np.ndarray) -> Self:
        trees = None if self.trees is None else [self.trees[row] for row in rows]
        return type(self)(self.texts.take(rows), trees)

    def divided(self, most_weight: int, multiple: int = 1) -> list[Self]:
        """Blocks of about equal weight. If there are several, their number is a `multiple`."""
        weights = offsets_of(np.diff(buffers_of(self.texts)[1]) + LINE_WEIGHT)
        if weights[-1] <= most_weight:
            return [self]
        count = -(-weights[-1] // (most_weight * multiple)) * multiple
        cuts = np.unique(weights.searchsorted(np.linspace(0, weights[-1], count + 1))).tolist()
        return [
            type(self)(self.texts[start:end], None if self.trees is None else self.trees[start:end])
            for start, end in pairwise(cuts)
        ]
