"""Records on disk, dealt into files by a hash, so that each file can be worked on alone.

In memory, records are an int32 tensor with a row for each Warp struct.
"""

import threading
from pathlib import Path
from typing import Any

import numpy as np
import torch
import warp as wp

from gpudec.device.runtime import Device

MOST_PARTITIONS = 256  # a partition's number is a byte
PARTITION_RECORDS = 1 << 17  # few enough to be sorted in the processor's cache


def column(records: torch.Tensor, struct: Any, name: str) -> torch.Tensor:
    """A view of one field of the records. A field that is a struct or a vector has a row each."""
    field, kind = getattr(struct.ctype, name), struct.vars[name].type
    if not wp.types.type_is_scalar(kind):
        return records[:, field.offset // 4 : (field.offset + field.size) // 4]
    return records.view(wp.dtype_to_torch(kind))[:, field.offset // field.size]


def partitions_for(records: int) -> int:
    """A power of two."""
    return min(1 << (records // PARTITION_RECORDS).bit_length(), MOST_PARTITIONS)


class Partitions:
    """Threads may add records at the same time, so the order within a file means nothing."""

    def __init__(self, folder: Path, count: int, record_words: int) -> None:
        folder.mkdir(parents=True, exist_ok=True)
        self.paths = [folder / f"{index:03}.bin" for index in range(count)]
        self._locks = [threading.Lock() for _ in self.paths]
        self._record_words = record_words

    def clear(self) -> None:
        for path in self.paths:
            path.write_bytes(b"")

    def add(self, records: torch.Tensor, hashes: torch.Tensor) -> None:
        homes = (hashes & (len(self.paths) - 1)).byte()
        dealt = records.index_select(0, homes.argsort(stable=True)).cpu().numpy()
        ends = homes.bincount(minlength=len(self.paths)).cumsum(0).tolist()
        for path, lock, rows in zip(
            self.paths, self._locks, np.split(dealt, ends[:-1]), strict=True
        ):
            if len(rows):
                with lock, path.open("ab") as file:
                    file.write(rows.data)

    def read(self, path: Path, device: Device) -> torch.Tensor:
        records = torch.empty(path.stat().st_size // 4, dtype=torch.int32)
        with path.open("rb") as file:
            file.readinto(records.numpy().data)
        return records.reshape(-1, self._record_words).to(device.memory)
