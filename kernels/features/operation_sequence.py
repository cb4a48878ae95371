"""The operation sequence model (Durrani et al. 2013), as an added feature.

It is an n-gram model of operations. Those that translate are listed for each rule, and those that
move the cursor between them are found during the search: see gaps.py.
"""

import warp as wp

from ..base.batch import MAX_LENGTH, NONE
from ..base.bits import larger, pair
from ..base.coverage import after_last_before
from ..base.rows import Rows
from ..lm.automaton import SENTENCE_END, Automaton, follow
from ..lm.lookahead import Lookahead, lookahead_of
from .columns import MONOTONE, SWAP
from .gaps import (
    CONTINUE_UNIT,
    COPY,
    INSERT_GAP,
    JUMP_BACK,
    ROUTE_STEPS,
    Walk,
    covering,
    gaps_from,
    is_in_gap,
    route_to,
)
from .interface import (
    Tally,
    Target,
    add,
    add_estimate,
    add_jump_estimate,
    source_position,
    weighted,
)
from .jumps import LEFT, RIGHT, JumpGuesses, block_before

PROBABILITY, GAPS, DELETIONS, VALUES = range(4)
UNLINKED = 32  # is added to the place of a source word that has no link


@wp.struct
class Tables:
    lm: Automaton
    wordless: wp.array[wp.int32]  # [operation of gaps.py] its id in the LM
    operations: Rows  # [rule] the LM's ids; no row is empty
    # [item of `operations`] its number among the rule's source words, or NONE if it covers none
    places: wp.array[wp.int8]
    estimates: wp.array[wp.float32]  # [rule] the score of its operations with no context


@wp.struct
class State:
    walk: Walk
    context: int


@wp.struct
class Progress:
    state: State
    score: float
    gaps: int  # inserted


@wp.func(inline=True)
def perform(tables: Tables, progress: wp.ref[Progress], operation: int) -> None:
    transition = follow(tables.lm, progress.state.context, operation)
    progress.score += transition.score
    progress.state.context = transition.state


@wp.func
def moved_to(tables: Tables, progress: Progress, position: int) -> Progress:
    route = route_to(progress.state.walk, position)
    for step in range(ROUTE_STEPS):
        if route[step] != NONE:
            perform(tables, progress, tables.wordless[route[step]])
            progress.gaps += wp.where(route[step] == INSERT_GAP, 1, 0)
    return progress


@wp.func(inline=True)
def cover(tables: Tables, progress: wp.ref[Progress], position: int) -> None:
    if position != progress.state.walk.cursor:
        progress = moved_to(tables, progress, position)
    progress.state.walk = covering(progress.state.walk, position)


@wp.func(inline=True)
def return_score(tables: Tables) -> float:
    return tables.lm.unigrams[tables.wordless[JUMP_BACK]].score


@wp.func(inline=True)
def returns_due(tables: Tables, walk: Walk) -> float:
    """Each gap but the cursor's will need a jump back."""
    return return_score(tables) * float(gaps_from(walk, 0) - wp.where(is_in_gap(walk), 1, 0))


@wp.func(inline=True)
def first_word(tables: Tables, target: Target) -> int:
    if target.rule == NONE:
        return tables.wordless[COPY]
    return tables.operations.values[int(tables.operations.offsets[target.rule])]


@wp.func(inline=True)
def score_option(tables: Tables, target: Target, tally: wp.ref[Tally]) -> None:
    lm, first = tables.lm, first_word(tables, target)
    alone = lm.unigrams[first].score
    estimate, first_place = alone, int(0)
    if target.rule != NONE:
        start = int(tables.operations.offsets[target.rule])
        estimate = tables.estimates[target.rule]
        first_place = int(tables.places[start])
        for item in range(start, int(tables.operations.offsets[target.rule + 1])):
            if int(tables.places[item]) >= UNLINKED:
                add(tally, DELETIONS, 1.0)
    add_estimate(tally, PROBABILITY, estimate)
    if first_place == NONE:
        return
    # The first operation follows the jump's last, which inserts a gap or goes back to one.
    gap = lm.unigrams[tables.wordless[INSERT_GAP]]
    after_gap = follow(lm, gap.state, first).score - alone
    leftward = after_gap
    if first_place % UNLINKED > 0:
        add_jump_estimate(tally, MONOTONE, PROBABILITY, gap.score + after_gap)
    else:
        back = lm.unigrams[tables.wordless[JUMP_BACK]]
        leftward = larger(after_gap, follow(lm, back.state, first).score - alone)
    add_jump_estimate(tally, RIGHT, PROBABILITY, after_gap)
    add_jump_estimate(tally, SWAP, PROBABILITY, leftward)
    add_jump_estimate(tally, LEFT, PROBABILITY, leftward)


@wp.func(inline=True)
def begin(tables: Tables) -> State:
    return State(Walk(), tables.lm.start)


@wp.func(inline=True)
def extend(
    tables: Tables, state: State, target: Target, span: wp.vec2i, tally: wp.ref[Tally]
) -> State:
    """A copy or an own rule is one unit, whose operation is COPY."""
    progress = Progress(state, 0.0, 0)
    start, end = int(0), span[1] - span[0]
    if target.rule != NONE:
        start = int(tables.operations.offsets[target.rule])
        end = int(tables.operations.offsets[target.rule + 1])
    for item in range(start, end):
        place, operation = int(item), int(0)
        if target.rule == NONE:
            operation = tables.wordless[wp.where(item == 0, COPY, CONTINUE_UNIT)]
        else:
            operation = tables.operations.values[item]
            place = int(tables.places[item])
            place = wp.where(place >= UNLINKED, place - UNLINKED, place)
        if place != NONE:
            cover(tables, progress, source_position(target, span, place))
        perform(tables, progress, operation)
    add(tally, PROBABILITY, progress.score)
    add(tally, GAPS, float(progress.gaps))
    add_estimate(tally, PROBABILITY, returns_due(tables, progress.state.walk))
    return progress.state


@wp.func(inline=True)
def finish(tables: Tables, state: State, tally: wp.ref[Tally]) -> None:
    add(tally, PROBABILITY, follow(tables.lm, state.context, SENTENCE_END).score)


@wp.func(inline=True)
def state_key(state: State) -> wp.uint64:
    """The system's own key settles the coverage."""
    return pair(state.context, state.walk.cursor)


@wp.func(inline=True)
def lookahead(tables: Tables, state: State) -> Lookahead:
    return lookahead_of(tables.lm, state.context)


@wp.func(inline=True)
def guess_route(
    tables: Tables, walk: Walk, moved: Progress, position: int, backoff: float, tally: Tally
) -> float:
    """The look-ahead charges every move `backoff`, but after a jump the context is another."""
    score = moved.score + returns_due(tables, covering(walk, position))
    score -= wp.where(position == walk.cursor, 0.0, backoff)
    return weighted(tally, PROBABILITY, score) + weighted(tally, GAPS, float(moved.gaps))


@wp.func
def guess_jumps(tables: Tables, state: State, tally: Tally) -> JumpGuesses:
    """A jump to the right is taken to pass the frontier, and one to the left to enter the nearest
    gap."""
    walk, before = state.walk, Progress(state, 0.0, 0)
    block, backoff = block_before(walk.covered, walk.cursor), lookahead(tables, state).backoff
    onward, beyond = wp.min(block[1], MAX_LENGTH - 1), wp.min(walk.frontier + 1, MAX_LENGTH - 1)
    monotone = guess_route(tables, walk, moved_to(tables, before, onward), onward, backoff, tally)
    right = guess_route(tables, walk, moved_to(tables, before, beyond), beyond, backoff, tally)
    left, split = float(0.0), float(0.0)
    if block[0] > 0:
        nearest = after_last_before(walk.covered, block[0])
        moved = moved_to(tables, before, nearest)
        left = guess_route(tables, walk, moved, nearest, backoff, tally)
        gap = follow(tables.lm, moved.state.context, tables.wordless[INSERT_GAP]).score
        split = weighted(tally, PROBABILITY, gap + return_score(tables))
        split += weighted(tally, GAPS, 1.0)
    return JumpGuesses(walk.covered, block, wp.vec4(monotone, left, right, left), split)
