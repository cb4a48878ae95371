"""Guessing how low the first cut of a stack will fall, so that listing can start from there.

Priorities change little from one stack to the next, so the guess lies just under the last cut.
If too few edges are above it, the edges under it are listed too.
"""

import warp as wp

from ...base.bits import unordered
from ...base.histogram import Cutoff, floor_of
from ..beam import LISTED, Search, Turn, hint_weight
from .expansion import largest_bonus

MARGIN = 0.5  # in the LM's nats


@wp.struct
class Floors:
    guesses: wp.array[wp.float32]  # [row] for the next stack
    above: wp.array[wp.int32]  # [row] the edges that were listed above the guess
    fewest: int  # edges above the guess that will do; at most the edge limit


@wp.func(inline=True)
def highest_ceiling(search: Search, turn: Turn) -> float:
    """No edge into the stack is estimated higher."""
    best = wp.uint32(0)
    for length in range(1, wp.min(search.batch.reach[turn.sentence], turn.covered) + 1):
        best = wp.max(best, search.stacks.best[turn.stack - length])
    return unordered(best) + largest_bonus(search)


@wp.func(inline=True)
def set_guess(floors: Floors, row: int, guess: float) -> None:
    floors.guesses[row] = guess
    floors.above[row] = 0


@wp.func(inline=True)
def count_above(search: Search, floors: Floors, row: int) -> None:
    """Each lane calls this after listing, and the last to do so sees all edges."""
    wp.atomic_max(floors.above, row, wp.atomic_add(search.stacks.counts, row, LISTED, 0))


@wp.func(inline=True)
def was_too_high(floors: Floors, row: int) -> bool:
    """The count depends on the order of work only once it has passed the edge limit."""
    return floors.above[row] < floors.fewest and floors.guesses[row] > -wp.inf


@wp.func(inline=True)
def guess_next(search: Search, floors: Floors, turn: Turn, cutoff: Cutoff) -> None:
    cut = floors.guesses[turn.row]
    if cutoff.count >= search.stacks.edge_limit or was_too_high(floors, turn.row):
        cut = floor_of(cutoff.bin, highest_ceiling(search, turn), search.stacks.sharpness)
    set_guess(floors, turn.row, cut - MARGIN * hint_weight(search))
