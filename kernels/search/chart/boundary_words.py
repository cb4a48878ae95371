"""Guesses at what two partial translations gain from the LM when they meet, with no LM look-up."""

import warp as wp

from ...base.batch import NONE
from ...lm.lookahead import LIFT_STEP, Hint, lift_at, row_of


@wp.struct
class Face:
    """What listing reads of a hypothesis, or of a run of a rule's target words."""

    first_word: int  # LM id; NONE if it has no words, or if their context is settled
    short_row: int  # of its last LM state's lifts; NONE if nothing that follows can gain
    long_row: int
    backoff: float


@wp.func
def no_face() -> Face:
    return Face(NONE, NONE, NONE, 0.0)


@wp.func
def has_words(face: Face) -> bool:
    return face.short_row != NONE


@wp.func
def face_of(first_word: int, hint: Hint) -> Face:
    return Face(first_word, row_of(hint.short_state), row_of(hint.long_state), hint.backoff)


@wp.func(inline=True)
def junction(lifts: wp.array[wp.uint8], left: Face, right: Face) -> float:
    """About how much more than its unigram score the first word on the right gets, in nats."""
    if left.short_row == NONE or right.first_word == NONE:
        return 0.0
    word = right.first_word
    steps = lift_at(lifts, left.short_row, word) + lift_at(lifts, left.long_row, word)
    return left.backoff + LIFT_STEP * float(steps)
