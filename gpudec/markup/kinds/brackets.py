"""Brackets and quotation marks."""

from enum import IntEnum
from typing import NamedTuple

import numpy as np

from gpudec.arrays.rows import offsets_of
from gpudec.markup.nesting import CLOSES, FIRM, OPENS, paired, pairs_of
from gpudec.markup.scan import SPACE, Kind, Scan, byte_set


class Shape(IntEnum):
    ROUND = 0
    SQUARE = 1
    CURLY = 2
    ANGLE = 3
    QUOTE = 4
    SINGLE_QUOTE = 5
    INNER_QUOTE = 6  # either kind, inside another


_BOTH = OPENS | CLOSES
# The marks that may open a pair, and those that may close it.
_FAMILIES = (
    (Shape.ROUND, "(（", ")）"),
    (Shape.SQUARE, "[［【〔", "]］】〕"),
    (Shape.CURLY, "{｛", "}｝"),
    (Shape.ANGLE, "<", ">"),
    (Shape.QUOTE, '"“”„«»＂', '"“”«»＂'),
    (Shape.QUOTE, "「『｢《〈", "」』｣》〉"),
    (Shape.SINGLE_QUOTE, "'‘‚`‹›", "'‘’‹›"),
)
_MARKS = {
    mark: (key, shape, OPENS * (mark in opening) + CLOSES * (mark in closing))
    for key, (shape, opening, closing) in enumerate(_FAMILIES)
    for mark in opening + closing
}
_PAIRED_BRACKETS = "() （） [] ［］ 【】 〔〕 {} ｛｝ <> 「」 『』 ｢｣ 《》 〈〉"
_PAIRED_QUOTES = """＂＂ "" “” „“ „” ”” «» »« '' ‘’ ‚‘ `' ‹› ›‹"""
_PAIRS = [
    ord(pair[0]) << 32 | ord(pair[1]) for pair in f"{_PAIRED_BRACKETS} {_PAIRED_QUOTES}".split()
]
_OTHERS = "".join(sorted(set(_MARKS) - set("[]<>'’«»")))
# French has a space inside its marks. An apostrophe between letters is none of these.
_BRACKETS = Kind(
    rf"[\]\[<«»{_OTHERS}]|(^|[^A-Za-z0-9])'",
    rf"""
      [][<>'’«»{_OTHERS}]
      (?: (?<=«) (?<![^\s(\[:']«) [ \xa0\u202f] | (?<=<) [A-Za-z][A-Za-z0-9]{{,20}}+ >
        | (?<![-=]>) (?! (?<=[A-Za-z]['’]) [A-Za-z] | (?<=')n' | (?<='n') ) )
    """,
)
_SPACED_CLOSINGS = Kind("»", r"[ \xa0\u202f] » (?! [\w(\[…] | \.\.\.\w )")
KINDS = (_BRACKETS,)

_IS_BLANK, _IS_WORD = byte_set(r" \n"), byte_set(r"A-Za-z0-9\x02\x03")
_BEFORE_NO_CLOSING = byte_set(r" \n(\[{")
_IS_CAPITAL = byte_set("A-Z")
_TIES_TO_PAIR = byte_set(r"A-Za-z0-9_=$%@\x02\x03")


class Brackets(NamedTuple):
    starts: np.ndarray  # [mark] bytes in the block
    ends: np.ndarray
    shapes: np.ndarray
    steps: np.ndarray
    partners: np.ndarray  # a mark without a partner is its own
    is_tied: np.ndarray  # its pair follows a name with no space, as in a[i]
    signs: np.ndarray  # its code point

    @classmethod
    def none(cls) -> "Brackets":
        nothing = np.zeros(0, np.int64)
        return cls(nothing, nothing, nothing, nothing, nothing, nothing > 0, nothing)


def find_brackets(scan: Scan, sure: np.ndarray | tuple[()] = ()) -> Brackets:
    """A single quotation mark or an angle needs a partner to count, unless its place is `sure`."""
    found = scan.find(_BRACKETS)
    if not found.texts:
        return Brackets.none()
    starts, ends = found.starts, found.ends
    keys, shapes, abilities, signs = found.described(_describe)
    spaced = scan.find(_SPACED_CLOSINGS)
    french = ends.searchsorted(spaced.ends)
    starts[french], abilities[french] = (
        np.maximum(spaced.starts, ends[french - 1] * (french > 0)),
        CLOSES,
    )
    before, after = scan.masked[starts - 1], scan.masked[ends]
    is_weak = (shapes == Shape.SINGLE_QUOTE) | (shapes == Shape.ANGLE)
    by_neighbours = is_weak | (abilities == _BOTH)
    cannot_open = _IS_BLANK[after] | (is_weak & _IS_WORD[before])
    cannot_close = _BEFORE_NO_CLOSING[before] | (is_weak & _IS_WORD[after])
    abilities &= ~(by_neighbours * (OPENS * cannot_open + CLOSES * cannot_close))
    steps = paired(scan.lines_at(starts), keys, abilities + FIRM * ~is_weak)
    counts = ~is_weak | (steps != 0) | (np.isin(starts, sure) & (keys >= 0))
    starts, ends, shapes, steps = starts[counts], ends[counts], shapes[counts], steps[counts]
    opens, closes = pairs_of(steps)
    partners = np.arange(len(starts))
    partners[opens], partners[closes] = closes, opens
    quote_steps = steps * (shapes >= Shape.QUOTE)
    is_inner = (quote_steps != 0) & (np.cumsum(quote_steps) - (steps > 0) > 0)
    is_tied = _TIES_TO_PAIR[before[counts]][np.minimum(partners, np.arange(len(starts)))]
    shapes = np.where(is_inner, Shape.INNER_QUOTE, shapes)
    return Brackets(starts, ends, shapes, steps, partners, is_tied, signs[counts])


def _describe(text: str) -> tuple[int, int, int, int]:
    if text[0] == "<" and len(text) > 1:  # <file> is one word to the tokenizer
        return -1, Shape.ANGLE, 0, 0
    key, shape, abilities = _MARKS[text.strip()]
    return key, shape, OPENS if len(text) > 1 else abilities, ord(text.strip())


def are_matched(marks: Brackets) -> np.ndarray:
    """[mark] whether it has a partner, and the two look like a pair."""
    places = np.arange(len(marks.signs))
    opens, closes = np.minimum(places, marks.partners), np.maximum(places, marks.partners)
    return (opens < closes) & np.isin(marks.signs[opens] << 32 | marks.signs[closes], _PAIRS)


def around_segments(scan: Scan, marks: Brackets) -> np.ndarray:
    """[mark] whether its pair is around the segment or a label, or it is alone at an edge."""
    starts, ends = scan.segments()
    segments = starts.searchsorted(marks.starts, "right") - 1
    covered = offsets_of(marks.ends - marks.starts)
    firsts = segments.searchsorted(segments, "left")
    lasts = segments.searchsorted(segments, "right")
    leads = marks.starts - starts[segments] == covered[:-1] - covered[firsts]
    trails = ends[segments] - marks.ends == covered[lasts] - covered[1:]
    is_alone = (marks.steps == 0) | (segments[marks.partners] != segments)
    encloses = (leads & trails[marks.partners]) | (trails & leads[marks.partners])
    # Such as the [Music] before a subtitle's sentence.
    closes = np.maximum(marks.partners, np.arange(len(leads)))
    after = [scan.masked.take(marks.ends[closes] + shift, mode="clip") for shift in (0, 1)]
    is_label = (marks.shapes == Shape.SQUARE) | (
        (marks.shapes == Shape.ROUND) & _IS_CAPITAL[after[1]]
    )
    is_label &= (marks.starts == starts[segments])[marks.partners[closes]] & (after[0] == SPACE)
    return np.where(is_alone, leads | trails, encloses | is_label)
