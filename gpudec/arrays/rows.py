"""Rows of different lengths in one flat array.

The rows [7, 8], [] and [9] have the lengths [2, 0, 1], the offsets [0, 2, 2, 3], and the owners
[0, 0, 2].
"""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

# NumPy's `repeat` holds the GIL. From this many rows on, Arrow is as quick, and does not.
_MANY_ROWS = 2048


def offsets_of(lengths: np.ndarray) -> np.ndarray:
    """[row + 1] int64, where each row starts, and where the last one ends."""
    offsets = np.zeros(len(lengths) + 1, np.int64)
    offsets[1:] = lengths
    return np.add.accumulate(offsets, out=offsets)


def owners_of(offsets: np.ndarray) -> np.ndarray:
    """[item] the row of each item."""
    if len(offsets) <= _MANY_ROWS:
        return np.arange(len(offsets) - 1).repeat(offsets[1:] - offsets[:-1])
    offsets = np.subtract(offsets, offsets[0], dtype=np.int64)
    rows = pa.LargeListArray.from_arrays(offsets, pa.nulls(offsets[-1]))
    return pc.list_parent_indices(rows).to_numpy().copy()


def ranges(starts: np.ndarray, lengths: np.ndarray) -> np.ndarray:
    """The numbers of one range after another: starts [5, 0] and lengths [2, 1] give [5, 6, 0]."""
    return _ranges(starts, lengths, offsets_of(lengths))


def take_rows(offsets: np.ndarray, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The offsets that the given rows have when put together, and the places of their items."""
    starts = offsets[rows]
    lengths = offsets[rows + 1] - starts
    taken = offsets_of(lengths)
    return taken, _ranges(starts, lengths, taken)


def _ranges(starts: np.ndarray, lengths: np.ndarray, offsets: np.ndarray) -> np.ndarray:
    shifts = starts - offsets[:-1]
    places = shifts.repeat(lengths) if len(offsets) <= _MANY_ROWS else shifts[owners_of(offsets)]
    places += np.arange(len(places))
    return places
