"""A rough, branch-free guess at how much a context likes a word, for early pruning.

A word's LM score is its unigram score, plus its contexts' back-off weights, plus a bonus from each
context that has an arc for it. These n-gram bonuses of one- and two-word contexts are kept in a
table of bytes: four bits of the word as a check, and four of the bonus. A collision only spoils a
guess.
"""

import warp as wp

from .. import MODULE_OPTIONS
from .automaton import EMPTY_CONTEXT, FREE_BUCKET, Automaton, follow

wp.set_module_options(MODULE_OPTIONS)

NGRAM_BONUS_STEP = 0.4
LARGEST_DELTA = 3.0  # a cap on guesses, so that a scan of sorted options can stop early
LARGEST_JUNCTION = 2.0
_SCRAMBLER = wp.uint32(0x9E3779B1)


@wp.struct
class Lookahead:
    """The two shortest contexts of an LM state."""

    short_state: int
    long_state: int
    backoff: float  # of both


@wp.struct
class BonusTable:
    """An added feature's part of `AddedLookaheads.ngram_bonuses`."""

    start: int
    size: int  # a power of two
    weight: float  # the feature's, or 0 if that is negative


@wp.struct
class AddedLookaheads:
    """The look-ahead of those added features that have one."""

    count: int
    tables: wp.array[BonusTable]  # [feature]
    ngram_bonuses: wp.array[wp.uint8]
    contexts: wp.array2d[Lookahead]  # [hypothesis, feature]
    first_words: wp.array2d[wp.int32]  # [option, feature]


@wp.func
def row_of(state: int) -> int:
    scrambled = wp.uint32(state) * _SCRAMBLER
    return int((scrambled ^ (scrambled >> wp.uint32(15))) >> wp.uint32(2))


@wp.func
def lookahead_of(lm: Automaton, state: int) -> Lookahead:
    lookahead = Lookahead()
    last_backoff = float(0.0)
    while state != EMPTY_CONTEXT:
        context = lm.contexts[state]
        lookahead = Lookahead(state, lookahead.short_state, context.backoff + last_backoff)
        last_backoff = context.backoff
        state = context.parent
    return lookahead


@wp.func
def checked_bonus(byte: wp.uint8, word: int) -> int:
    entry = int(byte) ^ (word & 15) << 4
    return wp.where(entry < 16, entry, 0)


@wp.func
def ngram_bonus_at(ngram_bonuses: wp.array[wp.uint8], row: int, word: int) -> int:
    return checked_bonus(ngram_bonuses[(row + word) & (ngram_bonuses.shape[0] - 1)], word)


@wp.func(inline=True)
def added_ngram_bonus(added: AddedLookaheads, feature: int, hypothesis: int, option: int) -> float:
    """The weighted bonus of an option's first word after a hypothesis."""
    table, contexts = added.tables[feature], added.contexts[hypothesis, feature]
    word = added.first_words[option, feature]
    short = table.start + ((row_of(contexts.short_state) + word) & (table.size - 1))
    long = table.start + ((row_of(contexts.long_state) + word) & (table.size - 1))
    steps = checked_bonus(added.ngram_bonuses[short], word)
    steps += checked_bonus(added.ngram_bonuses[long], word)
    return table.weight * NGRAM_BONUS_STEP * float(steps)


@wp.func
def guess_junction(
    ngram_bonuses: wp.array[wp.uint8], lm: Automaton, ending: int, word: int
) -> float:
    """About how much more than its unigram score a word gets after a one-word context."""
    delta = lm.contexts[ending].backoff + NGRAM_BONUS_STEP * float(
        ngram_bonus_at(ngram_bonuses, row_of(ending), word)
    )
    return wp.where(delta < LARGEST_JUNCTION, delta, LARGEST_JUNCTION)


@wp.kernel
def enter_ngram_bonuses(lm: Automaton, states: int, entries: wp.array[wp.int32]) -> None:
    """Enter each arc from the first `states` states. An entry's low byte goes into the table."""
    arc = lm.arcs[wp.tid()]
    if arc.origin == FREE_BUCKET or arc.origin >= states:
        return
    context = lm.contexts[arc.origin]
    ngram_bonus = arc.score - context.backoff - follow(lm, context.parent, arc.word).score
    steps = int(wp.clamp(ngram_bonus / NGRAM_BONUS_STEP + 0.5, 0.0, 15.0))
    # Of arcs that collide, the one from the shorter context wins, and then the likelier.
    rank = wp.where(context.parent == EMPTY_CONTEXT, 2048, 1024) + int(
        wp.clamp(arc.score, -60.0, 0.0)
    )
    if steps > 0:
        bucket = (row_of(arc.origin) + arc.word) & (entries.shape[0] - 1)
        wp.atomic_max(entries, bucket, rank << 8 | (arc.word & 15) << 4 | steps)
