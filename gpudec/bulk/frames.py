"""What stands around the text of a line, and putting the translation back between."""

from collections.abc import Sequence
from dataclasses import dataclass
from enum import IntEnum
from typing import NamedTuple, Self

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from gpudec.arrays.json_text import json_escaped
from gpudec.arrays.strings import (
    BYTES,
    TEXT,
    Strings,
    buffers_of,
    from_buffers,
    joined,
    replaced,
    strings,
)


class Escape(IntEnum):
    """What makes a translation fit to stand in its frame."""

    LEFT_OUT = 0  # the line has no text, and is all in `before`
    NONE = 1
    CELL = 2
    QUOTED_CELL = 3
    JSON = 4


_ESCAPED = {
    Escape.LEFT_OUT: lambda texts: pc.utf8_slice_codeunits(texts, 0, 0),
    Escape.CELL: lambda texts: pc.replace_substring(texts, "\t", " "),
    Escape.QUOTED_CELL: lambda texts: pc.replace_substring(texts, '"', '""'),
    Escape.JSON: json_escaped,
}


class Record(NamedTuple):
    before: str
    text: str = ""
    after: str = ""
    escape: Escape = Escape.LEFT_OUT


@dataclass(frozen=True)
class Frames:
    befores: pa.LargeBinaryArray  # [line] bytes, since a bad line is copied as it is
    afters: pa.LargeBinaryArray  # [line]
    escapes: np.ndarray  # [line]
    offsets: np.ndarray  # [line + 1] into the texts: a JSON string may hold several lines

    def filled(self, outputs: Strings) -> pa.LargeBinaryArray:
        texts = joined(outputs, self.offsets, "\n")
        for escape, escaped in _ESCAPED.items():
            if len(places := np.flatnonzero(self.escapes == escape)):
                texts = replaced(texts, places, escaped(texts.take(places)))
        parts = self.befores, texts.view(BYTES), self.afters
        return pc.binary_join_element_wise(*parts, pa.scalar(b"", BYTES))

    def covered_by(self, texts: int) -> Self:
        """Those of the first lines, as far as so many texts fill them."""
        end = self.offsets.searchsorted(texts, "right") - 1
        heads = self.befores[:end], self.afters[:end], self.escapes[:end]
        return type(self)(*heads, self.offsets[: end + 1])


@dataclass(frozen=True)
class Records:
    """Many a `Record`, as columns."""

    befores: pa.LargeBinaryArray
    texts: Strings
    afters: pa.LargeBinaryArray
    escapes: np.ndarray

    @classmethod
    def of(cls, records: Sequence[Record]) -> Self:
        return cls(
            pa.array([each.before.encode(errors="surrogateescape") for each in records], BYTES),
            strings([each.text for each in records]),
            pa.array([each.after.encode() for each in records], BYTES),
            np.array([each.escape for each in records], np.int64),
        )

    @classmethod
    def around(
        cls, lines: Strings, starts: np.ndarray, ends: np.ndarray, escapes: np.ndarray | Escape
    ) -> Self:
        """For texts that stand at these bytes of their lines."""
        data, offsets = buffers_of(lines)
        cuts = np.stack([offsets[:-1] + starts, offsets[:-1] + ends, offsets[1:]], axis=1)
        parts = from_buffers(data, np.append(0, cuts), BYTES)
        befores, texts, afters = (parts.take(np.arange(k, len(parts), 3)) for k in range(3))
        return cls(befores, texts.view(TEXT), afters, np.full(len(lines), escapes))

    def followed_by(self, other: Self) -> Self:
        return type(self)(
            pa.concat_arrays([self.befores, other.befores]),
            pa.concat_arrays([self.texts, other.texts]),
            pa.concat_arrays([self.afters, other.afters]),
            np.concatenate([self.escapes, other.escapes]),
        )

    def take(self, rows: np.ndarray) -> Self:
        return type(self)(*(column.take(rows) for column in vars(self).values()))

    def framed(self) -> tuple[Strings, Frames]:
        """The texts, each of one line, and their frames."""
        texts = pc.replace_substring_regex(self.texts, r"\r+\n", "\n")
        rows = pc.split_pattern(texts, "\n")
        offsets = rows.offsets.to_numpy().astype(np.int64)
        return rows.values, Frames(self.befores, self.afters, self.escapes, offsets)
