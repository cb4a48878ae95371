"""How lines are grouped for the search.

A *window* is the lines that are sorted by length together, and come out together.
A *batch* is the lines of a window that one thread translates in one go.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from gpudec.device.runtime import Device, usable_cores
from gpudec.stream.decoder import Decoder

_USUAL_LENGTH = 20  # tokens
# Enough batches that each holds lines of about one length, but few lines where batches are large.
_WINDOW_BATCHES = 48
_WINDOW_LINES = 8192
# One thread keeps a GPU busy while the other handles text; more would only take its memory.
_CUDA_THREADS = 2


def default_threads(device: Device) -> int:
    return min(_CUDA_THREADS, usable_cores()) if device.is_cuda else usable_cores()


@dataclass(frozen=True)
class Batching:
    decoder: Decoder
    n_best: int
    threads: int
    batch_size: int | None = None  # None leaves it to the decoder

    def size(self, length: int) -> int:
        """How many lines of this many tokens make a batch."""
        limit = self.decoder.max_length
        pieces = self.batch_size or self.decoder.batch_size(
            min(length, limit), self.n_best, self.threads
        )
        return max(1, pieces * limit // max(length, limit))

    def first_window(self) -> int:
        """The lines that give each thread one batch."""
        return self.threads * self.size(min(_USUAL_LENGTH, self.decoder.max_length))

    def full_window(self) -> int:
        batch = self.first_window() // self.threads
        return max(2 * self.threads * batch, min(_WINDOW_BATCHES * batch, _WINDOW_LINES))

    def cut(self, lengths: Sequence[int], shares: int = 1) -> list[list[int]]:
        """The places of the lines in each batch, in about `shares` batches or more.

        The longest come first, so that threads finish together and workspaces grow only once.
        """
        order = np.argsort(np.negative(lengths), kind="stable").tolist()
        share = -(-len(order) // shares)
        batches, start = [], 0
        while start < len(order):
            batches.append(order[start : start + min(share, self.size(lengths[order[start]]))])
            start += len(batches[-1])
        return batches
