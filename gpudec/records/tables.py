"""The columns of TSV and CSV. Only the chosen cells of a row change."""

import codecs
import logging
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from gpudec.arrays.strings import BYTES, TEXT, Strings, matching, replaced, strings
from gpudec.errors import UserError
from gpudec.records.cells import Cells, csv_cells, csv_rows, tsv_cells, whole_csv_rows
from gpudec.records.dialect import MOST_TITLE_ROWS, Dialect, dialect_of, places_named
from gpudec.records.kinds import SAMPLE_BYTES, Kind
from gpudec.records.layout import (
    Faults,
    Selection,
    Texts,
    Translations,
    is_sound,
    listed,
    text_faults,
)
from gpudec.records.lines import LineSource
from gpudec.records.spans import Edits, beside, edited
from gpudec.text.files import TextStream, is_file
from gpudec.text.lines import LINE_TOO_LONG, MAX_LINE_BYTES, whole_lines

logger = logging.getLogger(__name__)

_NOT_BLANK = r"[^\s\p{Z}\x0B\x1C-\x1F\x85]"


class TableSource(LineSource):
    """A column that is given by its name makes the first row that has the name a header."""

    def __init__(self, stream: TextStream, kind: Kind, selection: Selection) -> None:
        super().__init__(stream)
        self.kind, self.selection = kind, selection
        names = [key for key in selection.keys if not _is_number(key)]
        self._has_warned = False
        head = stream.head(SAMPLE_BYTES if kind == Kind.CSV or is_file(stream.path) else 1)
        if names and len(head) >= MAX_LINE_BYTES and not re.search(b"[\r\n]", head):
            raise UserError(LINE_TOO_LONG, self.name, 1)
        head = head[: max(SAMPLE_BYTES, head.find(b"\n") + 1)]
        self.marks = dialect_of(head, names) if kind == Kind.CSV else Dialect("\t")
        self.dialect = repr(self.marks.separator) if kind == Kind.CSV else ""
        self.first_rows = self._first_rows(head)
        # A year can name a column too.
        widest = max(map(len, self.first_rows), default=0)
        names += [
            key
            for key in selection.keys
            if key in next(iter(self.first_rows), ()) and _is_number(key) and int(key) > widest
        ]
        self.header_row = self._header_row(names) if names and any(self.first_rows) else None
        # The rows before the body stay as they are.
        self.body = self.marks.has_note if self.header_row is None else self.header_row + 1
        self.header = [] if self.header_row is None else self.first_rows[self.header_row]
        self.width = len(self.header or next(filter(None, self.first_rows[self.body :]), []))
        self.columns = [
            self._column(key) if key in names else int(key) - 1 for key in selection.keys
        ]
        self.new_names = self._new_names()
        if self.new_names and not names:
            message = "%s: the new columns get no names, since only a column's name shows a header"
            logger.warning(message, self.name)

    def find(self, records: pa.LargeBinaryArray, first: int) -> "_FoundCells":
        cells, faults = self._cells(records, self.width), text_faults(records, self.stream.encoding)
        readable = replaced(records, np.array(list(faults), int), [b""] * len(faults))
        is_data = matching(readable.view(TEXT), _NOT_BLANK)
        is_data[: max(0, self.body - first)] = False
        is_header = self._are_headers(cells, is_data, first)
        is_data &= ~is_header
        own = self._width_faults(cells, is_data, first) | cells.faults
        faults = {row: fault for row, fault in own.items() if is_data[row]} | faults
        rows = np.flatnonzero(is_data & is_sound(len(records), faults))
        values = [cells.values(cells.offsets[rows] + column) for column in self.columns]
        return _FoundCells(
            [Texts(rows, texts.view(TEXT)) for texts, _ in values],
            faults,
            self,
            cells,
            [is_quoted for _, is_quoted in values],
            np.flatnonzero(is_header),
            not first and self.kind == Kind.CSV and self.stream.has_byte_order_mark,
        )

    def lines_in(self, records: pa.LargeBinaryArray) -> np.ndarray:
        return np.maximum(pc.count_substring(records, "\n").to_numpy(), 1)

    def spelt(self, texts: Strings, is_quoted: np.ndarray) -> pa.LargeBinaryArray:
        """As cells, in quotation marks where they were or have to be."""
        if self.kind == Kind.CSV:
            lone_blank = "|^$" if self.width == 1 else ""  # it would be no row
            pattern = rf'["\r\n\x{ord(self.marks.separator):02X}]{lone_blank}'
            is_quoted = is_quoted | matching(texts, pattern)
            plain = texts
        else:
            texts = pc.replace_substring(texts, "\n", " ")
            plain = pc.replace_substring(texts, "\t", " ")
        places = np.flatnonzero(is_quoted)
        quoted = beside(b'"', pc.replace_substring(texts.take(places), '"', '""'), b'"')
        return replaced(plain.view(BYTES), places, quoted)

    def _records(self) -> Iterator[pa.LargeBinaryArray]:
        return csv_rows(self.stream, self.marks) if self.kind == Kind.CSV else super()._records()

    def _cells(self, rows: pa.LargeBinaryArray, width: int | None) -> Cells:
        if self.kind == Kind.CSV:
            return csv_cells(rows, self.marks)
        return tsv_cells(rows, width, self.selection.has_quoting)

    def _first_rows(self, head: bytes) -> list[list[str]]:
        """A blank one has no cells."""
        if self.kind == Kind.CSV:
            rows = whole_csv_rows(head + b"\n", self.marks)[: MOST_TITLE_ROWS + 1]
        else:
            text = b"".join(whole_lines(iter([head]), len(head) + MAX_LINE_BYTES))
            rows = pa.array(text.split(b"\n", MOST_TITLE_ROWS + 1)[:-1], BYTES)
        cells = self._cells(rows, None)
        return [cells.row(at) if row.strip() else [] for at, row in enumerate(rows.to_pylist())]

    def _header_row(self, names: list[str]) -> int:
        """Only titles, which have blank cells, stand above it: data may hold a column's name."""
        filled = [sum(map(bool, row)) for row in self.first_rows]
        for number, row in enumerate(self.first_rows):
            if all(places_named(name, row) for name in names):
                return number
            if filled[number] == max(filled):
                break
        least = min(2, max(filled))
        return next(n for n, row in enumerate(self.first_rows) if row and filled[n] >= least)

    def _column(self, key: str) -> int:
        places = places_named(key, self.header) if self.header else [0]
        if len(places) != 1:
            raise UserError(
                f"the header has {len(places) or 'no'} columns named {key!r}, among "
                f"{listed([name.strip() for name in self.header])}: give a name or a number",
                self.name,
                self.body,
            )
        return places[0]

    def _new_names(self) -> list[str]:
        """Those of the columns that are added, in the order of their cells."""
        names: list[str | None] = []
        for place, key in enumerate(self.selection.keys):
            names += self.selection.new_names(place, key)
        for name in filter(None, names):
            if name in map(str.strip, self.header):
                cure = "rename it, or give --into another name"
                raise UserError(f"there is a column {name!r} already: {cure}", self.name, self.body)
        if self.header and len(set(self.columns)) < len(self.columns) and not self.selection.into:
            raise UserError("one column is given twice: leave one out", self.name)
        return list(filter(None, names))

    def _are_headers(self, cells: Cells, is_data: np.ndarray, first: int) -> np.ndarray:
        """[row] whether it is the header, which tables that were joined have more than once."""
        is_header = np.zeros(len(is_data), bool)
        if self.header_row is not None and 0 <= self.header_row - first < len(is_data):
            is_header[self.header_row - first] = True
        if len(self.header) > 1:
            rows = np.flatnonzero(is_data & (cells.widths == self.width))
            for column, name in enumerate(self.header):
                values, _ = cells.values(cells.offsets[rows] + column)
                is_same = pc.equal(values, pa.scalar(name.encode(), BYTES))
                if not len(rows := rows[is_same.to_numpy(zero_copy_only=False)]):
                    break
            is_header[rows] = True
        return is_header

    def _width_faults(self, cells: Cells, is_data: np.ndarray, first: int) -> Faults:
        widths, last = cells.widths, max(self.columns, default=0) + 1
        mark = "tabs" if self.marks.separator == "\t" else repr(self.marks.separator)
        faults = {
            row: f"there is no column {last}, only {widths[row]}: part columns by {mark}"
            for row in np.flatnonzero(is_data & (widths < last)).tolist()
        }
        rows = np.flatnonzero(is_data & (widths > self.width))
        # Separators at a row's end part nothing.
        spare = (
            cells.ends[cells.offsets[rows + 1] - 1]
            - cells.ends[cells.offsets[rows] + self.width - 1]
        )
        rows = rows[spare > widths[rows] - self.width]
        base = "the header" if self.header else "the first row"
        if self.header or self.new_names or self.kind == Kind.CSV or self.selection.is_even:
            cure = "put quotation marks around a cell that holds the separator"
            for row in rows.tolist():
                faults[row] = f"the row has {widths[row]} cells, and {base} {self.width}: {cure}"
        elif len(rows) and not self._has_warned:
            self._has_warned = True
            logger.warning(
                "%s, line %s: the row has %s cells, and %s %s: if a tab stands inside a text, "
                "only a part of that is taken",
                *(self.name, first + rows[0] + 1, widths[rows[0]], base, self.width),
            )
        short = np.flatnonzero(is_data & (widths >= last) & (widths < self.width))
        if self.header and len(short) and not self._has_warned:
            self._has_warned = True
            logger.warning(
                "%s, row %s: the row has %s cells, and the header %s: if a line break stands "
                "inside a text, put quotation marks around that cell",
                *(self.name, first + short[0] + 1, widths[short[0]], self.width),
            )
        return faults


@dataclass(frozen=True)
class _FoundCells:
    texts: list[Texts]
    faults: Faults
    _table: TableSource
    _cells: Cells
    _are_quoted: list[np.ndarray]  # [key][text]
    _headers: np.ndarray  # rows
    _starts_with_mark: bool  # a spreadsheet needs the byte-order mark to read UTF-8

    def filled(self, translations: Sequence[Translations]) -> pa.LargeBinaryArray:
        table, cells, rows = self._table, self._cells, self.texts[0].records
        edits, added = [], []
        for column, own, is_quoted in zip(
            table.columns, translations, self._are_quoted, strict=True
        ):
            spelt, chosen = table.spelt(own.texts, is_quoted), cells.offsets[rows] + column
            if table.selection.into:
                added.append(spelt)
            else:
                edits.append(Edits(rows, cells.starts[chosen], cells.ends[chosen], spelt))
            if own.confidences is not None:
                added.append(own.confidences.cast(TEXT))
        if added:
            edits.append(self._appended(rows, added))
            _, is_quoted = cells.values(cells.offsets[self._headers] + table.columns[0])
            names = [strings([name] * len(is_quoted)) for name in table.new_names]
            edits.append(self._appended(self._headers, [table.spelt(n, is_quoted) for n in names]))
        records = edited(cells.data, cells.row_offsets[:-1], cells.row_offsets[1:], edits)
        if self._starts_with_mark:
            return replaced(records, np.zeros(1, int), beside(codecs.BOM_UTF8, records[:1]))
        return records

    def _appended(self, rows: np.ndarray, columns: list[pa.Array]) -> Edits:
        """After the table's last column, up to which a short row is filled."""
        cells, marks, width = self._cells, self._table.marks, self._table.width
        widths = np.minimum(cells.widths[rows], width)
        separator = marks.separator.encode() + b" " * marks.is_spaced
        padding = pc.binary_repeat(pa.scalar(separator, BYTES), pa.array(width - widths))
        values = beside(padding, *(part for column in columns for part in (separator, column)))
        ends = cells.ends[cells.offsets[rows] + widths - 1]
        return Edits(rows, ends, ends, values)


def _is_number(key: str) -> bool:
    return bool(re.fullmatch("[1-9][0-9]{0,5}", key.lstrip("0")))
