"""Arrow's arrays of strings. Its functions run outside the GIL."""

from collections.abc import Iterable, Sequence
from typing import TypeAlias

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

Strings: TypeAlias = pa.LargeStringArray
TEXT = pa.large_string()
BYTES = pa.large_binary()


def strings(texts: Sequence[str]) -> Strings:
    return pa.array(texts, TEXT)


def as_strings(texts: pa.Array | Iterable[str]) -> Strings:
    return texts.cast(TEXT) if isinstance(texts, pa.Array) else strings(list(texts))


def scalar(text: str) -> pa.Scalar:
    """Arrow does not mix large strings with the ordinary ones that it makes of a `str`."""
    return pa.scalar(text, TEXT)


def concatenated(*parts: Strings | str) -> Strings:
    """Each row's parts, one after another. A `str` stands in every row, and a null is blank."""
    arrays = [scalar(part) if isinstance(part, str) else part for part in parts]
    return pc.binary_join_element_wise(*arrays, scalar(""), null_handling="replace")


def joined(items: Strings, offsets: np.ndarray, separator: str) -> Strings:
    """A string for each row of items."""
    rows = pa.LargeListArray.from_arrays(pa.array(offsets, pa.int64()), items)
    return pc.binary_join(rows, pa.scalar(separator, items.type))


def buffers_of(texts: Strings) -> tuple[np.ndarray, np.ndarray]:
    """The strings' bytes, which are not copied, and their offsets from 0."""
    if not len(texts):
        return np.zeros(0, np.uint8), np.zeros(1, np.int64)
    _, offset_buffer, data = texts.buffers()
    offsets = np.frombuffer(offset_buffer, np.int64, len(texts) + 1, 8 * texts.offset)
    return np.frombuffer(data or b"", np.uint8)[offsets[0] : offsets[-1]], offsets - offsets[0]


def from_buffers(data: np.ndarray, offsets: np.ndarray, kind: pa.DataType = TEXT) -> Strings:
    """The reverse of `buffers_of`. Nothing is copied or checked."""
    buffers = [None, pa.py_buffer(offsets), pa.py_buffer(data)]
    return pa.Array.from_buffers(kind, len(offsets) - 1, buffers)


def replaced(array: pa.Array, places: np.ndarray, values: pa.Array | Sequence[object]) -> pa.Array:
    """The array with other values at some places."""
    if not len(places):
        return array
    sources = np.arange(len(array))
    sources[places] = len(array) + np.arange(len(places))
    return pa.concat_arrays([array, pa.array(values, array.type)]).take(sources)


def matching(texts: Strings, pattern: str) -> np.ndarray:
    """[text] whether the RE2 pattern is found in it."""
    return pc.match_substring_regex(texts, pattern).to_numpy(zero_copy_only=False)
