"""A rough, branch-free guess at how much a context likes a word, for the first cut of edges.

A word's LM score is its unigram score, plus its contexts' back-off weights, plus a lift from each
context that has an arc for it. The lifts of one- and two-word contexts are kept in a table of
bytes: four bits of the word as a check, and four of the lift. A collision only spoils a guess.
"""

import warp as wp

from .. import MODULE_OPTIONS
from .automaton import EMPTY_CONTEXT, FREE_CELL, Automaton, follow

wp.set_module_options(MODULE_OPTIONS)

LIFT_STEP = 0.4
LARGEST_GAIN = 3.0  # a cap on guesses, so that a scan of sorted options can stop early
LARGEST_JUNCTION = 2.0
_SCRAMBLER = wp.uint32(0x9E3779B1)


@wp.struct
class Hint:
    """The two shortest contexts of an LM state."""

    short_state: int
    long_state: int
    backoff: float  # of both


@wp.func
def row_of(state: int) -> int:
    scrambled = wp.uint32(state) * _SCRAMBLER
    return int((scrambled ^ (scrambled >> wp.uint32(15))) >> wp.uint32(2))


@wp.func
def hint_of(lm: Automaton, state: int) -> Hint:
    hint = Hint()
    last_backoff = float(0.0)
    while state != EMPTY_CONTEXT:
        context = lm.contexts[state]
        hint = Hint(state, hint.short_state, context.backoff + last_backoff)
        last_backoff = context.backoff
        state = context.parent
    return hint


@wp.func
def lift_at(lifts: wp.array[wp.uint8], row: int, word: int) -> int:
    entry = int(lifts[(row + word) & (lifts.shape[0] - 1)]) ^ (word & 15) << 4
    return wp.where(entry < 16, entry, 0)


@wp.func
def guess_junction(lifts: wp.array[wp.uint8], lm: Automaton, ending: int, word: int) -> float:
    """About how much more than its unigram score a word gets after a one-word context."""
    gain = lm.contexts[ending].backoff + LIFT_STEP * float(lift_at(lifts, row_of(ending), word))
    return wp.where(gain < LARGEST_JUNCTION, gain, LARGEST_JUNCTION)


@wp.kernel
def enter_lifts(lm: Automaton, states: int, entries: wp.array[wp.int32]) -> None:
    """Enter each arc from the first `states` states. An entry's low byte goes into the table."""
    arc = lm.arcs[wp.tid()]
    if arc.origin == FREE_CELL or arc.origin >= states:
        return
    context = lm.contexts[arc.origin]
    lift = arc.score - context.backoff - follow(lm, context.parent, arc.word).score
    steps = int(wp.clamp(lift / LIFT_STEP + 0.5, 0.0, 15.0))
    # Of arcs that collide, the one from the shorter context wins, and then the likelier.
    rank = wp.where(context.parent == EMPTY_CONTEXT, 2048, 1024) + int(
        wp.clamp(arc.score, -60.0, 0.0)
    )
    if steps > 0:
        cell = (row_of(arc.origin) + arc.word) & (entries.shape[0] - 1)
        wp.atomic_max(entries, cell, rank << 8 | (arc.word & 15) << 4 | steps)
