"""Arrays that travel between the host and a device in one copy."""

import math
from collections.abc import Collection

import numpy as np
import torch

from gpudec.device.memory import require_indexable
from gpudec.device.runtime import Device

_ALIGNMENT = 4  # words, for the widest load that a kernel makes


class StagingBuffer:
    """Arrays of zeros, side by side in the order given: int32, or float32 if named in `floats`.

    Kernels see `tensors` and the host sees `arrays`. On a CPU they are the same memory.
    """

    def __init__(
        self, device: Device, floats: Collection[str] = (), **shapes: tuple[int, ...]
    ) -> None:
        self._starts, size = {}, 0
        for name, shape in shapes.items():
            require_indexable(shape)
            self._starts[name] = size
            size += -(-math.prod(shape) // _ALIGNMENT) * _ALIGNMENT
        self._is_shared = not device.is_cuda
        if self._is_shared:
            self._host = self._device = torch.from_numpy(np.zeros(size, np.int32))
        else:
            # Only from pinned memory does a copy leave the host free to go on.
            self._host = torch.zeros(size, dtype=torch.int32, pin_memory=not device.is_dry)
            self._device = torch.zeros(size, dtype=torch.int32, device=device.memory)

        def part(words: torch.Tensor, name: str) -> torch.Tensor:
            own = words.narrow(0, self._starts[name], math.prod(shapes[name])).view(shapes[name])
            return own.view(torch.float32) if name in floats else own

        self.tensors = {name: part(self._device, name) for name in shapes}
        self.arrays = {name: part(self._host, name).numpy() for name in shapes}

    def send(self, last: str, rows: int) -> None:
        """Start to copy all before the array `last`, and so many of its rows, to the device.

        The host must not write to them again until it has waited for the device.
        """
        if not self._is_shared:
            end = self._end(last, rows)
            self._device[:end].copy_(self._host[:end], non_blocking=True)

    def fetch(self, last: str, rows: int) -> None:
        """Wait for the device, and copy as much as `send` does the other way."""
        if not self._is_shared:
            end = self._end(last, rows)
            self._host[:end].copy_(self._device[:end])

    def _end(self, last: str, rows: int) -> int:
        return self._starts[last] + self.arrays[last][:rows].size
