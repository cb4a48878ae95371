"""The words that a span's translation is likeliest to start with.

Which of them is best depends on the word before, and on the side of the span where the words
translated so far lie. With only the best derivation's first word, the LM's guess at a junction
would condemn many a span that has a good second choice.
"""

import warp as wp

from ...base.batch import IMPOSSIBLE
from ...base.bits import larger

CHOICES = 4


@wp.struct
class Opening:
    """Distinct first words, the best first. Of equal scores, the lower id is first."""

    words: wp.vec4i  # LM ids
    scores: wp.vec4  # of each one's best derivation; in a finished opening, less the best


@wp.func
def no_opening() -> Opening:
    return Opening(wp.vec4i(), wp.vec4(IMPOSSIBLE))


@wp.func(inline=True)
def with_choice(opening: Opening, word: int, score: float) -> Opening:
    """Each entry that the newcomer beats moves down a place, as far as the word's old entry."""
    newcomer, is_settled = int(word), bool(False)
    for place in range(CHOICES):
        held, held_score = opening.words[place], opening.scores[place]
        if not is_settled and (score > held_score or (score == held_score and word < held)):
            opening.words[place] = word
            opening.scores[place] = score
            word, score = held, held_score
        is_settled = is_settled or held == newcomer
    return opening


@wp.func(inline=True)
def lowest_choice(opening: Opening, window: float) -> float:
    """A derivation under this score changes nothing in the finished opening."""
    return larger(opening.scores[CHOICES - 1], opening.scores[0] - window)


@wp.func(inline=True)
def finished(opening: Opening, window: float) -> Opening:
    """Whether a choice outside the window was entered depends on the order of work, so it goes."""
    best = opening.scores[0]
    for place in range(CHOICES):
        is_kept = opening.scores[place] >= best - window
        opening.words[place] = wp.where(is_kept, opening.words[place], opening.words[0])
        opening.scores[place] = wp.where(is_kept, opening.scores[place] - best, 0.0)
    return opening
