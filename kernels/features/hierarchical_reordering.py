"""Hierarchical reordering (Galley and Manning 2008), as an added feature of `phrase`.

A phrase's orientation to what came before is its jump from the block (see jumps.py), which stands
in for the top of a shift-reduce parser's stack (Cherry et al. 2012). Its orientation to what comes
next is monotone or a swap if the next phrase lies on a side where its neighbour is still uncovered.
"""

import warp as wp

from ..base.batch import NONE
from ..base.bits import float_bits, mix, pair
from ..base.coverage import Positions, with_span
from .columns import MONOTONE, SWAP
from .interface import Tally, Target, add, add_estimate, add_jump_estimate, weighted
from .jumps import JUMPS, LEFT, RIGHT, JumpGuesses, block_before, jump_from

FORWARD = JUMPS  # the first of the values for what comes next


@wp.struct
class Tables:
    scores: wp.array2d[wp.float32]  # [rule + 1, value] the last row is for the batch's own options


@wp.struct
class Forward:
    """What the last phrase scores if the next one lies on a given side of it."""

    index: int
    value: float


@wp.struct
class State:
    covered: Positions
    block: wp.vec2i
    right: Forward
    left: Forward


@wp.func(inline=True)
def row_of(tables: Tables, target: Target) -> int:
    return wp.where(target.rule == NONE, tables.scores.shape[0] - 1, target.rule)


@wp.func(inline=True)
def forward_of(tables: Tables, row: int, orientation: int) -> Forward:
    return Forward(FORWARD + orientation, tables.scores[row, FORWARD + orientation])


@wp.func(inline=True)
def likelier(first: Forward, second: Forward) -> Forward:
    return wp.where(second.value > first.value, second, first)


@wp.func(inline=True)
def score_option(tables: Tables, target: Target, tally: wp.ref[Tally]) -> None:
    row = row_of(tables, target)
    likeliest = forward_of(tables, row, MONOTONE)
    for jump in range(JUMPS):
        add_jump_estimate(tally, jump, jump, tables.scores[row, jump])
        likeliest = likelier(likeliest, forward_of(tables, row, jump))
    add_estimate(tally, likeliest.index, likeliest.value)


@wp.func(inline=True)
def begin(tables: Tables) -> State:
    return State()


@wp.func(inline=True)
def extend(
    tables: Tables, state: State, target: Target, span: wp.vec2i, tally: wp.ref[Tally]
) -> State:
    last = wp.where(span[0] >= state.block[1], state.right, state.left)
    add(tally, last.index, last.value)
    row, jump = row_of(tables, target), jump_from(state.block, span[0], span[1])
    add(tally, jump, tables.scores[row, jump])

    covered = with_span(state.covered, span[0], span[1])
    block = block_before(covered, span[1])
    right = forward_of(tables, row, wp.where(block[1] == span[1], MONOTONE, RIGHT))
    left = right  # where nothing is left there, so that more hypotheses recombine
    if block[0] > 0:
        left = forward_of(tables, row, wp.where(block[0] == span[0], SWAP, LEFT))
    likeliest = likelier(right, left)
    add_estimate(tally, likeliest.index, likeliest.value)
    return State(covered, block, right, left)


@wp.func(inline=True)
def finish(tables: Tables, state: State, tally: wp.ref[Tally]) -> None:
    add(tally, state.right.index, state.right.value)


@wp.func(inline=True)
def state_key(state: State) -> wp.uint64:
    """The system's own key has the coverage."""
    sides = state.block[1] << 8 | state.right.index << 4 | state.left.index
    return mix(wp.uint64(sides), pair(float_bits(state.right.value), float_bits(state.left.value)))


@wp.func(inline=True)
def guess_jumps(tables: Tables, state: State, tally: Tally) -> JumpGuesses:
    right = weighted(tally, state.right.index, state.right.value)
    left = weighted(tally, state.left.index, state.left.value)
    return JumpGuesses(state.covered, state.block, wp.vec4(right, left, right, left), 0.0)
