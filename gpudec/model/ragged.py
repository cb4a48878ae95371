"""Rows of different lengths in one flat tensor."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import chain
from typing import Any, Self

import numpy as np
import torch

from gpudec.device.launch import bind
from gpudec.device.runtime import Device
from gpudec.kernels.base.rows import Rows


@dataclass(frozen=True)
class Ragged:
    """The rows [7, 8], [] and [9] have values [7, 8, 9] and offsets [0, 2, 2, 3]."""

    values: torch.Tensor  # [item] int32
    offsets: torch.Tensor  # [row + 1] int64

    @classmethod
    def from_lengths(cls, values: torch.Tensor, lengths: torch.Tensor) -> Self:
        offsets = torch.zeros(len(lengths) + 1, dtype=torch.int64, device=lengths.device)
        torch.cumsum(lengths, 0, out=offsets[1:])
        return cls(values, offsets)

    @classmethod
    def from_rows(cls, rows: Sequence[Sequence[int]]) -> Self:
        values = np.fromiter(chain.from_iterable(rows), np.int32)
        lengths = np.fromiter(map(len, rows), np.int64, len(rows))
        return cls.from_lengths(torch.from_numpy(values), torch.from_numpy(lengths))

    @classmethod
    def joined(cls, parts: Sequence[Self]) -> Self:
        """The rows of one part after another."""
        values = torch.cat([part.values for part in parts])
        return cls.from_lengths(values, torch.cat([part.lengths() for part in parts]))

    def __len__(self) -> int:
        return len(self.offsets) - 1

    def lengths(self) -> torch.Tensor:
        return self.offsets.diff()

    def row(self, index: int) -> list[int]:
        values, offsets = self._arrays
        return values[offsets[index] : offsets[index + 1]].tolist()

    @cached_property
    def _arrays(self) -> tuple[np.ndarray, np.ndarray]:
        # numpy indexes single items many times faster than torch.
        return self.values.numpy(force=True), self.offsets.numpy(force=True)

    def on(self, device: Device) -> Any:
        """The `Rows` argument of a kernel."""
        values, offsets = (t.to(device.memory).contiguous() for t in (self.values, self.offsets))
        return bind(Rows, device, values=values, offsets=offsets)

    def take(self, rows: torch.Tensor) -> Self:
        """The given rows, in the given order."""
        starts = self.offsets[rows]
        lengths = self.offsets[rows + 1] - starts
        taken = self.from_lengths(self.values, lengths)
        positions = torch.repeat_interleave(starts - taken.offsets[:-1], lengths)
        positions += torch.arange(len(positions), device=positions.device)
        return type(self)(self.values[positions], taken.offsets)
