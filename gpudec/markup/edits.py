"""Replacing many stretches of a buffer at once, and following places through the change."""

from dataclasses import dataclass
from typing import Self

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


def stretches(data: np.ndarray, starts: np.ndarray, ends: np.ndarray) -> Strings:
    """The text of each stretch. They are sorted, and do not overlap."""
    return _pieces(data, starts, ends).take(np.arange(1, 2 * len(starts), 2))


def _pieces(data: np.ndarray, starts: np.ndarray, ends: np.ndarray) -> Strings:
    """What stands before each stretch, the stretch, and at last what follows them all."""
    bounds = np.zeros(2 * len(starts) + 2, np.int64)
    bounds[1:-1:2], bounds[2:-1:2], bounds[-1] = starts, ends, len(data)
    return from_buffers(data, bounds)
