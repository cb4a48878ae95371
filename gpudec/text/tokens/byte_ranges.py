"""Arrow strings made of ranges of bytes."""

import numpy as np

from gpudec.arrays.strings import Strings, from_buffers
from gpudec.device.host import run
from gpudec.kernels.text.word_ids import copy_ranges

_LONGEST_PREFIX = 3


def lines_of(block: bytes) -> Strings:
    """The lines of UTF-8 text, each still ended by its line feed."""
    data = np.frombuffer(block, np.uint8)
    return from_buffers(data, np.concatenate([[0], np.flatnonzero(data == ord("\n")) + 1]))


def prefix_code(character: str) -> int:
    return int.from_bytes(character.encode(), "little")


def copied(
    data: np.ndarray, starts: np.ndarray, ends: np.ndarray, prefixes: np.ndarray | None = None
) -> tuple[np.ndarray, np.ndarray]:
    """The bytes and offsets of each range after its prefix, a `prefix_code` or 0."""
    if prefixes is None:
        prefixes = np.zeros(len(starts), np.int32)
    size = int(ends.sum() - starts.sum()) + _LONGEST_PREFIX * len(starts)
    copies, offsets = np.empty(size, np.uint8), np.empty(len(starts) + 1, np.int64)
    run(copy_ranges, data, starts, ends, prefixes.astype(np.int32, copy=False), copies, offsets)
    return copies[: offsets[-1]], offsets
