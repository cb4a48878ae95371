"""An engine whose translators live in other processes. A *task* is the texts sent off in one go."""

import gc
import logging
import threading
import time
from collections.abc import Generator, Iterator
from dataclasses import dataclass, field
from functools import lru_cache
from logging.handlers import BufferingHandler
from pickle import dumps, loads
from typing import Any, Protocol
from uuid import uuid4

import numpy as np
import pyarrow as pa

from gpudec.arrays.strings import Strings
from gpudec.bulk.engine import Description, JobSpec, LocalEngine, Request, in_windows
from gpudec.errors import UserError
from gpudec.stream.lines import Lines, windows_of
from gpudec.stream.workers import Crew, on_threads

logger = logging.getLogger(__name__)

_RECOUNT_SECONDS = 5.0
_RUNS_KEPT = 2  # several runs may share a cluster

Notes = list[tuple[int, str]]  # the level and text of what loading the model logged
_loading = threading.Lock()


class Pool(Protocol):
    def size(self) -> int:
        """How many tasks can be worked on at once."""

    def run(self, task: bytes, stopped: threading.Event) -> Any:
        """The result of `perform` on some worker. Threads call this side by side."""


@dataclass(frozen=True)
class _Run:
    name: str
    spec: JobSpec = field(compare=False)


class RemoteEngine:
    def __init__(self, spec: JobSpec, pool: Pool) -> None:
        self._run, self._pool = _Run(uuid4().hex, spec), pool
        # Every worker is asked, so that they all load the model at the same time.
        size = max(1, pool.size())
        description, notes = on_threads(size, self._describe, range(size))[0]
        self.description: Description = description
        for level, note in notes:
            logger.log(level, "%s", note)

    def outputs(self, requests: Iterator[Request]) -> Generator[Strings, None, None]:
        # Workers come and go. Each stretch of the input is shared among those at its start.
        ended = threading.Event()
        task_lines = self.description.window * self.description.threads
        while not ended.is_set():
            size = self._pool.size()
            # Each worker has a second task on its way while it works on the first.
            windows = windows_of(2 * max(1, size), 1, task_lines)
            yield from in_windows(self._stretch(requests, size, ended), windows, self._outputs)

    def _stretch(
        self, requests: Iterator[Request], size: int, ended: threading.Event
    ) -> Iterator[Request]:
        counted = time.monotonic()
        for request in requests:
            yield request
            if time.monotonic() - counted >= _RECOUNT_SECONDS:
                if self._pool.size() != size:
                    return
                counted = time.monotonic()
        ended.set()

    def _describe(self, _: int, crew: Crew) -> Any:
        return self._pool.run(dumps((self._run, None, None)), crew.stopped)

    def _outputs(self, lines: Lines, crew: Crew) -> Strings:
        """Where other workers have nothing to do, a window is cut into tasks for them too."""

        def outputs(rows: np.ndarray) -> Strings:
            # As bytes, because Dask would look through a list for the names of other tasks.
            task = dumps((self._run, self.description.fingerprint.values, lines.take(rows)))
            return self._pool.run(task, crew.stopped)

        tasks = min(len(lines), (crew.free_threads() + 1) // 2)
        return pa.concat_arrays(crew.share(outputs, np.array_split(np.arange(len(lines)), tasks)))


def perform(task: bytes, device: str) -> Any:
    """On a worker: the outputs for a task's lines. A task without any asks for a description."""
    run, expected, lines = loads(task)
    with _loading:
        engine, notes = _loaded(run, device)
    if lines is None:
        return engine.description, notes
    if names := engine.description.fingerprint.differences(expected):
        raise UserError(f"{names[0]} is not the same on every worker: make it so, and start again")
    return engine.all_outputs(lines)


@lru_cache(_RUNS_KEPT)
def _loaded(run: _Run, device: str) -> tuple[LocalEngine, Notes]:
    package, handler = logging.getLogger("gpudec"), BufferingHandler(1000)
    package.addHandler(handler)
    try:
        engine = LocalEngine(run.spec, device)
    finally:
        package.removeHandler(handler)
    if not gc.get_freeze_count():
        gc.freeze()  # or every full collection would walk torch again
    return engine, [(record.levelno, record.getMessage()) for record in handler.buffer]
