"""Cutting spans out of a block's bytes, and putting other bytes in their place."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from gpudec.arrays.strings import BYTES, from_buffers, joined


class Edits(NamedTuple):
    """An edit that ends where it starts is an insertion."""

    owners: np.ndarray  # [edit] the span that it is in
    starts: np.ndarray
    ends: np.ndarray
    values: pa.Array  # of text or bytes


def cut(data: np.ndarray, starts: np.ndarray, ends: np.ndarray) -> pa.LargeBinaryArray:
    bounds = np.concatenate([[0], np.stack([starts, ends], axis=1).ravel(), [len(data)]])
    return from_buffers(data, bounds.astype(np.int64), BYTES).take(np.arange(1, len(bounds) - 1, 2))


def edited(
    data: np.ndarray, starts: np.ndarray, ends: np.ndarray, edits: Sequence[Edits]
) -> pa.LargeBinaryArray:
    """These spans with the edits made. Insertions at one place keep their order."""
    owners, firsts, lasts = (np.concatenate([own[part] for own in edits]) for part in range(3))
    values = pa.concat_arrays([own.values.cast(BYTES) for own in edits])
    order = np.lexsort((lasts, firsts, owners))
    # Two keys can lead to the same text.
    is_again = (np.diff(firsts[order], prepend=-1) == 0) & (np.diff(lasts[order], prepend=-1) == 0)
    order = order[~is_again | (firsts == lasts)[order]]
    owners, firsts, lasts = owners[order], firsts[order], lasts[order]
    offsets = owners.searchsorted(np.arange(len(starts) + 1))
    befores = np.append(0, lasts)
    is_edited = np.diff(offsets) > 0
    gap_starts = befores[:-1].copy()
    gap_starts[offsets[:-1][is_edited]] = starts[is_edited]
    heads = joined(beside(cut(data, gap_starts, firsts), values.take(order)), offsets, "")
    return beside(heads, cut(data, np.where(is_edited, befores[offsets[1:]], starts), ends))


def beside(*parts: pa.Array | bytes) -> pa.LargeBinaryArray:
    """Each row's parts, one after another. `bytes` stand in every row, and a null is blank."""
    own = [
        pa.scalar(part, BYTES) if isinstance(part, bytes) else part.cast(BYTES) for part in parts
    ]
    return pc.binary_join_element_wise(*own, pa.scalar(b"", BYTES), null_handling="replace")


def runs_of(data: np.ndarray, byte: bytes) -> tuple[np.ndarray, np.ndarray]:
    """Where each run of this byte starts, and its length."""
    places = np.flatnonzero(data == ord(byte))
    firsts = np.flatnonzero(np.diff(places, prepend=-2) != 1)
    return places[firsts], np.diff(firsts, append=len(places))


def is_among(data: np.ndarray, wanted: bytes) -> np.ndarray:
    found = data == wanted[0]
    for byte in wanted[1:]:
        found |= data == byte
    return found
