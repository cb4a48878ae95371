"""Showing how far a stage has come."""

import logging
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from rich import progress
from rich.console import Console

logger = logging.getLogger(__name__)

Progress = Callable[[float, float], None]  # takes the work done and the work in all

_SECONDS_BETWEEN_LINES = 30


@contextmanager
def stage_progress(name: str) -> Iterator[Progress]:
    """A bar on a terminal; in a log file, a line now and then."""
    if not (sys.stderr.isatty() and logger.isEnabledFor(logging.INFO)):
        yield _line_writer(name)
        return
    with progress.Progress(
        progress.TextColumn(name),
        progress.BarColumn(),
        progress.TaskProgressColumn(),
        progress.TimeElapsedColumn(),
        console=Console(stderr=True),
        refresh_per_second=2,
        transient=True,
        redirect_stdout=False,
    ) as bar:
        task = bar.add_task(name, total=None)
        yield lambda done, total: bar.update(task, completed=done, total=total)


def _line_writer(name: str) -> Progress:
    last = time.monotonic()

    def write(done: float, total: float) -> None:
        nonlocal last
        if time.monotonic() - last >= _SECONDS_BETWEEN_LINES:
            last = time.monotonic()
            logger.info("%s: %.0f%%", name, 100 * done / total)

    return write
