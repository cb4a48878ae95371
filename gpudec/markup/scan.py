"""Searching a block of lines for one kind of markup after another.

What has been found is masked, so that later kinds see its role and not its text. Each line has a
line feed in front, so a line starts like any other segment: after a gap.
"""

import re
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import cache, cached_property
from typing import NamedTuple, Self

import numpy as np

from gpudec.arrays.rows import ranges
from gpudec.arrays.strings import Strings, buffers_of, concatenated, from_buffers, matching

MARK, LITERAL, ORDERED_LITERAL, GAP = 1, 2, 3, ord("\n")
SPACE = ord(" ")
_FEW_BYTES = 1000

# Pieces of patterns. In a script without spaces, a letter does not show that a word goes on.
UNSPACED = r"\u0e00-\u0eff\u1000-\u109f\u1780-\u17ff\u3005-\u9fff\uff66-\uff9f"
WORD = rf"[^\W{UNSPACED}]"
LETTER = rf"[^\W\d_{UNSPACED}]"
BLANK = r"[^\S\n]"
SENTENCE_END = "[.!?…。！？؟।]"


@dataclass(frozen=True)
class Kind:
    """`sign` is for RE2, which is quick and needs no GIL, and picks the lines for `pattern`.

    `pattern` is verbose, for `re`. It must take linear time, and never run past a line feed.
    """

    sign: str
    pattern: str

    @cached_property
    def regex(self) -> re.Pattern[str]:
        return re.compile(f"({self.pattern}\n)", re.VERBOSE | re.MULTILINE)


def any_sign(kinds: Iterable[Kind]) -> str:
    return "|".join(kind.sign for kind in kinds)


def having(lines: Strings, sign: str) -> np.ndarray:
    """The lines that have a sign. Arrow compiles it at each call, which few lines do not repay."""
    if lines.nbytes > _FEW_BYTES:
        return np.flatnonzero(matching(lines, f"(?m){sign}"))
    search = _compiled(sign).search
    return np.flatnonzero([search(line) is not None for line in lines.to_pylist()])


@cache
def _compiled(sign: str) -> re.Pattern[str]:
    sign = re.sub(r"\\x\{(\w+)\}", lambda code: chr(int(code[1], 16)), sign)
    return re.compile(sign, re.ASCII | re.MULTILINE)


def byte_set(members: str) -> np.ndarray:
    """[byte] whether it is in a set of ASCII characters, written as in a pattern."""
    pattern = re.compile(f"[{members}]")
    return np.array([pattern.match(chr(byte)) is not None for byte in range(256)])


class Found(NamedTuple):
    starts: np.ndarray  # [match] bytes in the block
    ends: np.ndarray
    texts: list[str]

    def described(self, describe: Callable[[str], tuple[int, ...]]) -> np.ndarray:
        """[field, match] what a function says of each text. It is asked once for equal texts."""
        numbers = {text: number for number, text in enumerate(dict.fromkeys(self.texts))}
        table = np.array(list(map(describe, numbers)), np.int64)
        return table[np.fromiter(map(numbers.__getitem__, self.texts), np.int64)].T


_NOTHING = Found(np.zeros(0, np.int64), np.zeros(0, np.int64), [])


class Scan:
    def __init__(self, data: np.ndarray, masked: np.ndarray, offsets: np.ndarray) -> None:
        self.data = data  # [byte] with one more line feed at the end
        self.masked = masked.copy()
        self.offsets = offsets  # [line + 1]
        self._lines = from_buffers(self.masked, offsets)
        self._focus = np.arange(len(offsets) - 1)

    @classmethod
    def of(cls, lines: Strings) -> Self:
        data, offsets = buffers_of(concatenated("\n", lines))
        data = np.append(data, np.uint8(GAP))
        return cls(data, data, offsets)

    def focus(self, sign: str) -> None:
        """From now on, search only the lines that have the sign."""
        self._focus = having(self._lines, sign)

    def focus_at(self, places: np.ndarray) -> None:
        self._focus = np.unique(self.lines_at(places))

    def find(self, kind: Kind) -> Found:
        if not len(self._focus):
            return _NOTHING
        rows = self._focus[having(self._taken(self._focus), kind.sign)]
        if not len(rows):
            return _NOTHING
        data, offsets = buffers_of(self._taken(rows))
        text = str(data.data, "utf-8")
        # Splitting makes no match objects, and the lengths of the parts give the places.
        parts, stride = kind.regex.split(text), kind.regex.groups + 1
        texts = parts[1::stride]
        lengths = np.fromiter(map(len, texts), np.int64, len(texts))
        ends = np.cumsum(np.fromiter(map(len, parts[:-1:stride]), np.int64, len(texts)) + lengths)
        starts = ends - lengths
        if len(text) < len(data):
            places = np.append(np.flatnonzero(data & 0xC0 != 0x80), len(data))
            starts, ends = places[starts], places[ends]
        shifts = (self.offsets[rows] - offsets[:-1])[offsets.searchsorted(starts, "right") - 1]
        return Found(starts + shifts, ends + shifts, texts)

    def mask(self, starts: np.ndarray, ends: np.ndarray, role: int | np.ndarray) -> None:
        """A literal that takes in an ordered one is ordered too."""
        if len(starts):
            places = ranges(starts, ends - starts)
            if isinstance(role, np.ndarray):
                role = role.repeat(ends - starts)
            elif role == LITERAL:
                places = places[self.masked[places] != ORDERED_LITERAL]
            self.masked[places] = role

    def mask_all(self, kind: Kind, role: int) -> Found:
        found = self.find(kind)
        self.mask(found.starts, found.ends, role)
        return found

    def lines_at(self, places: np.ndarray) -> np.ndarray:
        return self.offsets.searchsorted(places, "right") - 1

    def segments(self) -> tuple[np.ndarray, np.ndarray]:
        """The starts and ends of the stretches between gaps."""
        return _runs(self.masked != GAP)

    def literals(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Their starts and ends, and whether each is ordered. Literals that touch are one."""
        starts, ends = _runs(self.masked | 1 == ORDERED_LITERAL)
        ordered = np.flatnonzero(self.masked == ORDERED_LITERAL)
        return starts, ends, ordered.searchsorted(starts) < ordered.searchsorted(ends)

    def _taken(self, rows: np.ndarray) -> Strings:
        return self._lines if len(rows) == len(self._lines) else self._lines.take(rows)


def _runs(is_in: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The first and the last byte of a block are gaps, so every run has two edges."""
    edges = np.flatnonzero(is_in[1:] != is_in[:-1]) + 1
    return edges[::2], edges[1::2]
