"""Finding the same characters in two spellings of a text, which differ in markup and spaces."""

import html
import re
from collections.abc import Iterable, Iterator
from itertools import takewhile

import numpy as np

_SPACES = " \t\r\n\f"
_REFERENCE_OR_CHARACTER = re.compile(r"&[^\t\n\f <&;]*;?|.", re.DOTALL)


def visible_spans(text: str, stretches: Iterable[tuple[int, int]], is_escaped: bool) -> np.ndarray:
    """[character, start or end] for those of the stretches that are not spaces."""
    read = _unescaped if is_escaped else _plain
    found = (each for start, end in stretches for each in read(text, start, end))
    spans = [(start, end) for character, start, end in found if character not in _SPACES]
    return np.array(spans, np.int64).reshape(-1, 2)


def moved(spans: np.ndarray, old: np.ndarray, new: np.ndarray) -> np.ndarray:
    """Spans of one spelling in the other, given both `visible_spans`. Others come out empty."""
    firsts = old[:, 1].searchsorted(spans[:, 0], "right")
    ends = old[:, 0].searchsorted(spans[:, 1])
    found, has_any = np.zeros_like(spans), firsts < ends
    found[has_any, 0], found[has_any, 1] = new[firsts[has_any], 0], new[ends[has_any] - 1, 1]
    return found


def _plain(text: str, start: int, end: int) -> Iterator[tuple[str, int, int]]:
    return ((text[place], place, place + 1) for place in range(start, end))


def _unescaped(text: str, start: int, end: int) -> Iterator[tuple[str, int, int]]:
    for match in _REFERENCE_OR_CHARACTER.finditer(text, start, end):
        read = html.unescape(match[0])
        # A reference needs no semicolon, so ordinary text may follow it in the match.
        rest = sum(takewhile(bool, map(str.__eq__, reversed(read), reversed(match[0]))))
        cut = match.end() - rest
        yield from ((character, match.start(), cut) for character in read[: len(read) - rest])
        yield from _plain(text, cut, match.end())
