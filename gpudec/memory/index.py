"""Finding texts among millions, by their hashes."""

from collections.abc import Iterable

import numpy as np

from gpudec.arrays.hashes import hashes_of
from gpudec.arrays.rows import ranges
from gpudec.arrays.strings import Strings

_MOST_CANDIDATES = 8


class Index:
    """It keeps no text, so the caller checks each candidate."""

    def __init__(self, blocks: Iterable[Strings]) -> None:
        hashes = np.concatenate([np.zeros(0, np.int64), *map(hashes_of, blocks)])[::-1]
        order = hashes.argsort(kind="stable")
        self._hashes, self._entries = hashes[order], len(hashes) - 1 - order

    def candidates(self, keys: Strings) -> tuple[np.ndarray, np.ndarray]:
        """[candidate] its key, sorted, and its entry. A key's latest few entries come first."""
        hashes = hashes_of(keys)
        starts, ends = (self._hashes.searchsorted(hashes, side) for side in ("left", "right"))
        counts = (ends - starts).clip(max=_MOST_CANDIDATES)
        return np.arange(len(keys)).repeat(counts), self._entries[ranges(starts, counts)]
