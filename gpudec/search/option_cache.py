"""The option lists that one search keeps from batch to batch."""

from collections.abc import Sequence
from typing import Any

import warp as wp

from gpudec.device.launch import Launch, allocate, threads_of, zeros
from gpudec.kernels.rules.options import (
    ESTIMATE_COLUMNS,
    JOBS,
    OptionCache,
    choose_rules,
    make_options,
    rank_options,
)
from gpudec.search.capacity import Capacity
from gpudec.search.tables import Tables

_CUDA_BLOCKS = 1 << 12
_BLOCK_THREADS = 32  # an option list seldom has more options
# Columns that lie whole pages apart would compete for the same places in a CPU's cache.
_PAGE, _SPARE = 1024, 144


class CachedOptions:
    """Without `makes_options` it only applies the table limit, and the search does the rest.

    `lm_share` scales the LM's part in the options' estimates and order, but not in the table limit.
    """

    def __init__(
        self, tables: Tables, capacity: Capacity, makes_options: bool = True, lm_share: float = 1.0
    ) -> None:
        device = tables.device
        narrow = device.narrowed(_BLOCK_THREADS)
        block = narrow.thread_order
        self._shape = (_CUDA_BLOCKS if device.is_cuda else len(block), len(block))
        self.threads: Any = threads_of(narrow)
        options = capacity.tokens + capacity.options
        # Probing stops when half the cells are taken; the threads may each take one more.
        requesters = min(capacity.sentences * len(device.thread_order), 2 * capacity.tokens)
        cells = capacity.options // 2 + 4 * requesters
        made = options if makes_options else capacity.tokens
        column = -(-made // _PAGE) * _PAGE + _SPARE
        self.struct, self._tensors = allocate(
            OptionCache,
            device,
            options=(made,),
            estimates=(ESTIMATE_COLUMNS, column),
            first_words=(column,),
            chosen=(options,),
            rankings=(options,),
            option_lists=(capacity.tokens + cells,),
            nodes=(cells,),
            jobs=(cells,),
            counters=(3,),
            copies=capacity.tokens,
        )
        self._jobs = self._tensors["counters"][JOBS]
        # [rule] written by added features, for the rules of each new option list
        self.added_scores = zeros(
            (len(tables.model.rules) * bool(tables.added),), wp.float32, device
        )
        shared = (device, self.struct, tables.rules)
        self._steps = [Launch(choose_rules, *shared, self.added_scores, self.threads, 0)]
        if makes_options:
            shared = (device, self.struct, tables.rules_with_lm_share(lm_share))
            self._steps.append(Launch(rank_options, *shared, self.added_scores, self.threads, 0))
            self._steps.append(Launch(make_options, *shared, tables.lm, self.threads, 0))

    def fill(
        self,
        by_blocks: Sequence[Launch] = (),
        by_threads: Sequence[Launch] = (),
        first: Sequence[Launch] = (),
    ) -> None:
        """Fill the option lists that were requested since the last call.

        The search's own kernels then run on the same jobs, over (block, thread) or over single
        threads. Their last argument is the number of blocks or threads. Those in `first` run by
        blocks before the rules are ranked.
        """
        blocks, threads = self._shape
        for step in (*first, *self._steps, *by_blocks):
            step(self._shape, blocks)
        for step in by_threads:
            step((blocks * threads,), blocks * threads)
        self._jobs.zero_()

    def clear(self) -> None:
        for name in ("nodes", "counters", "chosen", "rankings"):
            self._tensors[name].zero_()
