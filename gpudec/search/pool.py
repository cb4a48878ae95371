"""The pool of options that one search keeps from batch to batch."""

from typing import Any

from gpudec.device.launch import Launch, allocate
from gpudec.kernels.options import JOBS, Pool, fill_groups
from gpudec.search.room import Room
from gpudec.search.tables import Tables

_CUDA_THREADS = 1 << 14


class OptionPool:
    def __init__(self, tables: Tables, room: Room, batch: Any) -> None:
        device = tables.device
        self._threads = _CUDA_THREADS if device.is_cuda else len(device.lane_order)
        options = room.tokens + room.options
        # Probing stops when half the cells are taken; the threads may each take one more.
        cells = room.options // 2 + 4 * room.sentences * len(device.lane_order)
        self.struct, self._tensors = allocate(
            Pool,
            device,
            options=(options,),
            estimates=(options,),
            rankings=(options,),
            groups=(room.tokens + cells,),
            nodes=(cells,),
            jobs=(cells,),
            counters=(3,),
            copies=room.tokens,
        )
        self._jobs = self._tensors["counters"][JOBS]
        self._fill = Launch(
            fill_groups, device, self.struct, tables.rules, tables.lm, batch, self._threads
        )

    def fill(self, *after: Launch) -> None:
        """Make the options of the groups that were requested since the last call.

        The kernels in `after` then run on the same jobs, with the thread count as last argument.
        """
        for kernel in (self._fill, *after):
            kernel((self._threads,), self._threads)
        self._jobs.zero_()

    def clear(self) -> None:
        self._tensors["nodes"].zero_()
        self._tensors["counters"].zero_()
