"""Replacing many stretches of a buffer at once, and following places through the change."""

from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np
import pyarrow as pa

from gpudec.arrays.rows import offsets_of
from gpudec.arrays.strings import Strings, buffers_of, from_buffers


@dataclass(frozen=True)
class Shift:
    """Where the edited stretches stood, and where they stand now."""

    old_starts: np.ndarray  # [edit]
    old_ends: np.ndarray
    new_starts: np.ndarray
    new_ends: np.ndarray

    def undone(self) -> Self:
        return type(self)(self.new_starts, self.new_ends, self.old_starts, self.old_ends)

    def starts(self, places: np.ndarray) -> np.ndarray:
        """The new places of things that start here: after anything put in at the same place."""
        return self._after(self.old_ends.searchsorted(places, "right"), places)

    def ends(self, places: np.ndarray) -> np.ndarray:
        """The new places of things that end here: before anything put in at the same place."""
        return self._after(self.old_starts.searchsorted(places, "left"), places)

    def _after(self, edit_counts: np.ndarray, places: np.ndarray) -> np.ndarray:
        return places + np.append(0, self.new_ends - self.old_ends)[edit_counts]


def edited(
    data: np.ndarray, starts: np.ndarray, ends: np.ndarray, texts: Strings
) -> tuple[np.ndarray, Shift]:
    """The bytes with a text in place of each stretch. Stretches are sorted, and may be empty."""
    lengths = np.diff(buffers_of(texts)[1])
    new_starts = starts + offsets_of(lengths - (ends - starts))[:-1]
    shift = Shift(starts, ends, new_starts, new_starts + lengths)
    if not len(starts):
        return data, shift
    pieces = _pieces(data, starts, ends)
    order = np.arange(len(pieces))
    order[1::2] = len(pieces) + np.arange(len(texts))
    return buffers_of(pa.concat_arrays([pieces, texts]).take(order))[0], shift


class RowEdits(NamedTuple):
    """Each field is [edit]. Bytes are counted from the start of the row's own text."""

    rows: np.ndarray
    starts: np.ndarray
    ends: np.ndarray
    texts: Strings


@dataclass(frozen=True)
class Change:
    texts: Strings  # [row] after it
    _old_offsets: np.ndarray
    _shift: Shift
    _rows: np.ndarray  # [edit] in the order of the text
    _order: np.ndarray  # [edit] its place among the edits as they were given

    def moved(
        self, rows: np.ndarray, starts: np.ndarray, ends: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """Where stretches of the rows are now. One that was taken out is empty."""
        old, new = self._old_offsets[rows], buffers_of(self.texts)[1][rows]
        ends = (self._shift.ends(old + ends) - new).clip(min=0)
        return (self._shift.starts(old + starts) - new).clip(0, ends), ends

    def stretches_of_first(self, count: int) -> tuple[np.ndarray, np.ndarray]:
        """Where in their rows the texts of the first edits that were given stand."""
        edits = self._order.argsort()[:count]
        origins = buffers_of(self.texts)[1][self._rows[edits]]
        return self._shift.new_starts[edits] - origins, self._shift.new_ends[edits] - origins


def changed(texts: Strings, parts: list[RowEdits]) -> Change:
    """Of edits that start at one place, the one that is given first comes first."""
    data, offsets = buffers_of(texts)
    *fields, new_texts = zip(*parts, strict=True)
    rows, starts, ends = map(np.concatenate, fields)
    order = (offsets[rows] + starts + rows).argsort(kind="stable")
    rows = rows[order]
    starts, ends = offsets[rows] + starts[order], offsets[rows] + ends[order]
    data, shift = edited(data, starts, ends, pa.concat_arrays(new_texts).take(order))
    growth = np.append(0, shift.new_ends - ends)[rows.searchsorted(np.arange(len(offsets)))]
    return Change(from_buffers(data, offsets + growth), offsets, shift, rows, order)


def stretches(data: np.ndarray, starts: np.ndarray, ends: np.ndarray) -> Strings:
    """The text of each stretch. They are sorted, and do not overlap."""
    return _pieces(data, starts, ends).take(np.arange(1, 2 * len(starts), 2))


def _pieces(data: np.ndarray, starts: np.ndarray, ends: np.ndarray) -> Strings:
    """What stands before each stretch, the stretch, and at last what follows them all."""
    bounds = np.zeros(2 * len(starts) + 2, np.int64)
    bounds[1:-1:2], bounds[2:-1:2], bounds[-1] = starts, ends, len(data)
    return from_buffers(data, bounds)
