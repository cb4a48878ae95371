"""A progress bar for an input whose number of lines is not known until its end."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

from gpudec.records.layout import Source


@contextmanager
def progress_bar(source: Source, start: int, end: int | None) -> Iterator[Callable[[int], None]]:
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
        done, last = reached - start, end or source.expected_records
        rate = done / (bar.tasks[0].elapsed or 1)
        bar.update(task, completed=done, total=last and last - start, rate=rate)

    with bar:
        yield show
        bar.update(task, total=bar.tasks[0].completed)
