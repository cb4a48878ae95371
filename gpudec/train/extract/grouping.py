"""Sorting and grouping 64-bit keys. On the CPU, numpy's vectorised sorts beat torch's."""

from dataclasses import dataclass
from typing import Self

import numpy as np
import torch


def sort(keys: torch.Tensor) -> torch.Tensor:
    return torch.from_numpy(np.sort(keys.numpy())) if keys.is_cpu else keys.sort().values


def sorting_order(keys: torch.Tensor) -> torch.Tensor:
    """The order that sorts the keys. Equal keys come in any order."""
    return (
        torch.from_numpy(np.argsort(keys.contiguous().numpy())) if keys.is_cpu else keys.argsort()
    )


def stable_order(keys: torch.Tensor) -> torch.Tensor:
    """The order that sorts keys of at most 32 bits, and leaves equal ones as they were."""
    positions = torch.arange(len(keys), device=keys.device)
    return sort(positions.add_(keys, alpha=1 << 32)).bitwise_and_(0xFFFFFFFF)


def run_starts(keys: torch.Tensor) -> torch.Tensor:
    """Whether each key differs from the one before it."""
    starts = torch.ones(len(keys), dtype=torch.bool, device=keys.device)
    torch.ne(keys[1:], keys[:-1], out=starts[1:])
    return starts


def running_offsets(lengths: torch.Tensor, dtype: torch.dtype = torch.int64) -> torch.Tensor:
    """The lengths [2, 0, 1] give the offsets [0, 2, 2, 3]."""
    offsets = torch.zeros(len(lengths) + 1, dtype=dtype, device=lengths.device)
    torch.cumsum(lengths, 0, dtype=dtype, out=offsets[1:])
    return offsets


@dataclass(frozen=True)
class Groups:
    """Items with equal keys, numbered in the order of the keys."""

    numbers: torch.Tensor  # [item] int64, its group
    sizes: torch.Tensor  # [group] int64

    @classmethod
    def of(cls, keys: torch.Tensor) -> Self:
        keys = keys.contiguous()
        order = sorting_order(keys)
        ascending = run_starts(keys.index_select(0, order)).cumsum(0).sub_(1)
        return cls(torch.empty_like(order).scatter_(0, order, ascending), ascending.bincount())

    def spread(self, values: torch.Tensor) -> torch.Tensor:
        """For each item, its group's value."""
        return values.index_select(0, self.numbers)

    def totals(self, counts: torch.Tensor) -> torch.Tensor:
        """For each item, the sum of its group's int64 counts."""
        return self.spread(torch.zeros_like(self.sizes).scatter_add_(0, self.numbers, counts))
