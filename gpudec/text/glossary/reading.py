"""Glossary files, as editors and spreadsheets save them: TSV or CSV, with or without a header."""

import csv
import logging
import os
import re
from collections import Counter
from functools import cache

from gpudec.errors import UserError, shown
from gpudec.text.files import read_lines

logger = logging.getLogger(__name__)

Entry = tuple[str, str, int | None]  # a term, its translation, and its line
Languages = tuple[str, str]
_Row = tuple[int, list[str]]

_DELIMITERS = "\t;,|"  # of two that fit as well, the earlier is the less likely to be text
_SAMPLE_LINES = 200
_MOST_TITLE_ROWS = 10
_SOURCE, _TARGET = "source", "target"
_ROLES = {
    _SOURCE: "source src from original term terms word phrase quelle begriff ausgangssprache "
    "terme término origen 原文 用語 术语",
    _TARGET: "target tgt trg to translation translations ziel zielsprache übersetzung "
    "cible traduction destino traducción 訳文 訳語 译文",
}
_ROLE_OF = {word: role for role, words in _ROLES.items() for word in words.split()}
_FILLERS = {"term", "terms", "text", "word", "phrase", "language", "lang"}
_HEADER_LOCALES = ("en", "de", "fr", "es", "ja", "zh")
_LANGUAGE_TAG = re.compile(r"([a-z]{2})(?:[-_][a-z0-9]{2,4}){0,2}")


def read_entries(
    path: str | os.PathLike[str], encoding: str | None
) -> tuple[list[Entry], Languages | None]:
    """The entries, and the languages of their two sides if the header names them."""
    rows = _rows(_lines(path, encoding), path)
    header = _header_place(rows)
    columns, languages, width = (0, 1), None, 2
    if header is not None:
        line, names = rows[header]
        logger.debug("%s: line %d is the header", path, line)
        columns, languages = _named_columns(names, path, line)
        rows, width = [row for row in rows[header + 1 :] if row[1] != names], len(names)
    elif rows:
        first = min(_first_filled(cells) for _, cells in rows)
        columns, width = (first, first + 1), min(len(cells) for _, cells in rows)
    entries: list[Entry] = []
    for line, cells in rows:
        if len(cells) > max(width, columns[1] + 1) and any(cells[max(width, columns[1] + 1) :]):
            raise UserError(
                f"this row has more columns than the others, from {shown(repr(cells[-1]))}: "
                "put quotation marks around a term that holds the separator, "
                "or name all columns in a header",
                path,
                line,
            )
        cells += [""] * (max(columns) + 1 - len(cells))
        entries.append((cells[columns[0]], cells[columns[1]], line))
    if not entries:
        raise UserError("this glossary has no terms: give a term and its translation a line", path)
    return entries, languages


def _lines(path: str | os.PathLike[str], encoding: str | None) -> list[str]:
    try:
        lines = list(read_lines(path))
    except UserError as error:
        if error.line is None or "--encoding" not in str(error):
            raise
        if encoding is None:
            raise UserError(
                'this is not UTF-8 text: save the glossary as "CSV UTF-8" or as "Unicode text"',
                path,
                error.line,
            ) from None
        lines = list(read_lines(path, encoding))
    return lines[0].split("\r") if len(lines) == 1 else lines


def _rows(lines: list[str], path: str | os.PathLike[str]) -> list[_Row]:
    """The rows that hold anything, but for comments and a spreadsheet's note of its separator."""
    delimiter = _delimiter(lines)
    if lines and re.fullmatch(r'"?sep=(.)"?', lines[0], re.IGNORECASE):
        delimiter, lines = lines[0].strip('"')[-1], ["", *lines[1:]]
    reader = csv.reader(
        (f"{line}\n" for line in lines), delimiter=delimiter, skipinitialspace=True, strict=True
    )
    try:
        rows, line = [], 1
        for cells in reader:
            rows.append((line, cells))
            line = reader.line_num + 1
    except csv.Error:
        if delimiter != "\t":
            raise UserError(
                "a quotation mark is not closed, or text follows it: "
                'write a term with such marks as "the ""Times"""',
                path,
                line,
            ) from None
        rows = [(number, line.split("\t")) for number, line in enumerate(lines, 1)]
    return [
        (line, stripped)
        for line, cells in rows
        if any(stripped := [cell.strip() for cell in cells]) and not _is_comment(stripped)
    ]


def _delimiter(lines: list[str]) -> str:
    """The one that the most lines have outside quotation marks."""
    sample = [re.sub(r'"[^"]*"', "", line) for line in lines[:_SAMPLE_LINES]]
    counts = Counter({mark: sum(mark in line for line in sample) for mark in _DELIMITERS})
    return max(_DELIMITERS, key=counts.__getitem__)


def _is_comment(cells: list[str]) -> bool:
    return cells[0].startswith("# ") or (cells[0].startswith("#") and not any(cells[1:]))


def _first_filled(cells: list[str]) -> int:
    return next(column for column, cell in enumerate(cells) if cell)


def _header_place(rows: list[_Row]) -> int | None:
    """A header names two roles or two languages. Only titles may stand above it."""
    for place, (_, cells) in enumerate(rows[:_MOST_TITLE_ROWS]):
        if sum(map(bool, cells)) > 1:
            return place if len({_meaning(cell) for cell in cells} - {None}) > 1 else None
    return None


def _named_columns(
    names: list[str], path: str | os.PathLike[str], line: int
) -> tuple[tuple[int, int], Languages | None]:
    meanings = list(map(_meaning, names))
    if _SOURCE in meanings and _TARGET in meanings:
        return (meanings.index(_SOURCE), meanings.index(_TARGET)), None
    named = [(column, meaning) for column, meaning in enumerate(meanings) if meaning]
    if len(named) > 2:
        raise UserError(
            f"the header names {len(named)} languages: keep two columns, "
            'or call the two that are wanted "source" and "target"',
            path,
            line,
        )
    if named[0][1] == _TARGET or named[1][1] == _SOURCE:
        named.reverse()
    (first, source), (second, target) = named
    return (first, second), (source, target)


def _meaning(cell: str) -> str | None:
    """The role or the language that a column's name gives, as in `Source term` or `de-DE`."""
    text = re.sub(r"\s*\(.*\)$", "", cell.casefold())
    words = re.split(r"[\s_:-]+", text)
    name = " ".join(word for word in words if word not in _FILLERS) or words[0]
    if role := _ROLE_OF.get(name):
        return role
    if tag := _LANGUAGE_TAG.fullmatch(text):
        name = tag[1]
    return _language_codes().get(name)


@cache
def _language_codes() -> dict[str, str]:
    from babel import Locale

    names = [pair for locale in _HEADER_LOCALES for pair in Locale(locale).languages.items()]
    return {key.casefold(): code for code, name in names if len(code) == 2 for key in (code, name)}
