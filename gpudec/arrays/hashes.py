"""Hashes of many strings at once. They are the same in every process."""

import numpy as np

from gpudec.arrays.rows import offsets_of, ranges
from gpudec.arrays.strings import Strings, buffers_of

_MULTIPLIER = np.uint64(0x9E3779B97F4A7C15)
_BYTE_MASKS = np.array([(1 << 8 * count) - 1 for count in range(9)], np.uint64)


def hashes_of(texts: Strings) -> np.ndarray:
    """[text] int64. Bytes are mixed eight at a time, each eight with their place."""
    data, offsets = buffers_of(texts)
    padded, sizes = np.concatenate([data, np.zeros(8, np.uint8)]), np.diff(offsets)
    eights_at = np.ndarray(len(data) + 1, np.uint64, padded, strides=(1,))
    counts = sizes // 8 + 1
    places = 8 * ranges(np.zeros_like(counts), counts)
    left = sizes.repeat(counts) - places
    eights = eights_at[offsets[:-1].repeat(counts) + places] & _BYTE_MASKS[np.minimum(left, 8)]
    mixed = _mixed(_mixed(eights) + left.view(np.uint64))
    return _mixed(np.add.reduceat(mixed, offsets_of(counts)[:-1])).view(np.int64)


def _mixed(values: np.ndarray) -> np.ndarray:
    values = values * _MULTIPLIER
    return values ^ (values >> np.uint64(32))
