"""Reading columns or fields as they are stored, for callers that write nothing back."""

from collections.abc import Iterator, Sequence
from contextlib import closing
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from gpudec.arrays.rows import offsets_of
from gpudec.arrays.strings import Strings
from gpudec.errors import UserError
from gpudec.records.json_lines import string_paths
from gpudec.records.kinds import Kind, is_parquet, kind_of, sample_lines
from gpudec.records.layout import Selection, bad_record
from gpudec.records.nested import text_paths
from gpudec.records.sources import HAVE_KEYS, open_source
from gpudec.records.tables import TableSource
from gpudec.text.files import FileName, TextStream


class Columns(NamedTuple):
    lines: np.ndarray  # [row] in the file, from 1; in Parquet its number
    texts: list[Strings]  # [key][row] with nulls


def read_columns(
    path: FileName,
    keys: Sequence[str],
    kind: Kind | None = None,
    encoding: str | None = None,
    has_quoting: bool = True,
) -> Iterator[Columns]:
    """Blocks of rows, without headers and blank lines. Keys with `*` give a row for each place."""
    with closing(TextStream(path, encoding)) as stream:
        selection = Selection(tuple(keys), is_even=True, has_quoting=has_quoting)
        source = open_source(stream, _kind(stream, kind), selection)
        first, line = 0, 1
        for records in source:
            found, lines = source.find(records, first), line + offsets_of(source.lines_in(records))
            if found.faults:
                place = min(found.faults)
                raise bad_record(source, int(lines[place]), found.faults[place])
            counts = [np.bincount(own.records, minlength=len(records)) for own in found.texts]
            if len(uneven := np.flatnonzero(np.ptp(counts, axis=0))):
                fault = f"{' and '.join(keys)} do not have the same number of texts"
                raise bad_record(source, int(lines[uneven[0]]), fault)
            yield Columns(lines[found.texts[0].records], [own.texts for own in found.texts])
            first, line = first + len(records), int(lines[-1])


def column_names(
    path: FileName, kind: Kind | None = None, encoding: str | None = None
) -> list[str]:
    """The first row of a table, but for titles; else the keys that lead to strings."""
    with closing(TextStream(path, encoding)) as stream:
        return names_in(stream, _kind(stream, kind))


def names_in(stream: TextStream, kind: Kind) -> list[str]:
    if kind == Kind.JSONL:
        return next(filter(None, map(string_paths, sample_lines(stream.head()))), [])
    source = open_source(stream, kind, Selection())
    if isinstance(source, TableSource):
        rows = list(filter(None, source.first_rows[source.body :]))
        wide = [row for row in rows if sum(map(bool, row)) > 1]
        return [name.strip() for name in next(iter(wide + rows), [])]
    return [".".join(path) for path in text_paths(pa.struct(source.schema))]  # type: ignore[attr-defined]


def _kind(stream: TextStream, given: Kind | None) -> Kind:
    kind = given or (Kind.PARQUET if is_parquet(stream.path) else kind_of(stream))
    if kind not in HAVE_KEYS:
        cure = "give TSV, CSV, JSON Lines or Parquet"
        raise UserError(f"this is {kind.title}, which has no columns: {cure}", stream.name)
    return kind
