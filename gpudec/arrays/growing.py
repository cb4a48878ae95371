"""Arrays that grow at their end in linear time."""

from collections.abc import Sequence

import numpy as np

from gpudec.arrays.strings import Strings, buffers_of, from_buffers, strings


class GrowingArray:
    """An array that only grows, so that a view of it never changes."""

    def __init__(self, dtype: type, first: Sequence[int] = ()) -> None:
        self._space: np.ndarray = np.array(first, dtype)
        self.items = self._space

    def extend(self, items: np.ndarray) -> None:
        old, new = len(self.items), len(self.items) + len(items)
        if new > len(self._space):
            self._space = np.empty(2 * new, self._space.dtype)
            self._space[:old] = self.items
        self._space[old:new] = items
        self.items = self._space[:new]


class GrowingStrings:
    def __init__(self) -> None:
        self._data, self._offsets = GrowingArray(np.uint8), GrowingArray(np.int64, [0])
        self.array = strings([])

    def extend(self, texts: Strings) -> None:
        data, offsets = buffers_of(texts)
        self._offsets.extend(offsets[1:] + self.size)
        self._data.extend(data)
        self.array = from_buffers(self._data.items, self._offsets.items)

    @property
    def size(self) -> int:
        return len(self._data.items)
