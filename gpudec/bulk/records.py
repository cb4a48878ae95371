"""Finding the text in a line of TSV or JSON Lines, and leaving every other character alone."""

import json
import re
from dataclasses import dataclass, replace
from typing import Protocol

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.json

from gpudec.arrays.strings import BYTES, TEXT, Strings, buffers_of, concatenated, matching, replaced
from gpudec.bulk.frames import Escape, Record, Records
from gpudec.errors import UserError
from gpudec.text.compose import compose

# Spreadsheets quote a cell that holds a tab or a quotation mark. Elsewhere such a mark is text.
_CELL = re.compile(r'"((?:[^"]++|"")*+)"(?=\t|\Z)|[^\t]*')
_OPENED = re.compile(r'"(?:[^"]++|"")*+')
_CLOSED = re.compile(r'(?:[^"]++|"")*+"')
_CSV_NAME = re.compile(r"\.csv(\.\w+)?\Z", re.IGNORECASE)
_CSV_ROW = re.compile(r'(?:"[^"]*+"|[^",;])*+[,;]')
_SPACE = re.compile(r"[ \t\r\ufeff]*")
_PUNCTUATION = re.compile(r"[ \t\r]*[:,]?[ \t\r]*")
# Numbers are only skipped, and Python refuses to convert very long ones.
_value_at = json.JSONDecoder(parse_int=len, parse_float=len).raw_decode
_MOST_NAMES_SHOWN = 12

# The usual lines, as RE2 patterns over bytes.
_PLAIN_CELL = r'(?:[^"\t][^\t]*|"(?:[^"\t]|"")*"|)'  # no tab stands inside quotes
_PLAIN_ROW = rf"^{_PLAIN_CELL}(?:\t{_PLAIN_CELL})*$"
_BLANK = r"[ \t\r]*"
_PLAIN_KEY = r'"[^"\\\x00-\x1F]*"'  # with an escape, it might be the field's name in disguise
_HEX = "[0-9a-fA-F]"
_SURROGATES = rf"[dD][89abAB]{_HEX}{{2}}\\u[dD][c-fC-F]{_HEX}{{2}}"
_CODE = rf"(?:[0-9a-cefA-CEF]{_HEX}{{3}}|[dD][0-7]{_HEX}{{2}}|{_SURROGATES})"
_JSON_TEXT = rf'"(?:[^"\\\x00-\x1F]|\\["\\/bfnrt]|\\u{_CODE})*"'
_JSON_STRING = rf'"(?:[^"\\\x00-\x1F]|\\["\\/bfnrt]|\\u{_HEX}{{4}})*"'
_JSON_SCALAR = rf"(?:{_JSON_STRING}|-?(?:0|[1-9]\d*)(?:\.\d+)?(?:[eE][-+]?\d+)?|true|false|null)"
_USUAL_KEY = re.compile(r"[\w @$:-]*\w")
_USUAL_DEPTH = 2  # of the values beside the field


class BadLineError(Exception):
    """What is wrong with a line. The reader adds the file and the number."""


class Layout(Protocol):
    def split(self, line: str) -> Record: ...

    def split_usual(self, lines: Strings) -> tuple[np.ndarray, Records]:
        """The places and records of the lines that are easy, as nearly all are in most files."""


class WholeLine:
    def split(self, line: str) -> Record:
        return Record("", line, "", Escape.NONE)

    def split_usual(self, lines: Strings) -> tuple[np.ndarray, Records]:
        sizes = pc.binary_length(lines).to_numpy()
        return np.arange(len(lines)), Records.around(lines, 0 * sizes, sizes, Escape.NONE)


@dataclass(frozen=True)
class Column:
    index: int
    width: int  # the cells in the first line

    @classmethod
    def numbered(cls, number: int, first_line: str, file: str) -> "Column":
        width = len(_cells(first_line))
        # Otherwise a whole row of CSV would pass for column 1.
        if width == 1 and _CSV_NAME.search(file) and _CSV_ROW.match(first_line):
            raise UserError("--column reads TSV, and this is CSV: save it with tabs", file, 1)
        return cls(number - 1, width)

    @classmethod
    def named(cls, name: str, header: str, file: str) -> "Column":
        names = [compose(cell).strip().strip('"') for cell in _cells(header)]
        name = compose(name).strip()
        places = [place for place, own in enumerate(names) if own == name] or [
            place for place, own in enumerate(names) if own.casefold() == name.casefold()
        ]
        if len(places) != 1:
            seen = ", ".join(repr(name[:30]) for name in names[:_MOST_NAMES_SHOWN])
            raise UserError(
                f"the header has {len(places) or 'no'} columns named {name!r}, among {seen}: "
                "part columns by tabs, and give --column a name or a number",
                file,
                1,
            )
        return cls(places[0], len(names))

    def split(self, line: str) -> Record:
        cells = self._row(line) if '"' in line else line.split("\t", self.index + 1)
        if len(cells) <= self.index:
            raise BadLineError(
                f"there is no column {self.index + 1}, only {len(cells)}: part columns by tabs"
            )
        start, text = sum(map(len, cells[: self.index])) + self.index, cells[self.index]
        end = start + len(text)
        if text.startswith('"') and (cell := _CELL.fullmatch(text)) and cell[1] is not None:
            return Record(
                line[: start + 1], cell[1].replace('""', '"'), line[end - 1 :], Escape.QUOTED_CELL
            )
        return Record(line[:start], text, line[end:], Escape.CELL)

    def split_usual(self, lines: Strings) -> tuple[np.ndarray, Records]:
        data, offsets = buffers_of(lines)
        tabs = np.append(np.flatnonzero(data == ord("\t")), len(data))
        first_tabs = tabs.searchsorted(offsets)
        widths = np.diff(first_tabs) + 1
        is_plain = matching(lines.view(BYTES), _PLAIN_ROW) & (widths == self.width)
        is_usual = (is_plain | ~matching(lines.view(BYTES), '"')) & (widths > self.index)
        # A line of nothing but spaces is kept as it is.
        places = np.flatnonzero(is_usual & matching(lines, r"[^\s\p{Z}\x0B\x1C-\x1F\x85]"))
        after, origins = first_tabs[places] + self.index, offsets[places]
        starts = tabs[after - 1] + 1 if self.index else origins
        ends = np.minimum(tabs[after], offsets[places + 1])
        is_quoted = (ends > starts) & (data[np.minimum(starts, len(data) - 1)] == ord('"'))
        records = Records.around(
            lines.take(places),
            starts - origins + is_quoted,
            ends - origins - is_quoted,
            np.where(is_quoted, Escape.QUOTED_CELL, Escape.CELL),
        )
        quoted = np.flatnonzero(is_quoted)
        unquoted = pc.replace_substring(records.texts.take(quoted), '""', '"')
        return places, replace(records, texts=replaced(records.texts, quoted, unquoted))

    def _row(self, line: str) -> list[str]:
        cells = _cells(line)
        # A lone mark may be text, but not where the row has lost cells to another line too.
        is_uneven = len(cells) != self.width
        if is_uneven and (_OPENED.fullmatch(cells[-1]) or _CLOSED.fullmatch(cells[0])):
            raise BadLineError(
                "a quoted cell runs over several lines: put each row on one line, "
                "or save the table as JSON Lines for --field"
            )
        return cells


@dataclass(frozen=True)
class Field:
    name: str  # a key, or keys within keys parted by dots

    def split(self, line: str) -> Record:
        start = _after(_SPACE, line, 0)
        try:
            record, end = _value_at(line, start)
        except (ValueError, RecursionError) as error:
            reason = getattr(error, "msg", "it is nested too deeply")
            raise BadLineError(f"this is not JSON ({reason}): put one object on a line") from None
        if not isinstance(record, dict) or line[end:].strip():
            raise BadLineError("this is not one JSON object: put one object on a line")
        value = record
        for key in [self.name] if self.name in record else self.name.split("."):
            if not isinstance(value, dict) or key not in value:
                seen = ", ".join(repr(key[:30]) for key in list(record)[:_MOST_NAMES_SHOWN])
                raise BadLineError(f"there is no field {self.name!r}, only {seen}: check --field")
            value, (start, end) = value[key], _span_of_value(line, start, key)
        if value is None:
            return Record(line)
        if not isinstance(value, str):
            raise BadLineError(f"the field {self.name!r} is not a string: check --field")
        try:
            value.encode()
        except UnicodeEncodeError:
            raise BadLineError("the text has half of a surrogate pair: remove it") from None
        return Record(line[: start + 1], value, line[end - 1 :], Escape.JSON)

    def split_usual(self, lines: Strings) -> tuple[np.ndarray, Records]:
        """Those are valid JSON in which each key on the way to the text stands only once."""
        keys, data = self.name.split("."), lines.view(BYTES)
        if len(keys) > _USUAL_DEPTH + 1 or not all(map(_USUAL_KEY.fullmatch, keys)):
            return np.zeros(0, np.int64), Records.of([])
        other, pattern = _json_member(_PLAIN_KEY, _json_value(_USUAL_DEPTH)), _JSON_TEXT
        for key in reversed(keys):
            pattern = rf"\{{(?:{other},)*{_json_member(_key_pattern(key), pattern)}(?:,{other})*\}}"
        is_usual = matching(data, f"^{_BLANK}{pattern}{_BLANK}$")
        for key, count in ({self.name: 0} | dict.fromkeys(keys, 1)).items():
            is_usual &= pc.count_substring(data, f'"{key}"').to_numpy() == count
        places = np.flatnonzero(is_usual)
        data = data.take(places)
        opening = f'(?P<opening>{_key_pattern(keys[-1])}{_BLANK}:{_BLANK}")'
        found = pc.extract_regex(data, rf'{opening}(?P<text>(?:[^"\\]|\\.)*)"')
        starts = pc.find_substring(data, f'"{keys[-1]}"').to_numpy()
        starts = starts + pc.binary_length(found.field("opening")).to_numpy()
        ends = starts + pc.binary_length(found.field("text")).to_numpy()
        records = Records.around(data, starts, ends, Escape.JSON)
        return places, replace(records, texts=_json_unescaped(records.texts))


def _key_pattern(key: str) -> str:
    return '"' + "".join(rf"\x{byte:02X}" for byte in key.encode()) + '"'


def _json_value(depth: int) -> str:
    """An RE2 pattern for the values that are nested no deeper than this."""
    if not depth:
        return _JSON_SCALAR
    inner = _json_value(depth - 1)
    member = _json_member(_PLAIN_KEY, inner)
    an_object = rf"\{{{_BLANK}(?:{member}(?:,{member})*)?\}}"
    item = f"{_BLANK}{inner}{_BLANK}"
    return rf"(?:{_JSON_SCALAR}|{an_object}|\[{_BLANK}(?:{item}(?:,{item})*)?\])"


def _json_member(key: str, value: str) -> str:
    return f"{_BLANK}{key}{_BLANK}:{_BLANK}{value}{_BLANK}"


def _json_unescaped(texts: Strings) -> Strings:
    places = np.flatnonzero(pc.match_substring(texts, "\\").to_numpy(zero_copy_only=False))
    if not len(places):
        return texts
    data = buffers_of(concatenated('{"":"', texts.take(places), '"}\n'))[0]
    table = pyarrow.json.read_json(
        pa.BufferReader(pa.py_buffer(data)),
        pyarrow.json.ReadOptions(use_threads=False, block_size=len(data)),
        pyarrow.json.ParseOptions(explicit_schema=pa.schema({"": TEXT})),
    )
    return replaced(texts, places, table.column(0).combine_chunks())


def _cells(line: str) -> list[str]:
    cells, start = [], 0
    while start <= len(line):
        end = _after(_CELL, line, start)
        cells.append(line[start:end])
        start = end + 1
    return cells


def _span_of_value(line: str, opening: int, wanted: str) -> tuple[int, int]:
    """In the valid object that opens here. Of equal keys the last counts, as in JSON readers."""
    place, span = _after(_SPACE, line, opening + 1), (0, 0)
    while line[place] != "}":
        key, place = _value_at(line, place)
        start = _after(_PUNCTUATION, line, place)
        _, end = _value_at(line, start)
        if key == wanted:
            span = start, end
        place = _after(_PUNCTUATION, line, end)
    return span


def _after(pattern: re.Pattern[str], line: str, place: int) -> int:
    match = pattern.match(line, place)
    return match.end() if match else place
