"""An engine whose translators live in other processes. A *task* is the texts sent off in one go."""

import gc
import logging
import threading
import time
from collections.abc import Callable, Generator, Iterator, Sequence
from contextlib import closing
from dataclasses import dataclass, field
from functools import lru_cache
from itertools import chain
from logging.handlers import BufferingHandler
from pickle import dumps, loads
from typing import Any, Protocol
from uuid import uuid4

from gpudec.bulk.engine import Description, JobSpec, LocalEngine
from gpudec.errors import UserError
from gpudec.stream.workers import Workers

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
    order: JobSpec = field(compare=False)


@dataclass(frozen=True)
class _Sharing:
    """Windows of one task for each worker, with a second task on its way meanwhile."""

    workers: int
    task_lines: int

    @property
    def threads(self) -> int:
        return 2 * self.workers

    def first_window(self) -> int:
        return max(self.threads, self.full_window() // 8)

    def full_window(self) -> int:
        return self.workers * self.task_lines

    def cut(self, lengths: Sequence[int], shares: int) -> list[list[int]]:
        # Dealt like cards, so that the tasks are alike even if the input is sorted.
        tasks = min(self.workers, len(lengths))
        return [list(range(first, len(lengths), tasks)) for first in range(tasks)]


class RemoteEngine:
    def __init__(self, order: JobSpec, pool: Pool) -> None:
        self._run, self._pool = _Run(uuid4().hex, order), pool
        # Every worker is asked, so that they all load the model at the same time.
        size = max(1, pool.size())
        description, notes = _workers(_Sharing(size, 2), self._describe).map([""] * size)[0]
        self.description: Description = description
        for level, note in notes:
            logger.log(level, "%s", note)

    def answers(self, groups: Iterator[list[str]]) -> Generator[list[str], None, None]:
        # Workers come and go. Each stretch of the input is shared among those at its start.
        ended = threading.Event()
        while not ended.is_set():
            size = self._pool.size()
            sharing = _Sharing(max(1, size), self.description.window)
            stretch = chain.from_iterable(self._stretch(groups, size, ended))
            with closing(_workers(sharing, self._answer).stream(stretch)) as windows:
                yield from windows

    def _stretch(
        self, groups: Iterator[list[str]], size: int, ended: threading.Event
    ) -> Iterator[list[str]]:
        counted = time.monotonic()
        for group in groups:
            yield group
            if time.monotonic() - counted >= _RECOUNT_SECONDS:
                if self._pool.size() != size:
                    return
                counted = time.monotonic()
        ended.set()

    def _describe(self, blanks: list[str], stopped: threading.Event) -> list[Any]:
        return [self._pool.run(dumps((self._run, None, None)), stopped) for _ in blanks]

    def _answer(self, texts: list[str], stopped: threading.Event) -> list[str]:
        # As bytes, because Dask would look through a list for the names of other tasks.
        return self._pool.run(
            dumps((self._run, self.description.fingerprint.values, texts)), stopped
        )


def _workers(
    sharing: _Sharing, work: Callable[[list[str], threading.Event], list[Any]]
) -> Workers[str, Any]:
    return Workers(sharing, work, lambda texts: range(len(texts)))  # tasks are not sorted


def perform(task: bytes, device: str) -> Any:
    """On a worker: the answers for a task's texts. A task without any asks for a description."""
    run, expected, texts = loads(task)
    with _loading:
        engine, notes = _loaded(run, device)
    if texts is None:
        return engine.description, notes
    if names := engine.description.fingerprint.differences(expected):
        raise UserError(f"{names[0]} is not the same on every worker: make it so, and start again")
    return engine.answer_all(texts)


@lru_cache(_RUNS_KEPT)
def _loaded(run: _Run, device: str) -> tuple[LocalEngine, Notes]:
    package, handler = logging.getLogger("gpudec"), BufferingHandler(1000)
    package.addHandler(handler)
    try:
        engine = LocalEngine(run.order, device)
    finally:
        package.removeHandler(handler)
    if not gc.get_freeze_count():
        gc.freeze()  # or every full collection would walk torch again
    return engine, [(record.levelno, record.getMessage()) for record in handler.buffer]
