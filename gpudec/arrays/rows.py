"""Rows of different lengths in one flat array.

The rows [7, 8], [] and [9] have the lengths [2, 0, 1], the offsets [0, 2, 2, 3], and the owners
[0, 0, 2].
"""

import numpy as np


def offsets_of(lengths: np.ndarray) -> np.ndarray:
    """[row + 1] int64, where each row starts, and where the last one ends."""
    offsets = np.zeros(len(lengths) + 1, np.int64)
    np.cumsum(lengths, out=offsets[1:])
    return offsets


def owners_of(offsets: np.ndarray) -> np.ndarray:
    """[item] the row of each item."""
    return np.arange(len(offsets) - 1).repeat(np.diff(offsets))


def ranges(starts: np.ndarray, lengths: np.ndarray) -> np.ndarray:
    """The numbers of one range after another: starts [5, 0] and lengths [2, 1] give [5, 6, 0]."""
    offsets = offsets_of(lengths)
    return (starts - offsets[:-1]).repeat(lengths) + np.arange(offsets[-1])


def take_rows(offsets: np.ndarray, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The offsets that the given rows have when put together, and the places of their items."""
    starts = offsets[rows]
    lengths = offsets[rows + 1] - starts
    return offsets_of(lengths), ranges(starts, lengths)
