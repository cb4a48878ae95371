"""Rows of tokens, with no Python object for a row or a token."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import chain, pairwise
from typing import NamedTuple, Self

import numpy as np
import pyarrow as pa

from gpudec.arrays.rows import offsets_of, take_rows
from gpudec.arrays.strings import Strings, buffers_of, from_buffers, joined, strings
from gpudec.device.host import run
from gpudec.kernels.text.word_ids import split_at_blanks
from gpudec.text.tokens.byte_ranges import copied, lines_of

# How a token was written in its line.
PROTECTED = 1 << 0  # it is a span
KEYWORD = 1 << 1  # a word in capitals that is to be copied
RESPELT = 1 << 2  # it is a whole word, in another case or with other punctuation than was written
CAPITAL = 1 << 3  # it starts a word with a capital
SMALL = 1 << 4  # or with a small letter
OPENER = 1 << 5  # a word that has its capital only at the start of a sentence
IN_CAPITALS = 1 << 6  # its translation is to be written in capitals
LINE_IN_CAPITALS = 1 << 7  # so is that of the whole line
BEFORE_NO_BREAK = 1 << 8  # a no-break space parts it from the next token
BEFORE_NARROW = 1 << 9  # and that space is a narrow one
WORD = 1 << 10  # it is not punctuation


@dataclass(frozen=True)
class TokenBlock:
    tokens: Strings  # [token]
    offsets: np.ndarray  # [row + 1] int64, where each row's tokens start

    @staticmethod
    def split(lines: Strings | bytes) -> "LineTokens":
        """Split at spaces and tabs. As bytes, the lines are UTF-8, each ended by a line feed."""
        if isinstance(lines, bytes):
            lines = lines_of(lines)
        data, line_offsets = buffers_of(lines)
        most = (len(data) + len(lines)) // 2 + 2
        text = np.empty(len(data) + 1, np.uint8)
        bounds, ends = np.empty(most + 1, np.int64), np.empty(most, np.int64)
        offsets = np.empty(len(lines) + 1, np.int64)
        run(split_at_blanks, data, line_offsets, text, bounds, ends, offsets)
        bounds, ends = bounds[: offsets[-1] + 1], ends[: offsets[-1]]
        tokens = from_buffers(text[: bounds[-1]], bounds)
        flags = np.zeros(len(ends), np.int32)
        return LineTokens(tokens, offsets, lines, ends - np.diff(bounds), ends, flags)

    @staticmethod
    def from_lists(rows: Sequence[Sequence[str]]) -> "TokenBlock":
        lengths = np.fromiter(map(len, rows), np.int64, len(rows))
        return TokenBlock(strings(list(chain.from_iterable(rows))), offsets_of(lengths))

    def to_lists(self) -> list[list[str]]:
        tokens = self.tokens.to_numpy(zero_copy_only=False).tolist()
        return [tokens[start:end] for start, end in pairwise(self.offsets.tolist())]

    def __len__(self) -> int:
        return len(self.offsets) - 1

    def lengths(self) -> np.ndarray:
        return np.diff(self.offsets)

    def take(self, rows: np.ndarray) -> "TokenBlock":
        offsets, places = take_rows(self.offsets, rows)
        return TokenBlock(self.tokens.take(places), offsets)

    def joined(self) -> Strings:
        """Each row's tokens, with spaces between them."""
        return joined(self.tokens, self.offsets, " ")

    def rows_of(self, places: np.ndarray) -> np.ndarray:
        return self.offsets.searchsorted(places, "right") - 1


@dataclass(frozen=True)
class LineTokens(TokenBlock):
    """The tokens of lines, and where each stands in its line."""

    lines: Strings  # [row]
    starts: np.ndarray  # [token] int64, in bytes from the start of its line
    ends: np.ndarray  # [token] int64
    flags: np.ndarray  # [token] int32
    kinds: np.ndarray | None = None  # [token] int32, for `SentenceSplitter`; of raw text only

    def take(self, rows: np.ndarray) -> Self:
        offsets, places = take_rows(self.offsets, rows)
        kinds = None if self.kinds is None else self.kinds[places]
        columns = self.starts[places], self.ends[places], self.flags[places], kinds
        return type(self)(self.tokens.take(places), offsets, self.lines.take(rows), *columns)

    def written(self, places: np.ndarray) -> Strings:
        """The given tokens as their lines have them."""
        data, line_offsets = buffers_of(self.lines)
        shifts = line_offsets[self.rows_of(places)]
        return from_buffers(*copied(data, self.starts[places] + shifts, self.ends[places] + shifts))


class Spans(NamedTuple):
    """Stretches of lines that must each stay one token. They are sorted, and none overlap."""

    offsets: np.ndarray  # [line + 1] into the spans
    starts: np.ndarray  # [span] in bytes from the start of its line
    ends: np.ndarray  # [span]


@dataclass(frozen=True)
class Spelt:
    """Rows of tokens as text."""

    words: TokenBlock
    texts: Strings  # [row]
    starts: np.ndarray  # [token] int64, in bytes from the start of its text
    ends: np.ndarray  # [token] int64


def distinct_tokens(tokens: pa.Array) -> tuple[list[str], np.ndarray]:
    """The distinct tokens in order of appearance, and each token's place among them."""
    coded = tokens.dictionary_encode()
    return coded.dictionary.to_pylist(), coded.indices.to_numpy()


def row_starts(offsets: np.ndarray) -> np.ndarray:
    """[item] whether it is the first of its row."""
    is_first = np.zeros(offsets[-1] + 1, bool)
    is_first[offsets] = True
    return is_first[:-1]


def flagged(flags: np.ndarray, wanted: int) -> np.ndarray:
    """The places that have any of the wanted flags."""
    return (flags & wanted != 0).nonzero()[0]
