"""From an input's lines to the texts to translate, and from their answers back to lines.

Whole lines of clean text pass a list at a time, with no Python for each line.
"""

import re
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from itertools import islice
from typing import NamedTuple

from gpudec.bulk.engine import JobSpec
from gpudec.bulk.formats import copied_answer
from gpudec.bulk.records import BadLineError, Column, Field, Layout, Record, WholeLine
from gpudec.errors import UserError
from gpudec.text.compose import compose
from gpudec.text.files import line_fault
from gpudec.text.trees.files import TreeFile

_LINE_END = re.compile(r"\r*\n")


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


class _Frame(NamedTuple):
    before: str
    texts: int  # a JSON string may hold several lines
    after: str
    escape: Callable[[str], str] | None  # None if the line is `before`, and its text a stand-in


@dataclass
class Chunk:
    """Some consecutive lines. Each has at least one text."""

    first: int  # the number of lines before it
    size: int  # characters
    texts: list[str]
    frames: list[_Frame] | None = None  # None where each text is its whole line
    faults: list[str] = field(default_factory=list)  # one for each bad line that is copied

    def lines(self, answers: list[str]) -> list[str]:
        if self.frames is None:
            return answers
        remaining, lines = iter(answers), []
        for before, texts, after, escape in self.frames:
            answer = next(remaining) if texts == 1 else "\n".join(islice(remaining, texts))
            lines.append(before + escape(answer) + after if escape else before)
        return lines


@dataclass(frozen=True)
class Chunker:
    file: str
    reading: Reading
    order: JobSpec

    def chunks(
        self, groups: Iterable[list[str]], start: int, end: int | None, trees: TreeFile | None
    ) -> Iterator[Chunk]:
        """Those of the lines from `start` up to `end`. An error comes after the lines before it."""
        if trees is None:
            yield from self._chunks(groups, start, end, self.order.lines_at_once)
            return
        # Only reading them all tells which tree is whose: a blank line may have none.
        waiting: deque[str | None] = deque()
        paired = trees.paired(iter(waiting.popleft, None))
        for chunk in self._chunks(groups, 0, end, 1):
            waiting.extend(map(compose, chunk.texts))
            chunk.texts = list(islice(paired, len(chunk.texts)))
            if chunk.first >= start:
                yield chunk
        if end is None:
            waiting.append(None)
            next(paired, None)  # refuses trees that are left over

    def _chunks(
        self, groups: Iterable[list[str]], start: int, end: int | None, step: int
    ) -> Iterator[Chunk]:
        before, layout = 0, None
        for group in groups:
            layout = layout or self.reading.layout(group[0], self.file)
            stop = len(group) if end is None else min(len(group), end - before)
            for place in range(max(0, start - before), stop, step):
                lines = group[place : min(place + step, stop)]
                chunk = Chunk(before + place, sum(map(len, lines)), lines)
                if self.reading.is_plain:
                    yield chunk
                else:
                    yield from self._framed(chunk, layout)
            before += len(group)
            if end is not None and before >= end:
                return

    def _framed(self, chunk: Chunk, layout: Layout) -> Iterator[Chunk]:
        lines, encoding = chunk.texts, self.reading.encoding
        may_be_unreadable = line_fault("".join(lines), encoding) is not None
        is_whole = isinstance(layout, WholeLine)
        if is_whole and not may_be_unreadable:
            yield chunk
            return
        chunk.texts, chunk.frames = [], []
        for number, line in enumerate(lines, chunk.first + 1):
            try:
                if may_be_unreadable and (fault := line_fault(line, encoding)):
                    raise BadLineError(fault)
                is_header = number == 1 and self.reading.has_header
                is_kept = is_header or not (is_whole or line.strip())
                record = Record(line, "", "") if is_kept else layout.split(line)
            except BadLineError as error:
                if not self.reading.copies_bad_lines:
                    if chunk.frames:
                        yield chunk
                    cure = "or pass it through with --on-error copy"
                    raise UserError(f"{error}, {cure}", self.file, number) from None
                chunk.faults.append(f"line {number}: {error}")
                has_n_best = self.order.n_best is not None
                answer = copied_answer(self.order.format, has_n_best, line, str(error))
                record, is_kept = Record(answer, "", ""), True
            texts = _LINE_END.split(record.text) if "\n" in record.text else [record.text]
            chunk.texts += texts
            escape = None if is_kept else record.escape
            chunk.frames.append(_Frame(record.before, len(texts), record.after, escape))
        yield chunk
