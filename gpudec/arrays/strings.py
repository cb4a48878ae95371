"""Arrow's arrays of strings. Its functions run outside the GIL."""

from collections.abc import Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

Strings = pa.LargeStringArray


def strings(texts: Sequence[str]) -> Strings:
    return pa.array(texts, pa.large_string())


def scalar(text: str) -> pa.Scalar:
    """Arrow does not mix large strings with the ordinary ones that it makes of a `str`."""
    return pa.scalar(text, pa.large_string())


def concatenated(*parts: Strings | str) -> Strings:
    """Each row's parts, one after another. A `str` stands in every row, and a null is blank."""
    arrays = [scalar(part) if isinstance(part, str) else part for part in parts]
    return pc.binary_join_element_wise(*arrays, scalar(""), null_handling="replace")


def joined(items: Strings, offsets: np.ndarray, separator: str) -> Strings:
    """A string for each row of items."""
    rows = pa.LargeListArray.from_arrays(pa.array(offsets, pa.int64()), items)
    return pc.binary_join(rows, scalar(separator))


def buffers_of(texts: Strings) -> tuple[np.ndarray, np.ndarray]:
    """The strings' bytes, which are not copied, and their offsets from 0."""
    _, offset_buffer, data = texts.buffers()
    offsets = np.frombuffer(offset_buffer, np.int64, len(texts) + 1, 8 * texts.offset)
    return np.frombuffer(data or b"", np.uint8)[offsets[0] : offsets[-1]], offsets - offsets[0]
