"""Worker threads that translate batches in any order, and give the results in the input's order.

Whichever worker finds no batch waiting makes the next window from the lines that have arrived by
then. So a fast source gives full, sorted windows, a slow one has each line started at once, and no
thread waits for the others at the end of a window. Locks are taken for batches, not for lines.
"""

import atexit
import contextvars
import threading
from collections import deque
from collections.abc import Callable, Generator, Iterable, Sequence, Sized
from dataclasses import dataclass
from typing import Any, Generic, Protocol, TypeVar

import numpy as np

Line = TypeVar("Line", bound=Sized)
Result = TypeVar("Result")

# Read-ahead is bounded by weight: a line weighs its length, plus this for being a line at all.
_LINE_WEIGHT = 64
_USUAL_WEIGHT = 2 * _LINE_WEIGHT
_WINDOWS_AHEAD = 4
_WINDOW_GROWTH = 4
_READER_PATIENCE = 0.2  # seconds; a reader that is waiting for its source cannot be woken


class Grouping(Protocol):
    """How lines are made into windows and batches: see `Batching`."""

    @property
    def threads(self) -> int: ...

    def first_window(self) -> int: ...

    def full_window(self) -> int: ...

    def cut(self, lengths: Sequence[int], shares: int) -> list[list[int]]: ...


@dataclass
class _Window:
    lines: list[Any]
    results: list[Any]
    weight: int
    unfinished: int  # batches
    failure: BaseException | None = None


class Workers(Generic[Line, Result]):
    """One run over one input. Its threads end when the run ends, fails or is abandoned.

    `work` gives a result for each line of a batch; it may give up once the event is set.
    `measure` gives the rough number of tokens in each line.
    """

    def __init__(
        self,
        batching: Grouping,
        work: Callable[[list[Line], threading.Event], Sequence[Result]],
        measure: Callable[[list[Line]], Sequence[int]],
    ) -> None:
        self._batching = batching
        self._work = work
        self._measure = measure
        self._full_weight = batching.full_window() * _USUAL_WEIGHT
        self._window_weight = self._full_weight
        # However long the lines are, a window has room for one on each thread.
        self._heaviest = self._full_weight // batching.threads - _LINE_WEIGHT
        self._weight_allowed = _WINDOWS_AHEAD * self._full_weight  # since the start of the input

        self._arrived: list[Line] = []  # the reader appends to this without the lock
        self._batches: deque[tuple[_Window, list[int]]] = deque()
        self._windows: deque[_Window] = deque()
        self._input_ended = False
        self._input_failure: BaseException | None = None
        self._wants_lines = False
        self._idle = 0

        self._stopped = threading.Event()
        self._lock = threading.RLock()
        self._has_work = threading.Condition(self._lock)
        self._has_results = threading.Condition(self._lock)
        self._has_room = threading.Condition(self._lock)
        self._workers: list[threading.Thread] = []
        self._reader: threading.Thread | None = None

    def map(self, lines: Iterable[Line]) -> list[Result]:
        """The result of each line. `lines` is read at once, on the caller's thread."""
        self._arrived, self._input_ended = list(lines), True
        if self._batching.threads == 1 or len(self._arrived) == 1:
            return self._map_here(self._arrived)
        return [result for window in self._run() for result in window]

    def stream(self, lines: Iterable[Line]) -> Generator[list[Result], None, None]:
        """The results, a window at a time. One other thread reads `lines`, a bounded way ahead."""
        # Windows start small, so that the first line is out early.
        self._window_weight = self._batching.first_window() * _LINE_WEIGHT
        self._reader = _thread("gpudec-reader", contextvars.copy_context().run, self._read, lines)
        yield from self._run()

    def _map_here(self, lines: list[Line]) -> list[Result]:
        """Where no two threads could work at once, starting one would only add to the wait."""
        results: list[Any] = [None] * len(lines)
        for places in self._batching.cut(self._measure(lines), 1):
            self._fill(results, lines, places)
        return results

    def _fill(self, results: list[Any], lines: list[Line], places: list[int]) -> None:
        found = self._work([lines[place] for place in places], self._stopped)
        for place, result in zip(places, found, strict=True):
            results[place] = result

    def _run(self) -> Generator[list[Result], None, None]:
        _running.add(self)
        try:
            if self._reader:
                self._reader.start()
            with self._lock:
                self._add_worker()
            while window := self._next_window():
                yield window.results
            if self._input_failure:
                raise self._input_failure
        finally:
            self._stop()
            _running.discard(self)

    def _next_window(self) -> _Window | None:
        with self._lock:
            while not self._windows or self._windows[0].unfinished:
                if self._windows and self._windows[0].failure:
                    raise self._windows[0].failure
                if self._input_ended and not self._arrived and not self._windows:
                    return None
                self._has_results.wait()
            self._weight_allowed += self._windows[0].weight
            self._has_room.notify()
            return self._windows.popleft()

    def _stop(self) -> None:
        with self._lock:
            self._stopped.set()
            self._weight_allowed = 0
            self._has_work.notify_all()
            self._has_room.notify()
        # The garbage collector can close an abandoned run from any thread, even one of its own.
        if threading.current_thread() in (self._reader, *self._workers):
            return
        for worker in self._workers:
            if worker.is_alive():
                worker.join()
        if self._reader and self._reader.is_alive():
            self._reader.join(_READER_PATIENCE)

    def _read(self, lines: Iterable[Line]) -> None:
        arrive, heaviest, weight = self._arrived.append, self._heaviest, 0
        try:
            for line in lines:
                arrive(line)
                length = len(line)
                weight += _LINE_WEIGHT + (length if length < heaviest else heaviest)
                if self._wants_lines or weight >= self._weight_allowed:
                    self._pause_reading(weight)
                    if self._stopped.is_set():
                        return
        except BaseException as failure:
            self._input_failure = failure
        with self._lock:
            self._input_ended = True
            self._has_work.notify_all()
            self._has_results.notify()

    def _pause_reading(self, weight: int) -> None:
        with self._lock:
            if self._wants_lines:
                self._wants_lines = False
                self._has_work.notify_all()
            while weight >= self._weight_allowed and not self._stopped.is_set():
                self._has_room.wait()

    def _add_worker(self) -> None:
        self._workers.append(_thread("gpudec-worker", self._serve))
        self._workers[-1].start()

    def _serve(self) -> None:
        window = None
        try:
            while batch := self._next_batch():
                window, places = batch
                self._fill(window.results, window.lines, places)
                with self._lock:
                    window.unfinished -= 1
                    if not window.unfinished:
                        self._has_results.notify()
                window = None
        except BaseException as failure:
            with self._lock:
                # A failure outside any batch takes its turn after the windows already made.
                if window is None:
                    self._windows.append(window := _Window([], [], 0, 1))
                window.failure = failure
                self._has_results.notify()

    def _next_batch(self) -> tuple[_Window, list[int]] | None:
        with self._lock:
            while not self._stopped.is_set():
                if self._batches:
                    if not self._idle and len(self._workers) < self._batching.threads:
                        self._add_worker()
                    return self._batches.popleft()
                # Raised before looking, so that a line which arrives just after is announced.
                self._wants_lines = True
                if self._arrived:
                    self._wants_lines = False
                    self._make_window()
                elif self._input_ended:
                    break
                else:
                    self._idle += 1
                    self._has_work.wait()
                    self._idle -= 1
        return None

    def _make_window(self) -> None:
        lines = self._arrived[: self._window_weight // _LINE_WEIGHT]
        lengths = np.fromiter(map(len, lines), np.int64, len(lines))
        weights = (np.minimum(lengths, self._heaviest) + _LINE_WEIGHT).cumsum()
        count = max(1, int(weights.searchsorted(self._window_weight, "right")))
        del lines[count:], self._arrived[:count]
        batches = self._batching.cut(self._measure(lines), self._batching.threads)
        window = _Window(lines, [None] * count, int(weights[count - 1]), len(batches))
        self._windows.append(window)
        self._batches.extend((window, places) for places in batches)
        self._window_weight = min(_WINDOW_GROWTH * self._window_weight, self._full_weight)
        self._has_work.notify_all()


_running: set[Workers] = set()


@atexit.register
def _stop_all() -> None:
    # A thread that is still inside native code when Python exits would abort the process.
    for run in list(_running):
        run._stop()


def _thread(name: str, function: Callable[..., Any], *arguments: Any) -> threading.Thread:
    return threading.Thread(target=function, args=arguments, name=name, daemon=True)
