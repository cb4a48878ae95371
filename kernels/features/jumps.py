"""Jumps through the source, by which added features tell early pruning what a move will cost.

A hypothesis's *block* is the run of covered words that holds the last one it took. A move is
monotone or a swap if it touches that block, and else lies further to the right or to the left.
"""

import warp as wp

from ..base.batch import MAX_LENGTH
from ..base.coverage import Positions, after_last_before, complement, first_from, has
from .columns import MONOTONE, SWAP

RIGHT, LEFT, JUMPS = 2, 3, 4  # after MONOTONE and SWAP


@wp.struct
class JumpGuesses:
    """What added features expect of a hypothesis's next move, whatever its option. Weighted."""

    covered: Positions
    block: wp.vec2i
    scores: wp.vec4  # [jump]
    split: float  # is added for a move to the left that does not start where its gap starts


@wp.func(inline=True)
def block_before(covered: Positions, end: int) -> wp.vec2i:
    """The block of the word just before `end`. That of the empty hypothesis is [0, 0)."""
    free = complement(covered)
    return wp.vec2i(after_last_before(free, end), first_from(free, end, MAX_LENGTH))


@wp.func(inline=True)
def jump_from(block: wp.vec2i, start: int, end: int) -> int:
    if start >= block[1]:
        return wp.where(start == block[1], MONOTONE, RIGHT)
    return wp.where(end == block[0], SWAP, LEFT)


@wp.func(inline=True)
def score_of(scores: wp.vec4, jump: int) -> float:
    """A computed index would move the vector out of the registers."""
    touching = wp.where(jump == MONOTONE, scores[MONOTONE], scores[SWAP])
    return wp.where(jump < RIGHT, touching, wp.where(jump == RIGHT, scores[RIGHT], scores[LEFT]))


@wp.func(inline=True)
def guess_of(guesses: JumpGuesses, jump: int, start: int) -> float:
    splits = start > 0 and start < guesses.block[0] and not has(guesses.covered, start - 1)
    return score_of(guesses.scores, jump) + wp.where(splits, guesses.split, 0.0)
