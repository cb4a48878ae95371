"""Guessing a stack's threshold of early pruning, so that listing can start from there.

Priorities change little from one stack to the next, so the guess lies just under the last cut.
If too few edges are above it, the edges under it are listed too.
"""

import warp as wp

from ...base.bits import unordered
from ...base.histogram import threshold_of
from ..beam import Search, ThreadContext, lookahead_weight
from .expansion import largest_bonus

MARGIN = 0.5  # in the LM's nats


@wp.struct
class Thresholds:
    guesses: wp.array[wp.float32]  # [row] for the next stack
    above: wp.array[wp.int32]  # [row] the edges that were listed above the guess
    fewest: int  # edges above the guess that will do; at most the edge limit


@wp.func(inline=True)
def highest_upper_bound(search: Search, context: ThreadContext) -> float:
    """No edge into the stack is estimated higher."""
    best = wp.uint32(0)
    for length in range(1, wp.min(search.batch.reach[context.sentence], context.covered) + 1):
        best = wp.max(best, search.stacks.best[context.stack - length])
    return unordered(best) + largest_bonus(search)


@wp.func(inline=True)
def set_guess(thresholds: Thresholds, row: int, guess: float) -> None:
    thresholds.guesses[row] = guess
    thresholds.above[row] = 0


@wp.func(inline=True)
def was_too_high(thresholds: Thresholds, row: int) -> bool:
    """The count depends on the order of work only once it has passed the edge limit."""
    return thresholds.above[row] < thresholds.fewest and thresholds.guesses[row] > -wp.inf


@wp.func(inline=True)
def guess_next(
    search: Search, thresholds: Thresholds, context: ThreadContext, last_bin: int, count: int
) -> None:
    cut = thresholds.guesses[context.row]
    if count >= search.stacks.edge_limit or was_too_high(thresholds, context.row):
        cut = threshold_of(last_bin, highest_upper_bound(search, context), search.stacks.bin_scale)
    set_guess(thresholds, context.row, cut - MARGIN * lookahead_weight(search))
