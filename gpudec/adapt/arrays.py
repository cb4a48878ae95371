"""Inserting into large sorted arrays, and finding rows by their contents."""

import numpy as np
import torch

from gpudec.arrays.rows import offsets_of, ranges
from gpudec.model.ragged import Ragged
from gpudec.train.grouping import scrambled

MISSING = -1


class Insertion:
    """New items that each go before an old one. Those of one place keep their order."""

    def __init__(self, places: np.ndarray) -> None:
        self.places = places  # [new item] rising
        self.new_places = places + np.arange(len(places))

    def moved(self, old: np.ndarray) -> np.ndarray:
        """Where some old items are afterwards."""
        return old + self.places.searchsorted(old, "right")

    def into(self, old: np.ndarray, new: np.ndarray | float) -> np.ndarray:
        both = np.empty((len(old) + len(self.places), *old.shape[1:]), old.dtype)
        both[self.new_places] = new
        if old.size:
            is_old = np.ones(len(both), bool)
            is_old[self.new_places] = False
            # NumPy copies the runs of a mask quickly only where a row is a single element.
            row = np.dtype((np.void, old[:1].nbytes))
            both.reshape(-1).view(row)[is_old] = np.ascontiguousarray(old).reshape(-1).view(row)
        return both

    def into_tensor(self, old: torch.Tensor, new: torch.Tensor) -> torch.Tensor:
        return torch.from_numpy(self.into(old.numpy(), new.numpy()))

    def of_items(self, old: Ragged, new: Ragged) -> "Insertion":
        """Where this inserts rows, the insertion of their items."""
        return Insertion(old.offsets.numpy()[self.places].repeat(new.lengths().numpy()))

    def into_rows(self, old: Ragged, new: Ragged) -> Ragged:
        values = self.of_items(old, new).into_tensor(old.values, new.values)
        return Ragged.from_lengths(values, self.into_tensor(old.lengths(), new.lengths()))


def places_of(keys: np.ndarray, wanted: np.ndarray) -> np.ndarray:
    """[wanted] its last place among `keys`, which are in any order, or MISSING."""
    if not len(keys):
        return np.full(len(wanted), MISSING)
    order = keys.argsort(kind="stable")
    found = order[keys[order].searchsorted(wanted, "right") - 1]
    return np.where(keys[found] == wanted, found, MISSING)


def values_at(values: np.ndarray, places: np.ndarray, missing: float = 0) -> np.ndarray:
    return np.append(values, missing)[places]


def row_hashes(rows: Ragged) -> np.ndarray:
    """[row] uint64"""
    offsets = rows.offsets.numpy()
    positions = ranges(np.zeros(len(rows), np.int64), np.diff(offsets))
    items = scrambled((rows.values.numpy().astype(np.int64) << 32 | positions).view(np.uint64))
    return np.diff(np.append(np.uint64(0), items.cumsum())[offsets])


def pair_keys(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """One key for two ids or hashes."""
    return scrambled(first.astype(np.uint64)) + second.astype(np.uint64)


def totals_by(keys: np.ndarray, values: np.ndarray) -> np.ndarray:
    """[item] the sum of the values that have its key."""
    groups = np.unique(keys, return_inverse=True)[1]
    return np.bincount(groups, values)[groups]


def stretches(values: torch.Tensor, starts: np.ndarray, ends: np.ndarray) -> Ragged:
    offsets = torch.from_numpy(offsets_of(ends - starts))
    return Ragged(values[ranges(starts, ends - starts)], offsets)
