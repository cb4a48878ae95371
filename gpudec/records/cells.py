"""Finding the rows and cells of CSV and TSV in a block's bytes.

In CSV a quotation mark at a cell's start opens it, and it may hold line ends. In TSV a row is a
line, and marks are text unless they enclose a whole cell: most such files quote nothing.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from gpudec.arrays.rows import offsets_of
from gpudec.arrays.strings import BYTES, buffers_of, from_buffers, matching, replaced
from gpudec.errors import UserError
from gpudec.records.dialect import Dialect
from gpudec.records.layout import Faults
from gpudec.records.spans import cut, is_among, runs_of
from gpudec.text.files import MAX_UNCHECKED_LINE_BYTES, TextStream

_QUOTED = r'"(?:[^"]|"")*"'
_TSV_CELL = re.compile(rb'"(?:[^"]++|"")*+"(?=\t|\Z)|[^\t]*')
_OPENED = re.compile(rb'"(?:[^"]++|"")*+')
_CLOSED = re.compile(rb'(?:[^"]++|"")*+"')
_PLAIN_TSV_CELL = r'(?:[^"\t][^\t]*|"(?:[^"\t]|"")*"|)'  # no tab stands inside quotes
_PLAIN_TSV_ROW = rf"^{_PLAIN_TSV_CELL}(?:\t{_PLAIN_TSV_CELL})*$"
_BAD_QUOTES = (
    "a quotation mark is not closed, or text follows it: "
    'write a cell with such marks as "the ""Times"""'
)
_MARKS_AS_TEXT = ", or give --input-format tsv, in which they are text"
_SEVERAL_LINES = "a quoted cell runs over several lines: read the table with --input-format csv"


@dataclass(frozen=True)
class Cells:
    data: np.ndarray
    row_offsets: np.ndarray  # [row + 1] into `data`, with any line ends
    offsets: np.ndarray  # [row + 1] into the cells
    starts: np.ndarray  # [cell] in `data`, with any quotation marks
    ends: np.ndarray
    faults: Faults
    has_quoting: bool = True

    @property
    def widths(self) -> np.ndarray:
        return np.diff(self.offsets)

    def values(self, cells: np.ndarray) -> tuple[pa.LargeBinaryArray, np.ndarray]:
        """What these cells hold, and whether each is in quotation marks."""
        starts, ends = self.starts[cells], self.ends[cells]
        values = cut(self.data, starts, ends)
        is_quoted = pc.starts_with(values, '"').to_numpy(zero_copy_only=False) & self.has_quoting
        if len(places := np.flatnonzero(is_quoted)):
            is_quoted[places] = matching(values.take(places), f"^{_QUOTED}$")
            places = np.flatnonzero(is_quoted)
            inner = cut(self.data, starts[places] + 1, ends[places] - 1)
            values = replaced(values, places, pc.replace_substring(inner, '""', '"'))
        return values, is_quoted

    def row(self, number: int) -> list[str]:
        values, _ = self.values(np.arange(*self.offsets[number : number + 2]))
        return [value.decode(errors="replace") for value in values.to_pylist()]


def csv_rows(stream: TextStream, dialect: Dialect) -> Iterator[pa.LargeBinaryArray]:
    """Each with its line end."""
    rest, line = b"", 1
    for buffer in stream.buffers():
        rest += buffer
        rows = whole_csv_rows(rest, dialect)
        yield rows
        size = len(buffers_of(rows)[0])
        line += rest.count(b"\n", 0, size)
        if len(rest := rest[size:]) > MAX_UNCHECKED_LINE_BYTES:
            cure = "close its quotation marks, or put each row on a line of its own"
            raise UserError(f"the row is over 16 MB long: {cure}", stream.name, line)
    if rest:
        yield pa.array([rest], BYTES)


def whole_csv_rows(text: bytes, dialect: Dialect) -> pa.LargeBinaryArray:
    """The rows that are sure to have ended."""
    data = np.frombuffer(text, np.uint8)
    is_end = data == ord("\n")
    is_end[:-1] |= (data[:-1] == ord("\r")) & ~is_end[1:]
    ends = _outside_quotes(data, np.flatnonzero(is_end), dialect) + 1
    return from_buffers(data, np.append(0, ends), BYTES)


def csv_cells(rows: pa.LargeBinaryArray, dialect: Dialect) -> Cells:
    data, row_offsets = buffers_of(rows)
    separators = _outside_quotes(data, np.flatnonzero(data == ord(dialect.separator)), dialect)
    ends = row_offsets[:-1] + pc.binary_length(pc.ascii_rtrim(rows.view(pa.large_string()), "\r\n"))
    mark, space = rf"\x{ord(dialect.separator):02X}", " ?" if dialect.is_spaced else ""
    cell = rf'(?:{_QUOTED}|[^"{mark}\r\n][^{mark}\r\n]*|)'
    places = np.flatnonzero(pc.match_substring(rows, '"').to_numpy(zero_copy_only=False))
    faults = {}
    if len(places):
        is_sound = matching(rows.take(places), rf"^{cell}(?:{mark}{space}{cell})*[\r\n]*$")
        fault = _BAD_QUOTES + _MARKS_AS_TEXT * (dialect.separator == "\t")
        faults = dict.fromkeys(places[~is_sound].tolist(), fault)
    return _cells(data, row_offsets, ends, separators, dialect.is_spaced, faults)


def tsv_cells(rows: pa.LargeBinaryArray, width: int | None, has_quoting: bool) -> Cells:
    data, row_offsets = buffers_of(rows)
    is_separator, faults = data == ord("\t"), {}
    if not has_quoting:
        plain = _cells(data, row_offsets, row_offsets[1:], np.flatnonzero(is_separator), False, {})
        return replace(plain, has_quoting=False)
    places = np.flatnonzero(pc.match_substring(rows, '"').to_numpy(zero_copy_only=False))
    if len(places):
        marked = rows.take(places)
        is_even = pc.count_substring(marked, "\t").to_numpy() + 1 == width
        places = places[~(is_even & matching(marked, _PLAIN_TSV_ROW))]
    for place, line in zip(places.tolist(), rows.take(places).to_pylist(), strict=True):
        cells, origin = _split_tsv(line), row_offsets[place]
        is_separator[origin : origin + len(line)] = False
        is_separator[origin + np.cumsum([len(cell) + 1 for cell in cells])[:-1] - 1] = True
        # A lone mark may be text, but not where the row has lost cells to another line too.
        if len(cells) != width and (_OPENED.fullmatch(cells[-1]) or _CLOSED.fullmatch(cells[0])):
            faults[place] = _SEVERAL_LINES
    return _cells(data, row_offsets, row_offsets[1:], np.flatnonzero(is_separator), False, faults)


def _split_tsv(line: bytes) -> list[bytes]:
    cells, start = [], 0
    while start <= len(line) and (cell := _TSV_CELL.match(line, start)):
        cells.append(cell[0])
        start = cell.end() + 1
    return cells


def _cells(
    data: np.ndarray,
    row_offsets: np.ndarray,
    row_ends: np.ndarray,
    separators: np.ndarray,
    is_spaced: bool,
    faults: Faults,
) -> Cells:
    firsts = separators.searchsorted(row_offsets)
    afters = separators + 1
    if is_spaced:
        afters += data[np.minimum(afters, len(data) - 1)] == ord(" ")
    starts = np.insert(afters, firsts[:-1], row_offsets[:-1])
    ends = np.insert(separators, firsts[1:], row_ends)
    return Cells(data, row_offsets, offsets_of(np.diff(firsts) + 1), starts, ends, faults)


def _outside_quotes(data: np.ndarray, places: np.ndarray, dialect: Dialect) -> np.ndarray:
    """Those of the places that are in no quoted cell.

    An even run of marks changes nothing. An odd one closes an open cell, and else opens one if it
    stands at a cell's start. So those at a start alternate, and after any other no cell is open.
    """
    runs, lengths = runs_of(data, b'"')
    if not len(runs := runs[lengths % 2 == 1]):
        return places
    separator = dialect.separator.encode()
    alternates = (runs == 0) | is_among(data[runs - 1], separator + b"\r\n")
    if dialect.is_spaced:
        alternates |= (runs > 1) & (data[runs - 1] == ord(" ")) & (data[runs - 2] == ord(separator))
    counts = np.cumsum(alternates)
    is_open = (counts - np.maximum.accumulate(np.where(alternates, 0, counts))) % 2 == 1
    return places[~np.append(False, is_open)[runs.searchsorted(places)]]
