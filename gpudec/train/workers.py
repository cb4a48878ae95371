"""Running the pieces of a stage on all cores."""

from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

import torch

from gpudec.device.runtime import usable_cores
from gpudec.train.progress import Progress

Item = TypeVar("Item")
Result = TypeVar("Result")


class Workers:
    """`progress` is called on the caller's thread."""

    def __init__(
        self, threads: int | None, progress: Progress | None = None, steps: int = 0
    ) -> None:
        self._threads = threads or usable_cores()
        self._progress = progress
        self._steps = steps
        self._done = 0

    def advance(self) -> None:
        self._done += 1
        if self._progress:
            self._progress(self._done, self._steps)

    def map(self, work: Callable[[Item], Result], items: Iterable[Item]) -> list[Result]:
        """The result for each item, each of which is one step."""
        # The pool fills the cores already, so torch's own threads would only fight with it.
        torch_threads = torch.get_num_threads()
        torch.set_num_threads(1)
        pool = ThreadPoolExecutor(self._threads)
        try:
            results = []
            for result in pool.map(work, items):
                results.append(result)
                self.advance()
            return results
        finally:
            pool.shutdown(cancel_futures=True)
            torch.set_num_threads(torch_threads)
