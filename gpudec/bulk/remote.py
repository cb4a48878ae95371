"""An engine whose translators live in other processes.

A *task* is the texts sent off in one go, or a whole file, which the worker reads and writes.
"""

import gc
import logging
import os
import threading
import time
from collections.abc import Callable, Generator, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field, replace
from functools import lru_cache, partial
from pickle import dumps, loads
from typing import Any, Protocol
from uuid import uuid4

import numpy as np
import pyarrow as pa

from gpudec.arrays.strings import Strings
from gpudec.bulk.engine import Description, Engine, JobSpec, LocalEngine, Request, in_windows
from gpudec.bulk.jobs import Job
from gpudec.errors import UserError
from gpudec.stream.lines import Lines, windows_of
from gpudec.stream.workers import Crew, on_threads
from gpudec.text.files import stamp

logger = logging.getLogger(__name__)

_RECOUNT_SECONDS = 5.0
_RUNS_KEPT = 2  # several runs may share a cluster
_FILES_PER_WORKER = 2  # from which on whole files keep all workers busy

Notes = list[tuple[int, str]]  # the level and text of what a worker logged
FileWork = Callable[[Job, Engine, Callable[[], bool]], None]
_notes: ContextVar[Notes] = ContextVar("notes")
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


@dataclass(frozen=True)
class _File:
    job: Job  # with absolute paths
    work: FileWork
    view: object  # the client's


def _view(job: Job) -> object:
    """What two machines agree on only if they share the input and the output's folder."""
    assert job.source and job.target
    folder = job.target.parent
    return stamp(job.source), os.path.isdir(folder) and os.stat(folder).st_ino


class RemoteEngine:
    def __init__(self, spec: JobSpec, pool: Pool) -> None:
        self._run, self._pool = _Run(uuid4().hex, spec), pool
        # Every worker is asked, so that they all load the model at the same time.
        size = max(1, pool.size())
        description, notes = on_threads(size, self._describe, range(size))[0]
        self.description: Description = description
        _log(notes)

    def hand_out(self, jobs: list[Job], work: FileWork) -> list[Job]:
        """Where files are many, workers do them whole. Gives the jobs that are left to do."""
        sizes = {job: job.source.stat().st_size for job in jobs if job.source and job.kind}
        workers = max(1, self._pool.size())
        if len(sizes) < _FILES_PER_WORKER * workers:
            return jobs
        # A file of more than one worker's share would keep the others waiting.
        share = sum(sizes.values()) / workers
        waiting = sorted((job for job in sizes if sizes[job] <= share), key=lambda job: -sizes[job])
        done: dict[Job, bool] = {}
        while waiting := [job for job in waiting if job not in done]:
            on_threads(2 * workers, partial(self._whole, work, workers, done), waiting)
            workers = max(1, self._pool.size())
        if unseen := sum(not is_done for is_done in done.values()):
            logger.info("the workers cannot see %s file(s), which are read here", f"{unseen:,}")
        return [job for job in jobs if not done.get(job)]

    def _whole(
        self, work: FileWork, workers: int, done: dict[Job, bool], job: Job, crew: Crew
    ) -> None:
        if self._pool.size() >= 2 * workers:  # the rest are for more threads than there are
            return
        assert job.source and job.target
        own = replace(job, source=job.source.absolute(), target=job.target.absolute())
        task = self._run, self.description.fingerprint.values, _File(own, work, _view(own))
        notes = self._pool.run(dumps(task), crew.stopped)
        done[job] = notes is not None and job.target.exists()
        _log(notes or [])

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


def perform(task: bytes, device: str, is_cancelled: Callable[[], bool] = lambda: False) -> Any:
    """On a worker: the outputs for lines, the notes on a file, or else a description."""
    run, expected, subject = loads(task)
    with _loading:
        engine, notes = _loaded(run, device)
    if subject is None:
        return engine.description, notes
    if names := engine.description.fingerprint.differences(expected):
        raise UserError(f"{names[0]} is not the same on every worker: make it so, and start again")
    if isinstance(subject, Lines):
        return engine.all_outputs(subject)
    if _view(subject.job) != subject.view:
        return None
    with _noted() as notes:
        subject.work(subject.job, engine, is_cancelled)
    return notes


@lru_cache(_RUNS_KEPT)
def _loaded(run: _Run, device: str) -> tuple[LocalEngine, Notes]:
    with _noted() as notes:
        engine = LocalEngine(run.spec, device)
    if not gc.get_freeze_count():
        gc.freeze()  # or every full collection would walk torch again
    return engine, notes


class _NoteTaker(logging.Handler):
    """A worker's tasks run side by side, and each keeps what its own threads log."""

    def __init__(self) -> None:
        super().__init__()
        self.notes: Notes = []

    def emit(self, record: logging.LogRecord) -> None:
        if _notes.get(None) is self.notes:
            self.notes.append((record.levelno, record.getMessage()))


@contextmanager
def _noted() -> Iterator[Notes]:
    package, taker = logging.getLogger("gpudec"), _NoteTaker()
    token = _notes.set(taker.notes)
    package.addHandler(taker)
    try:
        yield taker.notes
    finally:
        package.removeHandler(taker)
        _notes.reset(token)


def _log(notes: Notes) -> None:
    for level, note in notes:
        logger.log(level, "%s", note)
