"""The reordering operations of the operation sequence model (Durrani et al. 2011, algorithm 1).

A cursor walks over the source. A *gap* is a run of uncovered words before the *frontier*, which is
just past the rightmost covered word. Training and search find their routes with the same code.
"""

import warp as wp

from .. import MODULE_OPTIONS
from ..base.batch import MAX_LENGTH, NONE
from ..base.bits import count_bits
from ..base.coverage import Positions, has, with_span
from ..base.rows import Rows

wp.set_module_options(MODULE_OPTIONS)

# The operations that name no word. JUMP_BACK + n passes over n gaps, to the start of the next.
INSERT_GAP, JUMP_FORWARD, CONTINUE_UNIT, COPY, JUMP_BACK = range(5)
WORDLESS = JUMP_BACK + 8  # the last stands for all longer jumps too
ROUTE_STEPS = 4


@wp.struct
class Walk:
    covered: Positions
    cursor: int  # just past the word that was covered last
    frontier: int


@wp.func(inline=True)
def gaps_from(walk: Walk, start: int) -> int:
    """The number of gaps that start at `start` or later."""
    one, covered = wp.uint64(1), walk.covered
    within = with_span(Positions(), wp.min(start, walk.frontier), walk.frontier)
    low = ~covered.low & (covered.low << one | one)
    high = ~covered.high & (covered.high << one | covered.low >> wp.uint64(63))
    return count_bits(low & within.low) + count_bits(high & within.high)


@wp.func(inline=True)
def is_in_gap(walk: Walk) -> bool:
    return walk.cursor < walk.frontier and not has(walk.covered, walk.cursor)


@wp.func
def route_to(walk: Walk, position: int) -> wp.vec4i:
    """The operations that take the cursor to an uncovered word. Each step may be NONE."""
    if position == walk.cursor:
        return wp.vec4i(NONE)
    leave = wp.where(is_in_gap(walk), INSERT_GAP, NONE)
    forward = wp.where(position > walk.cursor and walk.cursor < walk.frontier, JUMP_FORWARD, NONE)
    back = int(NONE)
    if position < walk.frontier:
        back = wp.min(JUMP_BACK + gaps_from(walk, position + 1), WORDLESS - 1)
    skips = position > 0 and not has(walk.covered, position - 1)
    return wp.vec4i(leave, forward, back, wp.where(skips, INSERT_GAP, NONE))


@wp.func(inline=True)
def covering(walk: Walk, position: int) -> Walk:
    end = wp.min(position + 1, MAX_LENGTH)
    return Walk(with_span(walk.covered, end - 1, end), end, wp.max(walk.frontier, end))


@wp.kernel
def find_routes(positions: Rows, routes: wp.array[wp.vec4i]) -> None:
    """`positions` has each row's source words in the order of their operations, or NONE."""
    row = wp.tid()
    walk = Walk()
    for item in range(int(positions.offsets[row]), int(positions.offsets[row + 1])):
        position = positions.values[item]
        routes[item] = wp.vec4i(NONE)
        if position != NONE:
            routes[item] = route_to(walk, position)
            walk = covering(walk, position)
