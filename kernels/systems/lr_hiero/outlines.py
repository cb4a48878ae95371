"""What is known of each span before the search, and the future cost of a stack of spans.

A left-to-right search fixes the order of a rule's non-terminals long before the LM sees their
words. So the LM is guessed at each *junction* of two spans: without that, hopeless orders would
fill the beam.
"""

import warp as wp

from ...base.batch import IMPOSSIBLE, MAX_LENGTH, NONE
from ...base.bits import pick, smaller
from ...features.columns import DISCONTINUOUS, MONOTONE, SWAP
from ...lm.lookahead import NGRAM_BONUS_STEP, ngram_bonus_at, row_of
from ...rules.match_gapped import end_of, nonterminal_at, start_of
from ...search.beam import Search, lookahead_weight
from . import HEIGHT
from .openings import Opening, best_choice
from .orientation import only_forward, scores_beside
from .placements import Placements
from .sites import ON_LEFT, ON_RIGHT, Site, sides_of

# A sentence of n words has (n + 1) (n + 2) / 2 spans, with the empty ones: at most so many for each
# word, and one more.
SPANS_PER_TOKEN = (MAX_LENGTH + 4) // 2
_ROUNDING = 1.0e-5


@wp.struct
class Ending:
    """The LM's context after one word alone."""

    row: int  # of the n-gram bonuses
    backoff: float


@wp.struct
class Outline:
    """What future_cost.py knows of a span's best derivation."""

    scores: wp.vec3  # [orientation to the phrase before] IMPOSSIBLE without a derivation
    height: int
    first_word: int  # LM id
    last_state: int  # of the LM, after its last word alone
    ending: Ending


@wp.struct
class Grammar:
    table: Placements
    outlines: wp.array[Outline]  # [span] as `outline_index` numbers them
    gains: wp.array[wp.float32]  # [4 * span + sides] from having a block on those sides
    # [2 * span + side] with the earlier words on its left, then on its right; empty if not in use
    openings: wp.array[Opening]
    largest_junction: float  # in the LM's nats


@wp.func(inline=True)
def first_outline(search: Search, sentence: int) -> int:
    """That of the empty span, which stands for the sentence's end."""
    return search.batch.offsets[sentence] * SPANS_PER_TOKEN + sentence


@wp.func(inline=True)
def outline_index(first: int, span: int) -> int:
    return first + (end_of(span) * (end_of(span) + 1) >> 1) + start_of(span)


@wp.func(inline=True)
def outline_of(grammar: Grammar, first: int, span: int) -> Outline:
    return grammar.outlines[outline_index(first, span)]


@wp.func(inline=True)
def entry_gain(grammar: Grammar, first: int, span: int, sides: int) -> float:
    return grammar.gains[4 * outline_index(first, span) + sides]


@wp.func(inline=True)
def has_openings(grammar: Grammar) -> bool:
    return grammar.openings.shape[0] > 0


@wp.func(inline=True)
def start_words(grammar: Grammar, first: int, span: int, sides: int) -> int:
    """What a junction reads of the span after it: an opening's index, or else the first word."""
    outline = outline_of(grammar, first, span)
    if not has_openings(grammar):
        return outline.first_word
    better = wp.where(outline.scores[SWAP] > outline.scores[MONOTONE], 1, 0)
    has_one_side = wp.uint32(sides - ON_LEFT) <= wp.uint32(ON_RIGHT - ON_LEFT)
    return 2 * outline_index(first, span) + pick(has_one_side, sides - ON_LEFT, better)


@wp.func(inline=True)
def ending_of(search: Search, state: int) -> Ending:
    return Ending(row_of(state), search.lm.contexts[state].backoff)


@wp.func(inline=True)
def word_junction(grammar: Grammar, search: Search, ending: Ending, word: int) -> float:
    steps = ngram_bonus_at(search.rules.ngram_bonuses, ending.row, word)
    gain = ending.backoff + NGRAM_BONUS_STEP * float(steps)
    return lookahead_weight(search) * smaller(gain, grammar.largest_junction)


@wp.func(inline=True)
def junction(grammar: Grammar, search: Search, ending: Ending, start: int) -> float:
    """The weighted guess at what a span gains from the word before it, given its `start_words`."""
    if not has_openings(grammar):
        return word_junction(grammar, search, ending, start)
    opening, weight = grammar.openings[start], lookahead_weight(search)
    bonuses, largest = search.rules.ngram_bonuses, grammar.largest_junction
    return best_choice(opening, bonuses, ending.row, ending.backoff, largest, weight)


@wp.func(inline=True)
def rounding_of(one: float, other: float) -> float:
    """More than adding up terms of these sizes in another order can change."""
    return _ROUNDING * (1.0 + wp.abs(one) + wp.abs(other))


@wp.func(inline=True)
def best_junction(grammar: Grammar, search: Search) -> float:
    return lookahead_weight(search) * grammar.largest_junction


@wp.func(inline=True)
def span_future(
    grammar: Grammar, search: Search, outline: Outline, enclosing: int, next_start: int
) -> float:
    """A span's future cost inside `enclosing` subtrees whose heights count, before the span whose
    `start_words` are given, if any."""
    future = outline.scores[DISCONTINUOUS]
    future += search.rules.weights[HEIGHT] * float(enclosing * outline.height)
    if next_start != NONE:
        future += junction(grammar, search, outline.ending, next_start)
    return future


@wp.struct
class Gaps:
    """A site's non-terminals, taken together."""

    future: float  # about IMPOSSIBLE if one has no derivation
    gain: float  # the first one's, from its sides, which `future` lacks
    heights: int  # added up
    tallest: int
    start: int  # the first one's `start_words`; without any, those of what follows


@wp.func(inline=True)
def gaps_of(
    grammar: Grammar, search: Search, first: int, site: Site, enclosing: int, next_start: int
) -> Gaps:
    future, heights, tallest, around = float(0.0), int(0), int(0), int(enclosing)
    for index in range(site.nonterminals.count - 1, -1, -1):
        span, sides = nonterminal_at(site.nonterminals, index), sides_of(site, index)
        outline = outline_of(grammar, first, span)
        future += span_future(grammar, search, outline, around, next_start)
        if grammar.table.shift_reduce and index > 0:
            future += entry_gain(grammar, first, span, sides)
        heights, tallest = heights + outline.height, wp.max(tallest, outline.height)
        around, next_start = enclosing + 1, start_words(grammar, first, span, sides)
    gain = entry_gain(grammar, first, nonterminal_at(site.nonterminals, 0), sides_of(site, 0))
    return Gaps(future, gain, heights, tallest, next_start)


@wp.func(inline=True)
def is_derivable(gaps: Gaps) -> bool:
    """A rule is only used if its non-terminals can be filled, so no hypothesis is a dead end."""
    return gaps.future > 0.5 * IMPOSSIBLE


@wp.func(inline=True)
def next_orientations_of(grammar: Grammar, first: int, site: Site, gain: float) -> wp.vec3:
    """What each orientation from a rule to the next adds to the future cost of its first
    non-terminal: at best its `gain`.

    Without any, it is the empty span, which has no sides: a span that was waiting is parted from
    this rule by the terminals of an ancestor.
    """
    if grammar.table.shift_reduce:
        return only_forward(site, gain)
    scores = outline_of(grammar, first, nonterminal_at(site.nonterminals, 0)).scores
    return scores_beside(scores, sides_of(site, 0)) - wp.vec3(scores[DISCONTINUOUS])
