"""Decoding requests that arrive together as one batch.

Nothing waits for a batch to fill. A free thread starts at once, with all that waits for the model
of the oldest request, so batches grow just as far as the load makes them.
"""

import asyncio
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from itertools import islice
from typing import NamedTuple

from gpudec.server.metrics import Metrics
from gpudec.translator import Translator

NBests = list[list[str]]  # [line, rank]


class _Job(NamedTuple):
    lines: list[str]
    answer: "asyncio.Future[NBests]"


class Batcher:
    """Only the event loop's thread calls it."""

    def __init__(self, threads: int, metrics: Metrics) -> None:
        self._pool = ThreadPoolExecutor(threads, "gpudec-batch")
        self._free_threads = threads
        self._metrics = metrics
        self._waiting: dict[tuple[Translator, int], list[_Job]] = {}  # the oldest first

    async def translate(self, translator: Translator, lines: list[str], n_best: int = 1) -> NBests:
        loop = asyncio.get_running_loop()
        if self._free_threads and not self._waiting:
            loop.call_soon(self._start_batches)  # after the requests that were read with this one
        job = _Job(lines, loop.create_future())
        self._waiting.setdefault((translator, n_best), []).append(job)
        return await job.answer

    def close(self) -> None:
        self._pool.shutdown()

    def _start_batches(self) -> None:
        loop = asyncio.get_running_loop()
        while self._free_threads and self._waiting:
            translator, n_best = key = next(iter(self._waiting))
            jobs, model = self._waiting.pop(key), translator.model
            texts = [job.lines for job in jobs]
            self._free_threads -= 1
            self._metrics.batch_requests.observe(len(jobs))
            direction = model.source_language, model.target_language
            self._metrics.lines.labels(*direction).inc(sum(map(len, texts)))
            batch = loop.run_in_executor(self._pool, _decoded, translator, n_best, texts)
            batch.add_done_callback(partial(self._finish, jobs))

    def _finish(self, jobs: list[_Job], batch: "asyncio.Future[list[NBests | Exception]]") -> None:
        self._free_threads += 1
        self._start_batches()
        for job, outcome in zip(jobs, batch.result(), strict=True):
            if job.answer.cancelled():
                continue
            if isinstance(outcome, Exception):
                job.answer.set_exception(outcome)
            else:
                job.answer.set_result(outcome)


def _decoded(
    translator: Translator, n_best: int, texts: list[list[str]]
) -> list[NBests | Exception]:
    try:
        found = iter(translator.translate([line for text in texts for line in text], n_best))
    except Exception as failure:
        if len(texts) == 1:
            return [failure]
        # One request's failure is not the others'.
        return [_decoded(translator, n_best, [text])[0] for text in texts]
    return [
        [[each.text for each in best.n_best] for best in islice(found, len(text))] for text in texts
    ]
