"""Threads that work on windows of an input side by side, and give the results in its order.

A free thread makes the next window from the items that have arrived by then, and sees it through.
So a fast source gives full windows, and a slow one has each item started at once. A thread that
can get no window helps the others with their batches.
"""

import atexit
import contextvars
import threading
from collections import deque
from collections.abc import Callable, Generator, Iterable, Sequence
from concurrent.futures import CancelledError
from dataclasses import dataclass, field
from functools import partial
from typing import Any, Generic, Protocol, TypeVar

Item = TypeVar("Item")
Result = TypeVar("Result")

_SPARE_WINDOWS = 3  # that may be read ahead, besides one for each thread
_READER_PATIENCE = 0.2  # seconds; a reader that is waiting for its source cannot be woken


@dataclass(frozen=True)
class Windows:
    """The weights of windows. They start small, so that the first line is out early."""

    threads: int
    first: int
    full: int

    def after(self, started: int) -> int:
        """The weight of the next window. It about doubles once each thread has had one."""
        return min(max(self.first, started // self.threads), self.full)


class Crew(Protocol):
    """What the work on one window can ask of the other threads."""

    stopped: threading.Event

    def free_threads(self) -> int:
        """How many threads could take a batch now, with the caller's."""

    def share(self, work: Callable[[Any], Any], batches: Sequence[Any]) -> list[Any]:
        """The result of each batch. Raises `CancelledError` once the run is stopped."""


class Alone:
    """The crew of a caller that works on its own thread."""

    def __init__(self) -> None:
        self.stopped = threading.Event()

    def free_threads(self) -> int:
        return 1

    def share(self, work: Callable[[Any], Any], batches: Sequence[Any]) -> list[Any]:
        return list(map(work, batches))


@dataclass
class _Window:
    items: list[Any]
    weight: int
    is_done: bool = False
    result: Any = None
    failure: BaseException | None = None


@dataclass(eq=False)
class _Shared:
    work: Callable[[Any], Any]
    waiting: deque[tuple[int, Any]]  # each batch with its place
    results: dict[int, Any] = field(default_factory=dict)
    helpers: int = 0
    failure: BaseException | None = None

    def do(self, place: int, batch: Any) -> None:
        self.results[place] = self.work(batch)


class Workers(Generic[Item, Result]):
    """One run over one input. Its threads end when the run ends, fails or is abandoned.

    An item is a line or a block of lines. `work` gives one result for a window's items.
    """

    def __init__(
        self,
        windows: Windows,
        work: Callable[[list[Item], Crew], Result],
        weigh: Callable[[Item], int],
    ) -> None:
        self._sizes = windows
        self._work = work
        self._weigh = weigh
        self._weight_started = 0
        self._weight_allowed = (windows.threads + _SPARE_WINDOWS) * windows.full  # in all

        self._arrived: deque[tuple[Item, int]] = deque()  # the reader appends without the lock
        self._windows: deque[_Window] = deque()
        self._shared: list[_Shared] = []
        self._input_ended = False
        self._input_failure: BaseException | None = None
        self._wants_items = False
        self._idle = 0

        self.stopped = threading.Event()
        self._lock = threading.RLock()
        self._has_work = threading.Condition(self._lock)
        self._has_helped = threading.Condition(self._lock)
        self._has_results = threading.Condition(self._lock)
        self._has_capacity = threading.Condition(self._lock)
        self._workers: list[threading.Thread] = []
        self._reader: threading.Thread | None = None

    def map(self, items: Iterable[Item]) -> Generator[Result, None, None]:
        """The result of each window. `items` is read at once, on the caller's thread."""
        self._arrived.extend((item, self._weigh(item)) for item in items)
        self._input_ended = True
        yield from self._run()

    def stream(self, items: Iterable[Item]) -> Generator[Result, None, None]:
        """The result of each window. One other thread reads `items`, a bounded way ahead."""
        self._reader = _thread("gpudec-reader", contextvars.copy_context().run, self._read, items)
        yield from self._run()

    def free_threads(self) -> int:
        unstarted = self._sizes.threads - len(self._workers)
        return 1 if self._arrived else 1 + self._idle + unstarted

    def share(self, work: Callable[[Any], Any], batches: Sequence[Any]) -> list[Any]:
        shared = _Shared(work, deque(enumerate(batches)))
        with self._lock:
            self._shared.append(shared)
            if len(batches) > 1:
                self._call_for_help()
        try:
            while not self.stopped.is_set() and (batch := _first(shared.waiting)):
                shared.do(*batch)
        finally:
            with self._lock:
                self._shared.remove(shared)
                self._has_helped.wait_for(lambda: not shared.helpers)
        if shared.failure or len(shared.results) < len(batches):
            raise shared.failure or CancelledError
        return [shared.results[place] for place in range(len(batches))]

    def _run(self) -> Generator[Result, None, None]:
        _running.add(self)
        try:
            if self._reader:
                self._reader.start()
            with self._lock:
                self._call_for_help()
            while window := self._next_window():
                yield window.result
            if self._input_failure:
                raise self._input_failure
        finally:
            self._stop()
            _running.discard(self)

    def _next_window(self) -> _Window | None:
        with self._lock:
            while not self._windows or not self._windows[0].is_done:
                if self._input_ended and not self._arrived and not self._windows:
                    return None
                self._has_results.wait()
            window = self._windows.popleft()
            if window.failure:
                raise window.failure
            self._weight_allowed += window.weight
            self._has_capacity.notify()
            return window

    def _stop(self) -> None:
        with self._lock:
            self.stopped.set()
            self._weight_allowed = 0
            self._has_work.notify_all()
            self._has_capacity.notify()
        # The garbage collector can close an abandoned run from any thread, even one of its own.
        if threading.current_thread() in (self._reader, *self._workers):
            return
        for worker in self._workers:
            if worker.is_alive():
                worker.join()
        if self._reader and self._reader.is_alive():
            self._reader.join(_READER_PATIENCE)

    def _read(self, items: Iterable[Item]) -> None:
        # However heavy the items are, each thread can have one.
        arrive, weigh, heaviest, total = self._arrived.append, self._weigh, self._sizes.full, 0
        try:
            for item in items:
                weight = min(weigh(item), heaviest)
                arrive((item, weight))
                total += weight
                if self._wants_items or total >= self._weight_allowed:
                    self._pause_reading(total)
                    if self.stopped.is_set():
                        return
        except BaseException as failure:
            self._input_failure = failure
        with self._lock:
            self._input_ended = True
            self._has_results.notify()

    def _pause_reading(self, total: int) -> None:
        with self._lock:
            if self._wants_items:
                self._wants_items = False
                self._has_work.notify_all()
            while total >= self._weight_allowed and not self.stopped.is_set():
                self._has_capacity.wait()

    def _call_for_help(self) -> None:
        if self._idle:
            self._has_work.notify_all()
        elif len(self._workers) < self._sizes.threads and not self.stopped.is_set():
            self._workers.append(_thread("gpudec-worker", self._serve))
            self._workers[-1].start()

    def _serve(self) -> None:
        while task := self._next_task():
            task()
            del task  # an idle thread holds on to no window

    def _next_task(self) -> Callable[[], None] | None:
        with self._lock:
            while not self.stopped.is_set():
                # Raised before looking, so that an item which arrives just after is announced.
                self._wants_items = True
                if task := self._new_window() or self._others_batch():
                    if self._arrived or any(shared.waiting for shared in self._shared):
                        self._call_for_help()
                    return task
                self._idle += 1
                self._has_work.wait()
                self._idle -= 1
        return None

    def _new_window(self) -> Callable[[], None] | None:
        arrived, window, most = (
            self._arrived,
            _Window([], 0),
            self._sizes.after(self._weight_started),
        )
        while arrived and window.weight < most:
            item, weight = arrived.popleft()
            window.items.append(item)
            window.weight += weight
        if not window.items:
            return None
        self._weight_started += window.weight
        self._windows.append(window)
        return partial(self._see_through, window)

    def _see_through(self, window: _Window) -> None:
        try:
            window.result = self._work(window.items, self)
        except BaseException as failure:
            window.failure = failure
        with self._lock:
            window.items, window.is_done = [], True
            self._has_results.notify()

    def _others_batch(self) -> Callable[[], None] | None:
        for shared in self._shared:
            if batch := _first(shared.waiting):
                shared.helpers += 1
                return partial(self._help, shared, *batch)
        return None

    def _help(self, shared: _Shared, place: int, batch: Any) -> None:
        try:
            shared.do(place, batch)
        except BaseException as failure:
            shared.failure = failure
            shared.waiting.clear()
        with self._lock:
            shared.helpers -= 1
            self._has_helped.notify_all()


def on_threads(
    threads: int, work: Callable[[Item, Crew], Result], items: Iterable[Item]
) -> list[Result]:
    """The result of each item, as a window of its own. One thread is the caller's."""
    if threads == 1:
        return [work(item, Alone()) for item in items]

    def work_on(window: list[Item], crew: Crew) -> Result:
        return work(window[0], crew)

    return list(Workers(Windows(threads, 1, 1), work_on, lambda _: 1).map(items))


def _first(waiting: deque[tuple[int, Any]]) -> tuple[int, Any] | None:
    """Threads take from one queue without a lock."""
    try:
        return waiting.popleft()
    except IndexError:
        return None


_running: set[Workers] = set()


@atexit.register
def _stop_all() -> None:
    # A thread that is still inside native code when Python exits would abort the process.
    for run in list(_running):
        run._stop()


def _thread(name: str, function: Callable[..., Any], *arguments: Any) -> threading.Thread:
    return threading.Thread(target=function, args=arguments, name=name, daemon=True)
