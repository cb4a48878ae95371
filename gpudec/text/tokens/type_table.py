"""What is known of each word type: worked out once in Python, and then read by indexing arrays."""

import threading
from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple

import numpy as np

from gpudec.arrays.growing import GrowingArray, GrowingStrings
from gpudec.arrays.strings import Strings, strings
from gpudec.text.tokens.word_index import Numbering

# A table that has passed either limit starts again. Frequent words are soon back.
MOST_TYPES = 1 << 18
_MOST_BYTES = 1 << 23

Facts = tuple[Sequence[str], Sequence[int]]


class Types(NamedTuple):
    """The facts of all types so far. They stay valid whatever the table does later."""

    ids: np.ndarray  # [word that was looked up] its type
    offsets: np.ndarray  # [type + 1] into the texts
    texts: Strings
    numbers: np.ndarray  # int32, those of one type after another


class TypeTable:
    """Keeps the texts and numbers that `work_out` gives for a word. Threads may share one."""

    def __init__(self, work_out: Callable[[str], Facts]) -> None:
        self._work_out = work_out
        self._lock = threading.Lock()
        self._store: _Store | None = None

    def look_up(self, words: Strings) -> Types:
        with self._lock:
            # An interruption leaves no store, not half a store.
            store, self._store = self._store or _Store(), None
            known = len(store.numbering.words)
            ids = store.numbering.add(words)
            if len(store.numbering.words) > known:
                new = store.numbering.words[known:]
                store.add(map(self._work_out, new.to_numpy(zero_copy_only=False).tolist()))
            if not store.is_full:
                self._store = store
            offsets, numbers = store.offsets.items, store.numbers.items
            return Types(ids.astype(np.int64), offsets, store.texts.array, numbers)

    def numbers(self, words: Strings) -> np.ndarray:
        """[word], where each type has one number."""
        types = self.look_up(words)
        return types.numbers[types.ids]

    def texts(self, words: Strings) -> Strings:
        """[word], where each type has one text."""
        types = self.look_up(words)
        return types.texts.take(types.ids)


class _Store:
    def __init__(self) -> None:
        self.numbering = Numbering()
        self.offsets, self.texts = GrowingArray(np.int64, [0]), GrowingStrings()
        self.numbers = GrowingArray(np.int32)

    @property
    def is_full(self) -> bool:
        return len(self.numbering.words) > MOST_TYPES or self.numbering.size > _MOST_BYTES

    def add(self, facts: Iterable[Facts]) -> None:
        counts: list[int] = []
        texts: list[str] = []
        numbers: list[int] = []
        for own_texts, own_numbers in facts:
            counts.append(len(own_texts))
            texts += own_texts
            numbers += own_numbers
        self.offsets.extend(np.cumsum(counts) + len(self.texts.array))
        self.texts.extend(strings(texts))
        self.numbers.extend(np.array(numbers, np.int32))
