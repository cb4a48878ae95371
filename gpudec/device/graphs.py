"""Replaying a sequence of launches as one CUDA graph."""

from collections.abc import Callable
from functools import cache
from typing import Any

import torch

from gpudec.device.runtime import WARP_LOCK, Device

_MOST_GRAPHS = 256


class Graphs:
    """Calls `run`, or replays what it launched when it last had the same arguments.

    `run` must launch the same work on the same memory whenever its arguments are the same, and
    must neither wait for the device nor change anything on the host.
    """

    def __init__(self, device: Device) -> None:
        self._device = device
        self._seen: set[tuple[int, ...]] = set()
        self._replays: dict[tuple[int, ...], Callable[[], None]] = {}
        # They never run at once, so they share their scratch memory. Each would else keep its own.
        self._pool = torch.cuda.graph_pool_handle() if device.uses_graphs else None

    def __call__(self, run: Callable[..., None], *arguments: int) -> None:
        # The first call loads the kernels, which a capture must not, and may be the only one.
        is_new = arguments not in self._replays
        if is_new and arguments in self._seen and len(self._replays) < _MOST_GRAPHS:
            self._replays[arguments] = capture(self._device, self._pool, lambda: run(*arguments))
        self._seen.add(arguments)
        if replay := self._replays.get(arguments):
            replay()
        else:
            run(*arguments)


def capture(device: Device, pool: Any, run: Callable[[], None]) -> Callable[[], None]:
    """Record `run`'s launches without running them. The result runs them on the current stream.

    torch captures, and not Warp, since torch's scans take scratch memory from its allocator.
    `torch.cuda.graph` is avoided: it waits for the whole device and empties the allocator's cache.
    """
    graph = torch.cuda.CUDAGraph()
    # The default stream cannot be captured. The lock allows one capture at a time, as torch
    # demands, and keeps other threads from loading kernels meanwhile.
    with WARP_LOCK, torch.cuda.device(device.memory), torch.cuda.stream(_capture_stream(device)):
        graph.capture_begin(pool, capture_error_mode="thread_local")  # other threads go on
        try:
            run()
        finally:
            graph.capture_end()
    return graph.replay


@cache
def _capture_stream(device: Device) -> torch.cuda.Stream:
    """One, as a pool's memory is reused only by the same stream. torch hands out streams from a
    few of each priority, so a high one is none that a batch is running on."""
    return torch.cuda.Stream(device.memory, priority=-1)
