"""The cards as torch sees them: their memory, their streams and graphs, and the current one."""

import ctypes
import threading
import weakref
from contextlib import contextmanager
from functools import cache, partial
from itertools import cycle

import torch

from tests.emulator.build import built_library

_STREAMS_IN_POOL = 32
_GRAPH_POOL_BYTES = 2 << 20  # the least that torch's allocator takes from a card

cards = []


@cache
def driver():
    library = ctypes.CDLL(str(built_library()))
    address, number = ctypes.c_uint64, ctypes.c_int
    library.emulator_allocate.argtypes = [address, address, number]
    library.emulator_free.argtypes = [address]
    library.emulator_use.argtypes = [address, number, number, ctypes.c_char_p]
    return library


class Card:
    def __init__(self, architecture, memory):
        self.device = torch.device("cuda", len(cards))
        self.architecture = architecture
        self.memory = memory  # bytes, as are the next two
        self.allocated = 0
        self.reserved = 0  # torch keeps what its tensors give back, until its cache is emptied
        self.default_stream = Stream(self, driver().emulator_add_card(architecture))
        self._stream_pools = {}
        self._thread = threading.local()
        self._lock = threading.RLock()  # the garbage collector may free a tensor at any time
        cards.append(self)

    @property
    def stream(self):
        """This thread's current one."""
        return getattr(self._thread, "stream", self.default_stream)

    def set_stream(self, stream):
        self._thread.stream = stream

    def pooled_stream(self, priority):
        """torch makes no new streams: it hands out the same few, in turn."""
        with self._lock:
            if priority not in self._stream_pools:
                create = partial(driver().emulator_create_stream, self.device.index)
                streams = [Stream(self, create()) for _ in range(_STREAMS_IN_POOL)]
                self._stream_pools[priority] = cycle(streams)
            return next(self._stream_pools[priority])

    def take(self, size):
        with self._lock:
            if self.allocated + size > self.memory:
                raise torch.OutOfMemoryError(f"CUDA out of memory. Tried to allocate {size} bytes")
            self.allocated += size
            self.reserved = max(self.reserved, self.allocated)

    def give_back(self, size):
        with self._lock:
            self.allocated -= size

    def synchronize(self):
        self.default_stream.synchronize()
        for pool in self._stream_pools.values():
            for _ in range(_STREAMS_IN_POOL):
                next(pool).synchronize()


def current_index():
    """As in CUDA's runtime, it follows the driver's context, whoever has set that."""
    return max(driver().emulator_current_device(), 0)


def card_of(device=None):
    index = device if isinstance(device, int | None) else torch.device(device).index
    index = current_index() if index is None else index
    if index >= len(cards):
        raise RuntimeError("CUDA error: invalid device ordinal")
    return cards[index]


@contextmanager
def using_device(device):
    before = current_index()
    driver().emulator_set_device(card_of(device).device.index)
    try:
        yield
    finally:
        driver().emulator_set_device(before)


@contextmanager
def using_stream(stream):
    before = stream.card.stream
    with using_device(stream.device):
        stream.card.set_stream(stream)
        try:
            yield
        finally:
            stream.card.set_stream(before)


class Stream:
    def __init__(self, card, number):
        self.card, self.number = card, number
        self.device, self.device_index = card.device, card.device.index
        self.graph = None  # that is capturing it
        self.copying = []  # pinned tensors that a card may still be reading, with their values

    @property
    def cuda_stream(self):
        return 0 if self is self.card.default_stream else self.number + 1

    def synchronize(self):
        if self.graph:
            raise RuntimeError("CUDA error: operation not permitted when stream is capturing")
        driver().emulator_synchronize(self.number)
        copied, self.copying = self.copying, []
        if any(tensor.numpy().tobytes() != values for tensor, values in copied):
            raise RuntimeError("the host wrote to pinned memory before its copy had ended")

    def wait_stream(self, other):
        driver().emulator_wait(self.number, other.number)


class PooledStream(type):
    """Makes `torch.cuda.Stream` a class whose instances come from a card's pool."""

    def __call__(cls, device=None, priority=0):
        return card_of(device).pooled_stream(priority)

    def __instancecheck__(cls, instance):
        return isinstance(instance, Stream)


class GraphPool:
    """The memory in which graphs keep their scratch space. Each stream has its own part."""

    def __init__(self):
        self._streams = set()

    def serve(self, stream):
        if stream not in self._streams:
            self._streams.add(stream)
            stream.card.take(_GRAPH_POOL_BYTES)
            weakref.finalize(self, stream.card.give_back, _GRAPH_POOL_BYTES)


class Graph:
    """A capture notes launches and torch's operations, with their arguments, and runs none."""

    def __init__(self):
        self._steps = []

    def capture_begin(self, pool=None, capture_error_mode="global"):
        self._stream = stream = card_of().stream
        if stream is stream.card.default_stream or stream.graph:
            raise RuntimeError("CUDA graphs must be captured on a free, non-default stream")
        self._pool = pool or GraphPool()
        self._pool.serve(stream)
        stream.graph = self
        driver().emulator_start_recording(stream.number)

    def record(self, operation):
        self._end_launches()
        self._steps.append(operation)
        driver().emulator_start_recording(self._stream.number)

    def capture_end(self):
        self._end_launches()
        self._stream.graph = None

    def replay(self):
        for step in self._steps:
            step(self._stream.card.stream)

    def _end_launches(self):
        recording = driver().emulator_end_recording(self._stream.number)
        self._steps.append(partial(_replay_launches, recording))


def _replay_launches(recording, stream):
    if driver().emulator_replay(recording, stream.number):
        raise torch.AcceleratorError("CUDA error: unspecified launch failure")
