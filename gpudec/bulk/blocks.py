"""From an input's records to blocks of lines to translate, and from their outputs to bytes."""

import json
import zlib
from collections import deque
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from itertools import islice
from typing import BinaryIO

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from gpudec.arrays.strings import BYTES, TEXT, Strings, buffers_of, replaced
from gpudec.bulk.engine import JobSpec
from gpudec.bulk.formats import copied_record, output_lines
from gpudec.bulk.reading import Reading
from gpudec.bulk.texts import TextLines
from gpudec.errors import UserError
from gpudec.records.kinds import Kind
from gpudec.records.layout import Found, Records, Source, bad_record, place_in
from gpudec.records.spans import beside
from gpudec.stream.lines import LINE_WEIGHT, Lines
from gpudec.text.compose import compose
from gpudec.text.strings import on_one_line
from gpudec.text.trees.files import ParsedLine, TreeFile

# A block is written whole. So the first are small, and a later one is this share of those before.
_FIRST_CANDIDATES = 256
_GROWTH = 1 / 8
_SKIPPED_RECORDS = 1 << 16  # at a time
_SPOOL_BYTES = 1 << 20  # read at a time
_END = b"\xff"  # of an output in a spool; no UTF-8 has this byte


@dataclass(frozen=True)
class InputBlock:
    """Some consecutive records."""

    first: int  # the number of records before it
    count: int
    weight: int
    texts: Lines
    data: Callable[[Strings], bytes | memoryview]  # what is written for the texts' outputs
    copied: int  # the lines of bad records
    first_fault: str
    input_crc32: int  # up to its end


class BlockReader:
    """Reads an input once, and keeps a checksum of all that the output so far depends on.

    Parquet cannot be written piece by piece in a way that survives a kill. So its blocks' data
    are their outputs alone, in a *spool*, from which `assemble` makes the file in the end.
    """

    def __init__(
        self, source: Source, reading: Reading, spec: JobSpec, trees: TreeFile | None = None
    ) -> None:
        self.source, self._reading, self._spec = source, reading, spec
        self._arriving = iter(source)
        self._unread: Records = ()
        self._first, self._line = 0, 1  # of the next record
        self._records_crc32 = self._trees_crc32 = 0
        # Only reading them all tells which tree is whose: a blank line may have none.
        self._awaiting_trees: deque[str | None] = deque()
        self._paired = trees and trees.paired(iter(self._awaiting_trees.popleft, None))

    @property
    def spools(self) -> bool:
        return self.source.kind == Kind.PARQUET

    def skip_to(self, start: int) -> int | None:
        """The checksum of the records before this one. None if the input ends before."""
        while self._first < start:
            if not len(records := self._next(min(start - self._first, _SKIPPED_RECORDS))):
                return None
            if self._paired:
                deque(self._blocks(records), 0)
            else:
                lines = self._split(records)[1].lines if self.spools else records
                self._pass(records, lines)
        return self._crc32

    def blocks(self, end: int | None, window: int) -> Iterator[InputBlock]:
        """Those of the records up to `end`. An error comes after the records before it."""
        start, least = self._first, max(1, _FIRST_CANDIDATES // (self._spec.n_best or 1))
        while end is None or self._first < end:
            most = max(least, min(int((self._first - start) * _GROWTH), window // 2))
            if not len(
                records := self._next(most if end is None else min(most, end - self._first))
            ):
                break
            yield from self._blocks(records)
        if end is None and self._paired:
            self._awaiting_trees.append(None)
            next(self._paired, None)  # refuses trees that are left over

    def assemble(self, start: int, end: int | None, spool: BinaryIO, file: BinaryIO) -> None:
        from gpudec.records.parquet import ParquetSource
        from gpudec.records.parquet_writing import write_parquet

        assert isinstance(self.source, ParquetSource)
        spooled = _Spool(spool)

        def filled(records: Records) -> Records:
            found, texts = self._split(records)
            return self._filled(found, texts, spooled.take(len(texts.lines)))

        write_parquet(self.source, start, end, filled, file)

    @property
    def _crc32(self) -> int:
        return self._records_crc32 ^ self._trees_crc32

    def _next(self, most: int) -> Records:
        if not len(self._unread):
            self._unread = next(self._arriving, ())
        records, self._unread = self._unread[:most], self._unread[most:]
        return records

    def _split(self, records: Records) -> tuple[Found, TextLines]:
        found = self.source.find(records, self._first)
        # The memory may hold a text of several lines.
        is_whole = bool(self._spec.tm) and self.source.kind != Kind.TEXT and not self._paired
        return found, TextLines.of(found.texts, len(records), is_whole)

    def _blocks(self, records: Records) -> Iterator[InputBlock]:
        found, texts = self._split(records)
        if found.faults and not self._reading.copies_bad_lines:
            place = min(found.faults)
            line = self._line_of(records, place)
            if place:
                yield from self._blocks(records[:place])
            cure = "or pass it through with --on-error copy"
            raise bad_record(self.source, line, f"{found.faults[place]}, {cure}")
        if not self._paired:
            yield self._block(records, found, texts, None)
            return
        self._awaiting_trees.extend(map(compose, texts.lines.to_pylist()))
        parsed: list[ParsedLine] = []
        try:
            parsed += islice(self._paired, len(texts.lines))
        except UserError:
            if count := texts.record_offsets.searchsorted(len(parsed), "right") - 1:
                head = parsed[: texts.record_offsets[count]]
                yield self._block(records[:count], *self._split(records[:count]), head)
            raise
        yield self._block(records, found, texts, parsed)

    def _block(
        self, records: Records, found: Found, texts: TextLines, parsed: list[ParsedLine] | None
    ) -> InputBlock:
        first, fault = self._first, ""
        if found.faults:
            line = self._line_of(records, place := min(found.faults))
            fault = f"{place_in(self.source, line)}: {found.faults[place]}"
        if parsed:
            trees = (own.tree and [list(own.tree.words), own.tree.nodes] for own in parsed)
            self._trees_crc32 = zlib.crc32(
                "".join(map(json.dumps, trees)).encode(), self._trees_crc32
            )
        self._pass(records, texts.lines if self.spools else records)
        size = len(buffers_of(texts.lines if self.spools else records)[0])
        return InputBlock(
            first,
            len(records),
            size + LINE_WEIGHT * len(texts.lines),
            Lines.of(parsed) if parsed else Lines(texts.lines),
            _spooled if self.spools else partial(self._data, first, records, found, texts),
            int(self.source.lines_in(records)[list(found.faults)].sum()) if fault else 0,
            fault,
            self._crc32,
        )

    def _pass(self, records: Records, decisive: pa.Array) -> None:
        self._records_crc32 = zlib.crc32(_spooled(decisive), self._records_crc32)
        self._first += len(records)
        self._line = self._line_of(records, len(records))

    def _line_of(self, records: Records, place: int) -> int:
        return self._line + int(self.source.lines_in(records[:place]).sum())

    def _filled(self, found: Found, texts: TextLines, outputs: Strings) -> Records:
        has_confidence = self._reading.has_confidence and not self._reading.is_annotated
        return found.filled(texts.translations(outputs, has_confidence))

    def _data(
        self, first: int, records: Records, found: Found, texts: TextLines, outputs: Strings
    ) -> memoryview:
        spec = self._spec
        if spec.tm and spec.format == "text" and self.source.kind in (Kind.TEXT, Kind.TSV):
            outputs = on_one_line(outputs)
        filled = self._filled(found, texts, outputs)
        if self.source.kind in (Kind.CSV, Kind.PO):  # their records keep their line ends
            return buffers_of(filled)[0].data
        if found.faults and self._reading.is_annotated:
            shown = spec.n_best is not None, spec.align, spec.options.confidence
            copy = partial(copied_record, spec.format, *shown)
            copies = [copy(records[at].as_py(), fault) for at, fault in found.faults.items()]
            filled = replaced(filled, np.array(list(found.faults)), copies)
        return output_lines(spec.format, filled, first)


def _spooled(texts: pa.Array) -> memoryview:
    return buffers_of(beside(texts, _END))[0].data


class _Spool:
    def __init__(self, file: BinaryIO) -> None:
        self._file, self._rest = file, b""
        self._outputs = pa.array([], BYTES)

    def take(self, count: int) -> Strings:
        parts = [self._outputs]
        while sum(map(len, parts)) < count:
            data = self._file.read(_SPOOL_BYTES)
            assert data, "the spool has an output for each line"
            outputs = pc.split_pattern(pa.array([self._rest + data], BYTES), _END).values
            parts.append(outputs[:-1])
            self._rest = outputs[-1].as_py()
        outputs = pa.concat_arrays(parts) if len(parts) > 1 else parts[0]
        self._outputs = outputs[count:]
        return outputs[:count].view(TEXT)
