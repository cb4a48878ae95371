"""Rows of different lengths in NumPy and Arrow arrays.

The rows [7, 8], [] and [9] have the items [7, 8, 9] and the *offsets* [0, 2, 2, 3]. An Arrow array
of strings is such rows of bytes.
"""

from collections.abc import Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

TEXT = pa.large_string()


def offsets_of(lengths: np.ndarray) -> np.ndarray:
    offsets = np.zeros(len(lengths) + 1, np.int64)
    np.cumsum(lengths, out=offsets[1:])
    return offsets


def owners(offsets: np.ndarray) -> np.ndarray:
    """[item] its row."""
    return np.arange(len(offsets) - 1).repeat(np.diff(offsets))


def ranges(starts: np.ndarray, lengths: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Rows of consecutive numbers: their offsets, and the numbers."""
    offsets = offsets_of(lengths)
    return offsets, np.arange(offsets[-1]) + (starts - offsets[:-1]).repeat(lengths)


def taken_rows(offsets: np.ndarray, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The offsets of the given rows on their own, and the places of their items."""
    starts = offsets[rows]
    return ranges(starts, offsets[rows + 1] - starts)


def string_bytes(strings: pa.Array) -> tuple[np.ndarray, np.ndarray]:
    """Views of a large_string or large_binary array: offsets from 0, and bytes."""
    if not len(strings):
        return np.zeros(1, np.int64), np.zeros(0, np.uint8)
    _, bounds, data = strings.buffers()
    offsets = np.frombuffer(bounds, np.int64, len(strings) + 1, 8 * strings.offset)
    first = offsets[0]
    items = np.frombuffer(data or b"", np.uint8)[first : offsets[-1]]
    return offsets - first if first else offsets, items


def strings_of(offsets: np.ndarray, data: np.ndarray, kind: pa.DataType = TEXT) -> pa.Array:
    """The reverse of `string_bytes`. Nothing is copied or checked."""
    buffers = [None, pa.py_buffer(offsets), pa.py_buffer(data)]
    return pa.Array.from_buffers(kind, len(offsets) - 1, buffers)


def joined_rows(offsets: np.ndarray, strings: pa.Array, separator: str = "") -> pa.Array:
    """[row] its strings as one."""
    rows = pa.LargeListArray.from_arrays(offsets, strings)
    return pc.binary_join(rows, pa.scalar(separator, strings.type))


def replaced(array: pa.Array, places: np.ndarray, values: pa.Array | Sequence[object]) -> pa.Array:
    """The array with other values at some places."""
    if not len(places):
        return array
    sources = np.arange(len(array))
    sources[places] = len(array) + np.arange(len(places))
    return pa.concat_arrays([array, pa.array(values, array.type)]).take(sources)


def matching(strings: pa.Array, pattern: str) -> np.ndarray:
    """[string] whether the RE2 pattern is found in it."""
    return pc.match_substring_regex(strings, pattern).to_numpy(zero_copy_only=False)
