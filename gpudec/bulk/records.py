"""Finding the text in a line of TSV or JSON Lines, and leaving every other character alone."""

import json
import re
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple, Protocol

from gpudec.bulk.formats import json_line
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


class BadLineError(Exception):
    """What is wrong with a line. The reader adds the file and the number."""


class Record(NamedTuple):
    before: str
    text: str
    after: str
    escape: Callable[[str], str] = str  # makes a translation fit to stand between the two


class Layout(Protocol):
    def split(self, line: str) -> Record: ...


class WholeLine:
    def split(self, line: str) -> Record:
        return Record("", line, "")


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
                line[: start + 1], cell[1].replace('""', '"'), line[end - 1 :], _in_quotes
            )
        return Record(line[:start], text, line[end:], _in_cell)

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
            return Record(line, "", "")
        if not isinstance(value, str):
            raise BadLineError(f"the field {self.name!r} is not a string: check --field")
        try:
            value.encode()
        except UnicodeEncodeError:
            raise BadLineError("the text has half of a surrogate pair: remove it") from None
        return Record(line[: start + 1], value, line[end - 1 :], _in_json)


def _in_cell(translation: str) -> str:
    return translation.replace("\t", " ")


def _in_quotes(translation: str) -> str:
    return translation.replace('"', '""')


def _in_json(translation: str) -> str:
    return json_line(translation)[1:-1]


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
