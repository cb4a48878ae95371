"""What is lifted out of a line, and how each piece holds on to the words."""

from enum import IntEnum
from typing import NamedTuple

import numpy as np


class Role(IntEnum):
    OPEN = 0  # of a pair
    CLOSE = 1
    LONE_OPEN = 2  # sticks to the next word. Lone marks keep their order
    LONE_CLOSE = 3  # sticks to the word before
    POINT = 4  # sticks to a word that it touches, or else to the word before
    ICON = 5  # a point that parts the words on either side
    ACCELERATOR = 6


class Marks(NamedTuple):
    starts: np.ndarray  # [mark] bytes in the block
    ends: np.ndarray
    roles: np.ndarray
    is_break: np.ndarray  # it leaves a gap, so it stays in its place

    @classmethod
    def of(
        cls,
        starts: np.ndarray,
        ends: np.ndarray,
        roles: Role | np.ndarray,
        is_break: bool | np.ndarray = False,
    ) -> "Marks":
        return cls(starts, ends, np.full(len(starts), roles), np.full(len(starts), is_break))

    @classmethod
    def none(cls) -> "Marks":
        return cls.of(np.zeros(0, np.int64), np.zeros(0, np.int64), Role.POINT)

    @property
    def steps(self) -> np.ndarray:
        return (self.roles == Role.OPEN).astype(np.int64) - (self.roles == Role.CLOSE)

    def runs(self) -> tuple[np.ndarray, np.ndarray]:
        """The first and the last of each run of marks that touch. There must be a mark."""
        is_apart = self.starts[1:] != self.ends[:-1]
        return np.flatnonzero(np.append(True, is_apart)), np.flatnonzero(np.append(is_apart, True))

    def take(self, chosen: np.ndarray) -> "Marks":
        return Marks(*(field[chosen] for field in self))

    def merged(self, other: "Marks") -> "Marks":
        if not len(other.starts):
            return self
        both = Marks(*map(np.concatenate, zip(self, other, strict=True)))
        return both.take(both.starts.argsort(kind="stable"))


def roles_of(steps: np.ndarray, unpaired: Role | np.ndarray) -> np.ndarray:
    return np.where(steps > 0, Role.OPEN, np.where(steps < 0, Role.CLOSE, unpaired))
