"""Where the values stand in a block of JSON Lines, found for all lines at once.

A *mark* is a bracket, brace, colon or comma outside strings. Sorted by depth, the marks of each
object or list follow one another, and a key or a value is what stands between two of them.
"""

import json
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.json

from gpudec.arrays.rows import ranges
from gpudec.arrays.strings import BYTES, TEXT, Strings, buffers_of, matching, replaced
from gpudec.records.layout import Faults
from gpudec.records.spans import beside, cut, is_among, runs_of

OBJECT, LIST, STRING, NULL = b'{["n'  # by their first bytes

_SPACES = b" \t\r"
_BLANK = r"[ \t\r]*"
_HEX = "[0-9a-fA-F]"
_STRING = rf'"(?:[^"\\\x00-\x1F]|\\["\\/bfnrt]|\\u{_HEX}{{4}})*"'
_SCALAR = rf"(?:{_STRING}|-?(?:0|[1-9]\d*)(?:\.\d+)?(?:[eE][-+]?\d+)?|true|false|null)"
_SURROGATES = rf"[dD][89abAB]{_HEX}{{2}}\\u[dD][c-fC-F]{_HEX}{{2}}"
_CODE = rf"(?:[0-9a-cefA-CEF]{_HEX}{{3}}|[dD][0-7]{_HEX}{{2}}|{_SURROGATES})"
_WHOLE_CHARACTERS = rf"^(?:[^\\]|\\[^u]|\\u{_CODE})*$"
# Numbers are only skipped, and Python refuses to convert very long ones.
_decode = json.JSONDecoder(parse_int=len, parse_float=len).raw_decode


class Spans(NamedTuple):
    starts: np.ndarray
    ends: np.ndarray

    def take(self, places: np.ndarray) -> Self:
        return type(self)(self.starts[places], self.ends[places])


@dataclass(frozen=True)
class Structure:
    """Of lines that are all valid JSON, or blank."""

    data: np.ndarray
    marks: np.ndarray  # [mark] its place in `data`
    openings: np.ndarray  # [container] the place of its first mark, ascending
    firsts: np.ndarray  # [container] that mark
    lasts: np.ndarray  # [container] its closing mark

    @classmethod
    def of(cls, data: np.ndarray) -> Self:
        is_quote = data == ord('"')
        runs, lengths = runs_of(data, b"\\")
        is_quote[(runs + lengths)[lengths % 2 == 1]] = False
        places = np.flatnonzero(is_quote | is_among(data, b"{}[]:,"))
        is_quote = is_quote[places]
        places = places[~is_quote & ~np.logical_xor.accumulate(is_quote)]
        opens, closes = is_among(data[places], b"{["), is_among(data[places], b"}]")
        depths = np.cumsum(opens.astype(np.int32) - closes) + closes
        order = depths.astype(np.min_scalar_type(depths.max(initial=0))).argsort(kind="stable")
        marks, firsts = places[order], np.flatnonzero(opens[order])
        by_place = marks[firsts].argsort(kind="stable")
        lasts = np.flatnonzero(closes[order])[by_place]
        return cls(data, marks, marks[firsts[by_place]], firsts[by_place], lasts)

    def trimmed(self, starts: np.ndarray, ends: np.ndarray) -> Spans:
        """Without the spaces around them."""
        texts = cut(self.data, starts, ends).view(TEXT)
        texts = pc.ascii_ltrim(texts, _SPACES)
        starts = ends - pc.binary_length(texts).to_numpy()
        return Spans(starts, starts + pc.binary_length(pc.ascii_rtrim(texts, _SPACES)).to_numpy())

    def members(self, openings: np.ndarray, key: str) -> tuple[np.ndarray, Spans]:
        """Which of these objects have the key, and its values. Of equal keys the last counts."""
        owners, colons = self.colons(openings)
        is_wanted = pc.equal(self.keys(colons), pa.scalar(key.encode(), BYTES))
        places = np.flatnonzero(is_wanted.to_numpy(zero_copy_only=False))
        places = places[np.diff(owners[places], append=-1) != 0]
        return owners[places], self._after(colons[places])

    def colons(self, openings: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """[member] which of these objects it is in, and its colon's mark."""
        firsts, counts = self._marks_of(openings)
        owners = np.arange(len(openings)).repeat(counts // 2)
        return owners, firsts[owners] + 2 * ranges(0 * firsts, counts // 2) + 1

    def keys(self, colons: np.ndarray) -> pa.LargeBinaryArray:
        between = cut(self.data, self.marks[colons - 1] + 1, self.marks[colons]).view(TEXT)
        quoted = pc.ascii_trim(between, _SPACES).view(BYTES)
        return unescaped(pc.binary_slice(quoted, 1, -1))[0].view(BYTES)

    def items(self, openings: np.ndarray) -> tuple[np.ndarray, np.ndarray, Spans]:
        """[item] which of these lists it is in, its place there, and its span."""
        firsts, counts = self._marks_of(openings)
        owners, places = np.arange(len(openings)).repeat(counts), ranges(0 * firsts, counts)
        spans = self._after(firsts[owners] + places)
        used = np.flatnonzero(spans.ends > spans.starts)
        return owners[used], places[used], spans.take(used)

    def last_values(self, openings: np.ndarray) -> Spans:
        """Of objects that are not empty."""
        firsts, counts = self._marks_of(openings)
        return self._after(firsts + counts - 1)

    def _marks_of(self, openings: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """[container] its first mark, and how many it has before its closing one."""
        containers = self.openings.searchsorted(openings)
        return self.firsts[containers], self.lasts[containers] - self.firsts[containers]

    def _after(self, marks: np.ndarray) -> Spans:
        return self.trimmed(self.marks[marks] + 1, self.marks[marks + 1])


def syntax_faults(lines: pa.LargeBinaryArray) -> tuple[Faults, np.ndarray]:
    """Of lines in UTF-8; and [line] whether it is blank. Only unusual ones are parsed."""
    faults, is_blank = {}, np.zeros(len(lines), bool)
    places = np.arange(len(lines))
    for pattern in _USUAL_LINES:
        if len(places):
            places = places[~matching(lines.take(places), pattern)]
    for place, line in zip(places.tolist(), lines.take(places).view(TEXT).to_pylist(), strict=True):
        is_blank[place] = not line.strip()
        if not is_blank[place] and (fault := _syntax_fault(line)):
            faults[place] = f"{fault}: put one object on a line"
    return faults, is_blank


def unescaped(texts: pa.LargeBinaryArray) -> tuple[Strings, np.ndarray]:
    """What stood between quotation marks; and the places of those with half a surrogate pair."""
    places = np.flatnonzero(pc.match_substring(texts, "\\").to_numpy(zero_copy_only=False))
    if not len(places):
        return texts.view(TEXT), places
    is_whole = matching(texts.take(places), _WHOLE_CHARACTERS)
    places, broken = places[is_whole], places[~is_whole]
    if not len(places):
        return texts.view(TEXT), broken
    data = buffers_of(beside(b'{"":"', texts.take(places), b'"}\n'))[0]
    table = pyarrow.json.read_json(
        pa.BufferReader(pa.py_buffer(data)),
        pyarrow.json.ReadOptions(use_threads=False, block_size=len(data)),
        pyarrow.json.ParseOptions(explicit_schema=pa.schema({"": TEXT})),
    )
    return replaced(texts.view(TEXT), places, table.column(0).combine_chunks()), broken


def _syntax_fault(line: str) -> str | None:
    try:
        value, end = _decode(line, len(line) - len(line.lstrip(" \t\r\ufeff")))
    except (ValueError, RecursionError) as error:
        return f"this is not JSON ({getattr(error, 'msg', 'it is nested too deeply')})"
    is_one = isinstance(value, dict | list) and not line[end:].strip(" \t\r")
    return None if is_one else "this is not one JSON object"


def _object_pattern(depth: int) -> str:
    """An RE2 pattern for the objects whose values are nested no deeper than this."""
    member = f"{_BLANK}{_STRING}{_BLANK}:{_BLANK}{_value_pattern(depth)}{_BLANK}"
    return rf"\{{{_BLANK}(?:{member}(?:,{member})*)?\}}"


def _value_pattern(depth: int) -> str:
    if not depth:
        return _SCALAR
    item = f"{_BLANK}{_value_pattern(depth - 1)}{_BLANK}"
    return rf"(?:{_SCALAR}|{_object_pattern(depth - 1)}|\[{_BLANK}(?:{item}(?:,{item})*)?\])"


# The first is compiled in a fraction of the second's time.
_USUAL_LINES = [f"^{_BLANK}{_object_pattern(depth)}{_BLANK}$" for depth in (0, 2)]
