"""How lines are grouped for the search.

A *window* is the lines that go through the text stages as one block, and come out together.
A *batch* is the pieces of a window, of about one length, that are searched in one go.
"""

import threading
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass

import numpy as np

from gpudec.device.runtime import Device, usable_cores
from gpudec.stream.decoder import Decoder
from gpudec.stream.lines import windows_of
from gpudec.stream.workers import Windows

_USUAL_LENGTH = 20  # tokens
# Enough batches that each holds lines of about one length, but few lines where batches are large.
_WINDOW_BATCHES = 64
_WINDOW_LINES = 8192
_WINDOW_CANDIDATES = 32_768  # whose output records are all held at once
# One search keeps a GPU busy while the other's batch is copied; more would only take its memory.
_CUDA_SEARCHES = 2
# The others handle text. Beyond this many, they would only wait for the GIL.
_CUDA_THREADS = 8


def default_threads(device: Device) -> int:
    return min(_CUDA_THREADS, usable_cores()) if device.is_cuda else usable_cores()


def search_slots(device: Device) -> AbstractContextManager[object]:
    """To be held while searching. Each search that runs at once has a set of workspaces."""
    return threading.Semaphore(_CUDA_SEARCHES) if device.is_cuda else nullcontext()


@dataclass(frozen=True)
class Batching:
    decoder: Decoder
    n_best: int
    threads: int
    batch_size: int | None = None  # None leaves it to the decoder

    def size(self, length: int) -> int:
        """How many pieces of this many tokens make a batch."""
        if self.batch_size:
            return self.batch_size
        searches = (
            min(self.threads, _CUDA_SEARCHES) if self.decoder.device.is_cuda else self.threads
        )
        return self.decoder.batch_size(min(length, self.decoder.max_length), self.n_best, searches)

    def window_lines(self) -> int:
        batch = self.size(_USUAL_LENGTH)
        lines = max(2 * batch, min(_WINDOW_BATCHES * batch, _WINDOW_LINES))
        return min(lines, max(batch, _WINDOW_CANDIDATES // self.n_best))

    def windows(self) -> Windows:
        return windows_of(self.threads, self.size(_USUAL_LENGTH), self.window_lines())

    def cut(self, lengths: np.ndarray, shares: int = 1) -> list[np.ndarray]:
        """The places of the pieces in each batch, in about `shares` batches or more.

        The longest come first, so that threads finish together and workspaces grow only once.
        """
        order = np.argsort(np.negative(lengths, dtype=np.int16), kind="stable")
        share = -(-len(order) // shares)
        batches, start = [], 0
        while start < len(order):
            size = self.size(int(lengths[order[start]]))
            batches.append(order[start : start + min(share, size)])
            start += len(batches[-1])
        return batches
