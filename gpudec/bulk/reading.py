"""From an input's lines to the texts to translate, and from their outputs back to lines.

Only a bad line, or a record of unusual shape, takes Python of its own.
"""

import re
from collections import deque
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field, replace
from itertools import islice

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from gpudec.arrays.strings import TEXT, Strings, buffers_of, matching
from gpudec.bulk.engine import JobSpec
from gpudec.bulk.formats import copied_record
from gpudec.bulk.frames import Frames, Record, Records
from gpudec.bulk.records import BadLineError, Column, Field, Layout, WholeLine
from gpudec.errors import UserError
from gpudec.stream.lines import LINE_WEIGHT, Lines
from gpudec.text.compose import compose
from gpudec.text.files import line_fault
from gpudec.text.lines import MAX_LINE_BYTES
from gpudec.text.trees.files import ParsedLine, TreeFile

# A block is written whole. So the first are small, and a later one is this share of those before.
_FIRST_CANDIDATES = 256
_GROWTH = 1 / 8
# Table 3-7 of the Unicode standard. Over bytes, RE2 reads \xNN as that byte.
_UTF8 = (
    r"^(?:[\x00-\x7F]|(?:[\xC2-\xDF]|\xE0[\xA0-\xBF]|\xED[\x80-\x9F]|(?:[\xE1-\xEC\xEE\xEF]"
    r"|\xF0[\x90-\xBF]|[\xF1-\xF3][\x80-\xBF]|\xF4[\x80-\x8F])[\x80-\xBF])[\x80-\xBF])*$"
)


@dataclass(frozen=True)
class Reading:
    """How an input is read."""

    encoding: str | None = None
    column: str | None = None  # a number from 1, or a name in the header
    field: str | None = None
    copies_bad_lines: bool = False

    @property
    def is_plain(self) -> bool:
        return self.column is None and self.field is None and not self.copies_bad_lines

    @property
    def has_header(self) -> bool:
        return self.column is not None and not re.fullmatch("[0-9]+", self.column)

    def layout(self, first_line: str, file: str) -> Layout:
        if self.column is None:
            return WholeLine() if self.field is None else Field(self.field)
        if self.has_header:
            return Column.named(self.column, first_line, file)
        return Column.numbered(int(self.column), first_line, file)


@dataclass(frozen=True)
class InputBlock:
    """Some consecutive lines. Each has at least one text."""

    first: int  # the number of lines before it
    weight: int
    texts: Lines
    frames: Frames | None = None  # None where each text is its whole line
    faults: list[str] = field(default_factory=list)  # one for each bad line that is copied

    def lines(self, outputs: Strings) -> pa.Array:
        return outputs if self.frames is None else self.frames.filled(outputs)


@dataclass(frozen=True)
class BlockReader:
    file: str
    reading: Reading
    spec: JobSpec
    window: int  # the lines that one thread translates together

    def blocks(
        self, source: Iterable[pa.Array], start: int, end: int | None, trees: TreeFile | None
    ) -> Iterator[InputBlock]:
        """Those of the lines from `start` up to `end`. An error comes after the lines before it."""
        if trees is None:
            yield from self._blocks(source, start, start, end)
            return
        # Only reading them all tells which tree is whose: a blank line may have none.
        waiting: deque[str | None] = deque()
        paired = trees.paired(iter(waiting.popleft, None))
        for block in self._blocks(source, 0, start, end):
            waiting.extend(map(compose, block.texts.texts.to_pylist()))
            parsed: list[ParsedLine] = []
            try:
                parsed += islice(paired, len(block.texts))
            except UserError:
                if block.first >= start and (head := _head(block, parsed)):
                    yield head
                raise
            if block.first >= start:
                yield replace(block, texts=Lines.of(parsed))
        if end is None:
            waiting.append(None)
            next(paired, None)  # refuses trees that are left over

    def _blocks(
        self, source: Iterable[pa.Array], first: int, start: int, end: int | None
    ) -> Iterator[InputBlock]:
        """From the line `first` on. No block has lines on both sides of `start`."""
        before, layout = 0, None
        for lines in source:
            layout = layout or self.reading.layout(_decoded(lines[:1])[0], self.file)
            stop = before + len(lines) if end is None else min(before + len(lines), end)
            while first < stop:
                last = min(
                    first + self._block_lines(first - start), start if first < start else stop
                )
                own = lines[first - before : min(last, stop) - before]
                yield from self._framed(own, first, layout)
                first += len(own)
            before += len(lines)
            if end is not None and before >= end:
                return

    def _block_lines(self, done: int) -> int:
        least = max(1, _FIRST_CANDIDATES // (self.spec.n_best or 1))
        return max(least, min(int(done * _GROWTH), self.window // 2))

    def _framed(self, lines: pa.Array, first: int, layout: Layout) -> Iterator[InputBlock]:
        weight = len(buffers_of(lines)[0]) + LINE_WEIGHT * len(lines)
        is_readable = np.ones(len(lines), bool) if self.reading.is_plain else _are_readable(lines)
        if isinstance(layout, WholeLine) and is_readable.all():
            yield InputBlock(first, weight, Lines(lines.view(TEXT)))
            return
        if not first and self.reading.has_header:
            is_readable[0] = False
        places = np.flatnonzero(is_readable)
        chosen, usual = layout.split_usual(lines.take(places).view(TEXT))
        is_unusual = np.ones(len(lines), bool)
        is_unusual[places[chosen]] = False
        unusual = np.flatnonzero(is_unusual)
        records, faults = [], []
        for place, line in zip(unusual.tolist(), _decoded(lines.take(unusual)), strict=True):
            try:
                records.append(self._record(line, first + place + 1, layout))
            except BadLineError as error:
                if not self.reading.copies_bad_lines:
                    if place:
                        yield from self._framed(lines[:place], first, layout)
                    cure = "or pass it through with --on-error copy"
                    raise UserError(f"{error}, {cure}", self.file, first + place + 1) from None
                faults.append(f"line {first + place + 1}: {error}")
                has_n_best = self.spec.n_best is not None
                records.append(
                    Record(
                        copied_record(
                            self.spec.format, has_n_best, self.spec.align, line, str(error)
                        )
                    )
                )
        order = np.concatenate([places[chosen], unusual]).argsort()
        texts, frames = usual.followed_by(Records.of(records)).take(order).framed()
        yield InputBlock(first, weight, Lines(texts), frames, faults)

    def _record(self, line: str, number: int, layout: Layout) -> Record:
        if fault := line_fault(line, self.reading.encoding):
            raise BadLineError(fault)
        is_header = number == 1 and self.reading.has_header
        is_kept = is_header or not (isinstance(layout, WholeLine) or line.strip())
        return Record(line) if is_kept else layout.split(line)


def _head(block: InputBlock, parsed: list[ParsedLine]) -> InputBlock | None:
    """The lines of a block all of whose texts are among `parsed`, if it has any."""
    frames = block.frames and block.frames.covered_by(len(parsed))
    texts = parsed[: frames.offsets[-1]] if frames else parsed
    return replace(block, texts=Lines.of(texts), frames=frames) if texts else None


def _are_readable(lines: pa.Array) -> np.ndarray:
    """[line] whether it is sure to be UTF-8 and not too long."""
    fits = pc.binary_length(lines).to_numpy() <= MAX_LINE_BYTES
    try:
        lines.cast(TEXT)
    except pa.ArrowInvalid:
        return fits & matching(lines, _UTF8)
    return fits


def _decoded(lines: pa.Array) -> list[str]:
    return [line.decode(errors="surrogateescape") for line in lines.to_pylist()]
