"""Guesses at what two partial translations gain from the LM when they meet, with no LM look-up."""

import warp as wp

from ...base.batch import NONE
from ...lm.lookahead import NGRAM_BONUS_STEP, Lookahead, ngram_bonus_at, row_of


@wp.struct
class BoundaryWords:
    """What listing reads of a hypothesis, or of a run of a rule's target words."""

    first_word: int  # LM id; NONE if it has no words, or if their context is settled
    short_row: int  # of its last LM state's n-gram bonuses; NONE if nothing that follows can gain
    long_row: int
    backoff: float


@wp.func
def no_boundary_words() -> BoundaryWords:
    return BoundaryWords(NONE, NONE, NONE, 0.0)


@wp.func
def has_words(boundary_words: BoundaryWords) -> bool:
    return boundary_words.short_row != NONE


@wp.func
def boundary_words_of(first_word: int, lookahead: Lookahead) -> BoundaryWords:
    return BoundaryWords(
        first_word, row_of(lookahead.short_state), row_of(lookahead.long_state), lookahead.backoff
    )


@wp.func(inline=True)
def junction(ngram_bonuses: wp.array[wp.uint8], left: BoundaryWords, right: BoundaryWords) -> float:
    """About how much more than its unigram score the first word on the right gets, in nats."""
    if left.short_row == NONE or right.first_word == NONE:
        return 0.0
    word = right.first_word
    steps = ngram_bonus_at(ngram_bonuses, left.short_row, word) + ngram_bonus_at(
        ngram_bonuses, left.long_row, word
    )
    return left.backoff + NGRAM_BONUS_STEP * float(steps)
