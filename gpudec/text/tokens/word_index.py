"""The one way from words to their numbers."""

import os

import numpy as np

from gpudec.arrays.growing import GrowingStrings
from gpudec.arrays.strings import Strings, buffers_of
from gpudec.device.host import run
from gpudec.kernels.text.word_ids import BUCKET_ITEMS, enter_words, find_words


class WordIndex:
    """Finds strings among `words`, with no Python for each. Of equal words, the last is found."""

    def __init__(self, words: Strings) -> None:
        # No text can be prepared so that its words all want the same bucket.
        self._seed = int.from_bytes(os.urandom(7))
        self._buckets = np.zeros(0, np.uint64)
        self._count = 0
        self.grow(words)

    def grow(self, words: Strings) -> None:
        """`words` starts with the words so far. No other thread may use the index meanwhile."""
        if 2 * len(words) >= len(self._buckets) // BUCKET_ITEMS:
            buckets = (4 if self._count else 3) * len(words) + 1
            self._buckets, self._count = np.zeros(BUCKET_ITEMS * buckets, np.uint64), 0
        self._words = buffers_of(words)
        if len(words):
            run(enter_words, self._buckets, self._seed, *self._words, self._count)
        self._count = len(words)

    def find(self, words: Strings, missing: int) -> np.ndarray:
        """[word] int32."""
        hashes, found = np.empty(len(words), np.uint64), np.empty(len(words), np.int32)
        table = self._buckets, self._seed, *self._words
        run(find_words, *table, *buffers_of(words), hashes, missing, found)
        return found

    def find_in_lines(self, block: bytes, missing: int) -> tuple[np.ndarray, np.ndarray]:
        """[word] int32 and [line + 1] offsets, for tokenized lines that each end in a line feed."""
        from gpudec.kernels.text.line_words import find_line_words  # translation never needs it

        text = np.frombuffer(block, np.uint8)
        bounds, found = np.empty(len(text) + 1, np.int32), np.empty(len(text) // 2, np.int32)
        offsets = np.empty(np.count_nonzero(text == ord("\n")) + 2, np.int64)
        table = self._buckets, self._seed, *self._words
        run(find_line_words, *table, text, bounds, missing, found, offsets)
        return found[: offsets[-2]], offsets[:-1]


class Numbering:
    """Numbers words in order of appearance. For one thread at a time."""

    def __init__(self) -> None:
        self._words = GrowingStrings()
        self._index = WordIndex(self.words)

    @property
    def words(self) -> Strings:
        return self._words.array

    @property
    def size(self) -> int:
        """In bytes."""
        return self._words.size

    def add(self, words: Strings) -> np.ndarray:
        """[word] int32, its number."""
        ids = self._index.find(words, -1)
        new = (ids < 0).nonzero()[0]
        if len(new):
            coded = words.take(new).dictionary_encode()
            ids[new] = coded.indices.to_numpy() + len(self.words)
            self._words.extend(coded.dictionary)
            self._index.grow(self.words)
        return ids
