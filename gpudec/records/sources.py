"""Opening a file of any format."""

from collections.abc import Callable

from gpudec.errors import UserError
from gpudec.records.json_lines import JsonSource
from gpudec.records.kinds import Kind
from gpudec.records.layout import Selection, Source
from gpudec.records.lines import LineSource
from gpudec.records.tables import TableSource
from gpudec.text.files import TextStream, is_file

HAVE_KEYS = (Kind.TSV, Kind.CSV, Kind.JSONL, Kind.PARQUET)


def open_source(
    stream: TextStream,
    kind: Kind,
    selection: Selection,
    target_language: Callable[[], str | None] = lambda: None,
) -> Source:
    """The libraries for Parquet and PO are imported only where they are needed."""
    if kind == Kind.PARQUET:
        from gpudec.records.parquet import ParquetSource

        stream.close()
        if stream.path is None or not is_file(stream.path):
            raise UserError("Parquet cannot be read from a pipe: name the file", stream.name)
        return ParquetSource(stream.path, selection)
    if kind == Kind.PO:
        from gpudec.records.po import PoSource

        return PoSource(stream, target_language)
    if kind in (Kind.TSV, Kind.CSV):
        return TableSource(stream, kind, selection)
    if kind in (Kind.JSONL, Kind.JSON):
        return JsonSource(stream, selection)
    return LineSource(stream)
