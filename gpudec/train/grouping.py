"""Sorting and grouping integer keys. torch sorts them by radix, so narrow types are quicker."""

from dataclasses import dataclass
from typing import Self

import numpy as np
import torch

BEYOND = 1 << 40  # every position in a corpus


def sorted_by(order: torch.Tensor, *keys: torch.Tensor) -> torch.Tensor:
    """The items of `order`, sorted by the first key, then by the second among equals, and so on."""
    for key in reversed(keys):
        order = order.index_select(0, key.index_select(0, order).argsort(stable=True))
    return order


def scrambled(keys: np.ndarray) -> np.ndarray:
    """A hash of each uint64. Different keys never collide."""
    for multiplier in (0x9E3779B97F4A7C15, 0xD6E8FEB86659FD93):
        keys = (keys + np.uint64(1)) * np.uint64(multiplier)
        keys ^= keys >> np.uint64(32)
    return keys


def running_offsets(lengths: torch.Tensor, dtype: torch.dtype = torch.int64) -> torch.Tensor:
    """The lengths [2, 0, 1] give the offsets [0, 2, 2, 3]."""
    offsets = torch.zeros(len(lengths) + 1, dtype=dtype, device=lengths.device)
    torch.cumsum(lengths, 0, dtype=dtype, out=offsets[1:])
    return offsets


def ranges(starts: torch.Tensor, lengths: torch.Tensor) -> torch.Tensor:
    """The starts [7, 2] and the lengths [2, 3] give [7, 8, 2, 3, 4]."""
    positions = (starts - running_offsets(lengths)[:-1]).repeat_interleave(lengths.long())
    return positions.add_(torch.arange(len(positions), device=positions.device))


def bounds_of(
    count: int, groups: torch.Tensor, lows: torch.Tensor, highs: torch.Tensor
) -> tuple[torch.Tensor, torch.Tensor]:
    """[group] the least of its lows and the most of its highs; BEYOND and -1 if it is empty."""
    return (
        torch.full((count,), BEYOND).scatter_reduce_(0, groups, lows, "amin"),
        torch.full((count,), -1).scatter_reduce_(0, groups, highs, "amax"),
    )


def ranked_by_owner(
    owners: torch.Tensor, scores: torch.Tensor
) -> tuple[torch.Tensor, torch.Tensor]:
    """The items, owner by owner and best first, and the rank of each among its owner's."""
    order = sorted_by(torch.arange(len(owners)), owners, -scores)
    return order, torch.arange(len(order)) - torch.searchsorted(owners[order], owners[order])


@dataclass(frozen=True)
class Groups:
    """Items with equal keys, numbered in the order of the keys."""

    numbers: torch.Tensor  # [item] int64, its group
    sizes: torch.Tensor  # [group] int64

    @classmethod
    def of(cls, keys: torch.Tensor) -> Self:
        _, numbers, sizes = keys.contiguous().unique(return_inverse=True, return_counts=True)
        return cls(numbers, sizes)

    def firsts(self) -> torch.Tensor:
        """[group] its first item."""
        items = torch.arange(len(self.numbers))
        return torch.full_like(self.sizes, len(items)).scatter_reduce_(
            0, self.numbers, items, "amin"
        )

    def spread(self, values: torch.Tensor) -> torch.Tensor:
        """For each item, its group's value."""
        return values.index_select(0, self.numbers)

    def are_greatest(self, values: torch.Tensor) -> torch.Tensor:
        """For each item, whether no other of its group has a greater value."""
        most = values.new_zeros(len(self.sizes))
        most.scatter_reduce_(0, self.numbers, values, "amax", include_self=False)
        return values == self.spread(most)

    def totals(self, counts: torch.Tensor) -> torch.Tensor:
        """For each item, the sum of its group's int64 counts."""
        return self.spread(torch.zeros_like(self.sizes).scatter_add_(0, self.numbers, counts))
