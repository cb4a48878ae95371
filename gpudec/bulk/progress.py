"""A progress bar for an input whose number of lines is not known until its end."""

import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager

import pyarrow as pa
import pyarrow.compute as pc

from gpudec.arrays.strings import BYTES
from gpudec.text.files import FileName, TextStream, is_standard_stream


class CountedInput:
    """A file's lines as arrays of bytes, and their number, judged by the share read so far."""

    def __init__(self, path: FileName, encoding: str | None, checks: bool) -> None:
        self._stream = TextStream(path, encoding)
        self._blocks = self._stream.blocks(checks, composes=False)
        self._size = _file_size(path)
        self.expected_lines: int | None = None

    def __iter__(self) -> Iterator[pa.LargeBinaryArray]:
        lines = 0
        for _, block in self._blocks:
            array = pc.split_pattern(pa.array([block], BYTES), "\n").values[:-1]
            lines += len(array)
            if self._size:
                self.expected_lines = max(lines, lines * self._size // self._stream.bytes_read)
            yield array
        self.expected_lines = lines


@contextmanager
def progress_bar(
    source: CountedInput, start: int, end: int | None
) -> Iterator[Callable[[int], None]]:
    """Draw a bar for these lines on standard error. Gives a function of the line reached."""
    from rich import progress
    from rich.console import Console

    bar = progress.Progress(
        progress.BarColumn(),
        progress.TaskProgressColumn(),
        progress.TextColumn("{task.completed:,} lines, {task.fields[rate]:,.0f} a second"),
        progress.TimeRemainingColumn(elapsed_when_finished=True),
        console=Console(stderr=True),
        refresh_per_second=2,  # drawing holds up the threads that launch kernels
        redirect_stdout=False,
    )
    task = bar.add_task("", total=None, rate=0)

    def show(reached: int) -> None:
        done, last = reached - start, end or source.expected_lines
        rate = done / (bar.tasks[0].elapsed or 1)
        bar.update(task, completed=done, total=last and last - start, rate=rate)

    with bar:
        yield show
        bar.update(task, total=bar.tasks[0].completed)


def _file_size(path: FileName) -> int:
    """Zero for a pipe."""
    try:
        return os.stat(0 if path is None or is_standard_stream(path) else path).st_size
    except OSError:
        return 0
