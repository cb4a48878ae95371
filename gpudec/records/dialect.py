"""What the first rows of a table show: its separator, its header and its width."""

import csv
import io
import math
import re
from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from itertools import islice

from gpudec.text.compose import compose

_SEPARATORS = "\t;|,"  # of two that fit as well, the earlier is the less likely to be text
_SAMPLE_ROWS = 100
_LEAST_EVEN_SHARE = 0.9  # of the rows under a header: a table may have a few bad ones
_SEPARATOR_NOTE = re.compile(r'"?sep=([ -~\t])"?[\r\n]', re.IGNORECASE)  # a spreadsheet's
_QUOTED = re.compile(r'"(?:[^"]|"")*+"')
_NUMBER = re.compile(r"[-+]?[0-9][0-9.,:/TZ -]*")
_NAME = re.compile(r"[A-Za-z_][A-Za-z0-9_.-]*")
MOST_TITLE_ROWS = 10


@dataclass(frozen=True)
class Dialect:
    separator: str
    is_spaced: bool = False  # a space follows each separator, and is not part of the cell
    has_note: bool = False  # the first line names the separator


def dialect_of(head: bytes, names: Sequence[str] = ()) -> Dialect:
    """The separator that shows these names in a header, and gives the most rows one width."""
    text = head.decode(errors="replace")
    if note := _SEPARATOR_NOTE.match(text):
        return Dialect(note[1], has_note=True)
    unquoted = _QUOTED.sub("x", text)

    def fitness(separator: str) -> tuple[bool, float, bool, float]:
        rows = _rows(text, separator)
        has_names = any(
            all(places_named(name, row) for name in names) for row in rows[: MOST_TITLE_ROWS + 1]
        )
        width, count = next(iter(Counter(map(len, rows)).most_common(1)), (0, 0))
        is_even = width > 1 and not (names and len(rows[0]) == 1 and has_names_first(rows))
        share = count / len(rows) if is_even else 0
        # A column of lists such as `a|b` fits too, but gives fewer cells. A tab is never text.
        cells = math.inf if separator == "\t" else width
        return has_names, share, f"{separator} " not in unquoted, cells

    def has_names_first(rows: list[list[str]]) -> bool:
        return all(places_named(name, rows[0]) for name in names)

    scores = {separator: fitness(separator) for separator in _SEPARATORS}
    separator = max(scores, key=scores.__getitem__)
    if not scores[separator][1]:  # one column, or no two rows alike
        first = unquoted.lstrip().partition("\n")[0]
        unused = [mark for mark in ",;" if mark not in unquoted]
        separator = next(iter([mark for mark in _SEPARATORS if mark in first] + unused), ",")
    line = next((line for line in unquoted.splitlines() if separator in line), "")
    return Dialect(separator, 0 < line.count(f"{separator} ") == line.count(separator))


def places_named(name: str, header: Sequence[str]) -> list[int]:
    """The case of a name counts only where it tells two columns apart."""
    name, names = compose(name).strip(), [compose(cell).strip().strip('"') for cell in header]
    return [place for place, own in enumerate(names) if own == name] or [
        place for place, own in enumerate(names) if own.casefold() == name.casefold()
    ]


def looks_like_csv(head: bytes) -> bool:
    """For a file with no telling name. In doubt it is text, in which commas are common."""
    text = head.decode(errors="replace")
    return bool(_SEPARATOR_NOTE.match(text)) or any(_is_table(text, mark) for mark in ",;|")


def _is_table(text: str, separator: str) -> bool:
    if separator not in text.lstrip().partition("\n")[0]:
        return False
    rows = _rows(text, separator)
    if not rows or len(rows) + (width := len(rows[0])) < 4:
        return False
    has_header = len(rows) > 1 and all(map(_NAME.fullmatch, filter(None, rows[0])))
    even = [row for row in rows if len(row) == width]
    if len(even) < len(rows) * (_LEAST_EVEN_SHARE if has_header else 1):
        return False
    # Lines of verse may all end in a comma, and tokens may carry factors after a bar.
    if sum(map(any, zip(*even, strict=True))) < 2 or (separator == "|" and not has_header):
        return False
    # Prose has a space after a comma, unless that is inside a number.
    unquoted = _QUOTED.sub('"', text).splitlines()[: len(rows)]
    if sum(f"{separator} " in line or "\t" in line for line in unquoted) > len(rows) - len(even):
        return False
    is_in_numbers = not re.search(rf"[^0-9]{separator}|{separator}[^0-9]", "\n".join(unquoted))
    body = even[1:] or even
    has_words = any(" " in cell and not _NUMBER.fullmatch(cell) for row in body for cell in row)
    has_numbers = any(all(map(_NUMBER.fullmatch, column)) for column in zip(*body, strict=True))
    has_quotes = all('"' in line.split(separator) for line in unquoted)
    is_marked = has_numbers and (has_words or has_header) and not is_in_numbers
    return is_marked or has_quotes or (has_header and has_words)


def _rows(text: str, separator: str) -> list[list[str]]:
    """The first rows that are not blank. The sample may end within its last."""
    reader = csv.reader(io.StringIO(text, newline=""), delimiter=separator, skipinitialspace=True)
    rows: list[list[str]] = []
    with suppress(csv.Error):
        rows.extend(islice(filter(None, reader), _SAMPLE_ROWS))
    is_cut = len(rows) > 2 and not text.endswith(("\n", "\r"))
    return rows[:-1] if is_cut else rows
