"""Giving each batch on a GPU its own stream, so that batches overlap there."""

from collections import defaultdict
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext

import torch

from gpudec.device.runtime import Device

# Few streams are used again and again, because torch caches the memory of each stream apart.
_idle: defaultdict[torch.device, list[torch.cuda.Stream]] = defaultdict(list)


def own_stream(device: Device) -> AbstractContextManager[None]:
    """Work inside it waits for no other thread's, and is complete when the block ends.

    So it may use any tensor that was made in such a block, or by a plain copy from the host.
    """
    return _borrowed_stream(device.memory) if device.is_gpu else nullcontext()


def wait_for(device: Device) -> None:
    """Until this thread's work is complete, so that other streams may use its results."""
    if device.is_gpu:
        torch.cuda.current_stream(device.memory).synchronize()


@contextmanager
def _borrowed_stream(gpu: torch.device) -> Iterator[None]:
    # With the device chosen first, leaving the stream does not start CUDA on the caller's device.
    with torch.cuda.device(gpu):
        try:
            stream = _idle[gpu].pop()
        except IndexError:
            stream = torch.cuda.Stream(gpu)
        try:
            with torch.cuda.stream(stream):
                yield
        finally:
            stream.synchronize()
            _idle[gpu].append(stream)
