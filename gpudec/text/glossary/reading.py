"""Glossary files, as editors and spreadsheets save them: TSV or CSV, with or without a header."""

import csv
import io
import os
import re
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from gpudec.arrays.rows import offsets_of, owners_of
from gpudec.arrays.strings import TEXT, Strings, matching, strings
from gpudec.errors import UserError, shown
from gpudec.text.files import read_blocks
from gpudec.text.languages import SOURCE, TARGET, column_meaning, primary_language

Languages = tuple[str, str]
FileName = str | os.PathLike[str]

_DELIMITERS = "\t;,|"  # of two that fit as well, the earlier is the less likely to be text
_SAMPLE_LINES = 200
_MOST_TITLE_ROWS = 10
_MOST_COLUMNS = 64  # further ones are not looked at


class Entries(NamedTuple):
    sources: Strings  # [entry]
    targets: Strings
    lines: np.ndarray | None = None  # in their file
    languages: Languages | None = None  # of the two sides, if a header names them


@dataclass(frozen=True)
class _Table:
    cells: Strings  # trimmed; the last is blank, and stands for those that a row lacks
    places: np.ndarray  # [row, column] among the cells
    lines: np.ndarray  # [row]

    def column(self, number: int) -> Strings:
        if number >= self.places.shape[1]:
            return strings([""] * len(self.lines))
        return self.cells.take(self.places[:, number])

    def row(self, number: int) -> list[str]:
        return self.cells.take(self.places[number]).to_pylist()

    def is_filled(self) -> np.ndarray:
        return (pc.binary_length(self.cells).to_numpy() > 0)[self.places]

    def take(self, rows: np.ndarray | slice) -> "_Table":
        return _Table(self.cells, self.places[rows], self.lines[rows])


def read_entries(path: FileName, encoding: str | None) -> Entries:
    table, languages = _table(_text(path, encoding), path), None
    if (header := _header_place(table)) is not None:
        names = table.row(header)
        columns, languages = _named_columns(names, path, int(table.lines[header]))
        width = 1 + max(column for column, name in enumerate(names) if name)
        first, second = (pc.not_equal(table.column(at), names[at]) for at in columns)
        is_entry = pc.or_(first, second).to_numpy(zero_copy_only=False)  # headers can be repeated
        table = table.take(is_entry & (table.lines > table.lines[header]))
    if not len(table.lines):
        raise UserError("this glossary has no terms: give a term and its translation a line", path)
    if header is None:
        start = int(table.is_filled().any(0).argmax())
        columns = (start, start + 1)
        width = max(start + 2, (table.places < len(table.cells) - 1).sum(1).min())
    for row, column in np.argwhere(table.is_filled()[:, width:])[:1].tolist():
        raise UserError(
            f"this row has a column too many, {shown(repr(table.row(row)[width + column]))}: "
            "put quotation marks around a term that holds the separator, "
            "or name all columns in a header",
            path,
            int(table.lines[row]),
        )
    return Entries(table.column(columns[0]), table.column(columns[1]), table.lines, languages)


def _text(path: FileName, encoding: str | None) -> str:
    try:
        blocks = list(read_blocks(path))
    except UserError as error:
        if "--encoding" not in str(error):
            raise
        if encoding is None:
            cure = 'save the glossary as "CSV UTF-8" or as "Unicode text"'
            raise UserError(f"this is not UTF-8 text: {cure}", path, error.line) from None
        blocks = list(read_blocks(path, encoding))
    text = b"".join(block for _, block in blocks).decode()
    return text.replace("\r", "\n") if text.count("\n") == 1 else text


def _table(text: str, path: FileName) -> _Table:
    """The rows that hold anything, but for comments."""
    rows = pa.array(_rows(text, path), pa.large_list(TEXT))
    offsets, cells = rows.offsets.to_numpy(), rows.values
    lines = offsets_of(pc.count_substring(cells, "\n").to_numpy())[offsets[:-1]]
    lines += np.arange(1, len(rows) + 1)
    owners = owners_of(offsets)
    columns = np.arange(len(cells)) - offsets[owners]
    (used,) = (columns < _MOST_COLUMNS).nonzero()
    places = np.full((len(rows), columns[used].max(initial=0) + 1), len(cells))
    places[owners[used], columns[used]] = used
    table = _Table(pa.concat_arrays([pc.utf8_trim_whitespace(cells), strings([""])]), places, lines)
    is_filled, firsts = table.is_filled(), table.column(0)
    is_comment = matching(firsts, "^# ") | (matching(firsts, "^#") & ~is_filled[:, 1:].any(1))
    return table.take(is_filled.any(1) & ~is_comment)


def _rows(text: str, path: FileName) -> list[list[str]]:
    delimiter = _delimiter(text.split("\n", _SAMPLE_LINES)[:-1])
    if note := re.match(r'"?sep=(.)"?\n', text, re.IGNORECASE):  # a spreadsheet's
        delimiter, text = note[1], text[note.end() - 1 :]
    file = io.StringIO(text.replace("\r", " "))
    reader = csv.reader(file, delimiter=delimiter, skipinitialspace=True, strict=True)
    rows: list[list[str]] = []
    try:
        rows.extend(reader)
    except csv.Error:
        if delimiter != "\t":
            raise UserError(
                "a quotation mark is not closed, or text follows it: "
                'write a term with such marks as "the ""Times"""',
                path,
                1 + len(rows) + sum(cell.count("\n") for row in rows for cell in row),
            ) from None
        return [line.split("\t") for line in text.split("\n")]
    return rows


def _delimiter(lines: list[str]) -> str:
    """The one that the most lines have outside quotation marks."""
    sample = [re.sub(r'"[^"\t]*"', "", line) for line in lines]
    return max(_DELIMITERS, key=lambda mark: sum(mark in line for line in sample))


def _header_place(table: _Table) -> int | None:
    """A header names two roles or two languages. Only titles may stand above it."""
    for place in range(min(len(table.lines), _MOST_TITLE_ROWS)):
        if len(cells := list(filter(None, table.row(place)))) > 1:
            meanings = {primary_language(column_meaning(cell)) for cell in cells}
            return place if len(meanings - {""}) > 1 else None
    return None


def _named_columns(
    names: list[str], path: FileName, line: int
) -> tuple[tuple[int, int], Languages | None]:
    meanings = list(map(column_meaning, names))
    if SOURCE in meanings and TARGET in meanings:
        return (meanings.index(SOURCE), meanings.index(TARGET)), None
    named = [(column, meaning) for column, meaning in enumerate(meanings) if meaning]
    if len(named) > 2:
        raise UserError(
            f"the header names {len(named)} languages: keep two columns, "
            'or call the two that are wanted "source" and "target"',
            path,
            line,
        )
    if named[0][1] == TARGET or named[1][1] == SOURCE:
        named.reverse()
    (first, source), (second, target) = named
    return (first, second), (primary_language(source), primary_language(target))
