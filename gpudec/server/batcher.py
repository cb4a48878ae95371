"""Decoding requests that arrive together as one batch.

Nothing waits for a batch to fill. A free thread starts at once on what waits for one model, so
batches grow just as far as the load makes them. Models take turns.
"""

import asyncio
import threading
from collections import deque
from concurrent.futures import ThreadPoolExecutor
from itertools import chain, islice, pairwise
from typing import NamedTuple

import numpy as np

from gpudec.server.metrics import Metrics
from gpudec.stream.alignment import CharacterLinks
from gpudec.stream.lines import Lines
from gpudec.stream.options import Options
from gpudec.stream.pipeline import Pipeline
from gpudec.stream.workers import Crew
from gpudec.translator import Translator

NBests = list[list[str]]  # [line, rank]
NO_LINKS = np.zeros((0, 2, 2), np.int64)

_LEAST_SHARE = 16  # lines; in smaller batches, launching kernels is much of the cost


class AnnotatedNBest(list[str]):
    """The translations of a line, with the first one's `CharacterLinks` and confidence."""

    def __init__(
        self, texts: list[str], links: np.ndarray = NO_LINKS, confidence: float = 1.0
    ) -> None:
        super().__init__(texts)
        self.links = links
        self.confidence = confidence


class _Job(NamedTuple):
    lines: list[str]
    answer: "asyncio.Future[NBests]"


class _Batch(NamedTuple):
    translator: Translator
    options: Options
    n_best: int
    aligns: bool
    jobs: list[_Job]
    lines: int


class Batcher:
    """Only the event loop's thread calls it."""

    def __init__(self, threads: int, metrics: Metrics) -> None:
        self._pool = ThreadPoolExecutor(threads, "gpudec-batch")
        self._threads = threads
        self._metrics = metrics
        self._lock = threading.Lock()
        self._waiting: dict[tuple[Translator, Options, int, bool], deque[_Job]] = {}  # next first
        self._lines = 0  # waiting or being decoded
        self._busy_threads = 0
        self._is_waking = False  # a thread is on its way, and will take what waits by then

    def translate(
        self,
        translator: Translator,
        lines: list[str],
        n_best: int = 1,
        options: Options | None = None,
        aligns: bool = False,
    ) -> "asyncio.Future[NBests]":
        """`options` take the place of the translator's own. With `aligns`, or confidence among
        them, each line gets an `AnnotatedNBest`."""
        loop = asyncio.get_running_loop()
        key = translator, options or translator.pipeline.options, n_best, aligns
        job = _Job(lines, loop.create_future())
        with self._lock:
            self._waiting.setdefault(key, deque()).append(job)
            self._lines += len(lines)
            if self._reserve_thread():
                # It starts after the requests that were read with this one.
                loop.call_soon(self._pool.submit, self._work, loop)
        return job.answer

    def close(self) -> None:
        with self._lock:
            self._waiting.clear()
        self._pool.shutdown()

    def _reserve_thread(self) -> bool:
        if self._is_waking or not self._waiting or self._busy_threads == self._threads:
            return False
        self._is_waking = True
        self._busy_threads += 1
        return True

    def _work(self, loop: asyncio.AbstractEventLoop) -> None:
        """A thread goes from batch to batch by itself, however busy the event loop is."""
        batch = self._next_batch(loop, None)
        while batch:
            model = batch.translator.model
            direction = model.source_language, model.target_language
            self._metrics.count_batch(direction, len(batch.jobs), batch.lines)
            jobs = batch.jobs
            pipeline = batch.translator.pipeline.with_options(batch.options)
            outcomes = _decoded(pipeline, batch.n_best, batch.aligns, [job.lines for job in jobs])
            batch = self._next_batch(loop, batch)
            loop.call_soon_threadsafe(_deliver, jobs, outcomes)

    def _next_batch(self, loop: asyncio.AbstractEventLoop, done: _Batch | None) -> _Batch | None:
        with self._lock:
            if done:
                self._lines -= done.lines
            else:
                self._is_waking = False
            if not self._waiting:
                self._busy_threads -= 1
                return None
            batch = self._take_share()
            if self._reserve_thread():
                self._pool.submit(self._work, loop)
            return batch

    def _take_share(self) -> _Batch:
        """No more than one thread's part of all the work, or the others would soon have none."""
        share = max(_LEAST_SHARE, -(-self._lines // self._threads))
        key = next(iter(self._waiting))
        queue = self._waiting.pop(key)
        jobs = [queue.popleft()]
        lines = len(jobs[0].lines)
        while queue and lines + len(queue[0].lines) <= share:
            jobs.append(queue.popleft())
            lines += len(jobs[-1].lines)
        if queue:
            self._waiting[key] = queue
        return _Batch(*key, jobs, lines)


def _decoded(
    pipeline: Pipeline, n_best: int, aligns: bool, texts: list[list[str]]
) -> list[NBests | Exception]:
    try:
        lines = pipeline.trees.lines([line for text in texts for line in text], None)
        found = iter(
            _annotated(pipeline, lines, n_best, aligns)
            if aligns or pipeline.options.confidence
            else pipeline.texts(lines, n_best).to_pylist()
        )
    except Exception as failure:
        if len(texts) == 1:
            return [failure]
        # One request's failure is not the others'.
        return [_decoded(pipeline, n_best, aligns, [text])[0] for text in texts]
    return [list(islice(found, len(text))) for text in texts]


def _annotated(pipeline: Pipeline, lines: Lines, n_best: int, aligns: bool) -> list[AnnotatedNBest]:
    def work(window: Lines, crew: Crew) -> list[AnnotatedNBest]:
        block = pipeline.translate(window, n_best, crew)
        texts, links = block.texts.to_pylist(), CharacterLinks.of(block) if aligns else None
        confidences = (
            [1.0] * len(texts) if block.confidences is None else block.confidences.tolist()
        )
        return [
            AnnotatedNBest(
                texts[first:end],
                NO_LINKS if links is None else links.row(first),
                confidences[first],
            )
            for first, end in pairwise(block.offsets.tolist())
        ]

    return list(chain.from_iterable(pipeline.map(lines, n_best, work)))


def _deliver(jobs: list[_Job], outcomes: list[NBests | Exception]) -> None:
    for job, outcome in zip(jobs, outcomes, strict=True):
        if job.answer.cancelled():
            continue
        if isinstance(outcome, Exception):
            job.answer.set_exception(outcome)
        else:
            job.answer.set_result(outcome)
