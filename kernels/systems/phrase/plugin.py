"""The phrase-based system, as a plug-in of the stack search.

A move holds four positions, a byte each: the phrase's span and the uncovered span around it.
"""

import warp as wp

from ...base.batch import IMPOSSIBLE, NONE, length_of
from ...base.bits import FIRST_MULTIPLIER, both, float_bits, larger, mix, pair, pick, pick_score
from ...base.coverage import (
    Positions,
    after_last_before,
    complement,
    first_from,
    lowest,
    window,
    with_span,
)
from ...features.columns import DISCONTINUOUS, DISTORTION, MONOTONE, SWAP
from ...features.orientation import orientation_of, record_jump
from ...rules.match_gapped import span_of
from ...rules.match_phrases import MAX_PHRASE_LENGTH, Spans
from ...rules.options import recorded_rule
from ...rules.order import has_order, starts_in_order
from ...search.beam import Advance, Edge, Search
from ...search.stack.expansion import Expansion, propose, with_jump

# A 64-bit window of the coverage shows every phrase that starts in its first part.
WINDOW_STARTS = 64 - MAX_PHRASE_LENGTH


@wp.struct
class State:
    covered: Positions
    future: float  # of the uncovered spans
    # The last phrase's forward score is charged at once, as if discontinuous. These are the
    # corrections for the other two orientations, and 0 where the coverage rules them out.
    monotone_correction: float
    swap_correction: float
    first_gap: wp.uint8
    gaps_end: wp.uint8  # one past the last uncovered word
    last_start: wp.uint8
    last_end: wp.uint8


@wp.struct
class System:
    spans: Spans
    states: wp.array[State]  # [hypothesis]
    distortion_limit: int
    remembers_end: bool  # false when neither a limit nor a feature looks at the last phrase


@wp.struct
class Move:
    start: int
    end: int
    gap_start: int
    gap_end: int


@wp.func
def pack(move: Move) -> int:
    return move.start | move.end << 8 | move.gap_start << 16 | (move.gap_end - 1) << 24


@wp.func
def unpack(move: int) -> Move:
    return Move(move & 255, move >> 8 & 255, move >> 16 & 255, (move >> 24) + 1)


@wp.func
def orientation_after(state: State, move: Move) -> int:
    return orientation_of(int(state.last_start), int(state.last_end), move.start, move.end)


@wp.func
def jump_score(search: Search, state: State, move: Move, orientation: int) -> float:
    """The score of reaching the phrase, but for its own backward reordering score."""
    correction = pick_score(orientation == SWAP, state.swap_correction, 0.0)
    correction = pick_score(orientation == MONOTONE, state.monotone_correction, correction)
    distance = wp.abs(move.start - int(state.last_end))
    return correction - search.rules.weights[DISTORTION] * float(distance)


@wp.func(inline=True)
def uncovered_cost_after(
    system: System, search: Search, sentence: int, state: State, move: Move
) -> float:
    first = search.batch.offsets[sentence]
    spans = system.spans.future
    future = state.future - spans[first + move.gap_start, move.gap_end - move.gap_start]
    future += spans[first + move.gap_start, move.start - move.gap_start]
    return future + spans[first + move.end, move.gap_end - move.end]


@wp.func(inline=True)
def moved(system: System, search: Search, sentence: int, state: State, move: Move) -> State:
    """The state after a move, but for the forward corrections, which depend on the option."""
    after = State()
    after.covered = with_span(state.covered, move.start, move.end)
    after.future = uncovered_cost_after(system, search, sentence, state, move)
    free = complement(after.covered)
    length = length_of(search.batch, sentence)
    after.first_gap = wp.uint8(first_from(free, int(state.first_gap), length))
    after.gaps_end = wp.uint8(after_last_before(free, int(state.gaps_end)))
    after.last_start = wp.uint8(move.start)
    after.last_end = wp.uint8(move.end)
    return after


@wp.func(inline=True)
def future_cost_after(
    system: System, search: Search, sentence: int, state: State, move: Move, covered: int
) -> float:
    """The future cost, less the distortion of going to the first gap and on from left to right."""
    first_gap = int(state.first_gap)
    gaps_end = int(state.gaps_end)
    earlier_end = after_last_before(complement(state.covered), move.start)
    gaps_end = pick(move.end == gaps_end, earlier_end, gaps_end)
    length = length_of(search.batch, sentence)
    to_skip = covered - (length - gaps_end)
    distance = to_skip + pick(move.start == first_gap, -move.end, move.end - 2 * first_gap)
    distortion = search.rules.weights[DISTORTION] * float(wp.where(covered == length, 0, distance))
    return uncovered_cost_after(system, search, sentence, state, move) - distortion


@wp.func
def begin(system: System, search: Search, sentence: int, hypothesis: int) -> float:
    length = length_of(search.batch, sentence)
    state = State()
    state.future = system.spans.future[search.batch.offsets[sentence], length]
    state.gaps_end = wp.uint8(length)
    system.states[hypothesis] = state
    return state.future


@wp.func(inline=True)
def last_start(system: System, state: State, length: int) -> int:
    """A phrase must be within the limit of the last one, and end within the limit of the first gap.

    The first gap itself is then always in reach, so no hypothesis is a dead end.
    """
    first_gap = int(state.first_gap)
    last = wp.min(int(state.last_end), first_gap - length) + system.distortion_limit
    return wp.min(wp.max(last, first_gap), int(state.gaps_end) - length)


@wp.func(inline=True)
def free_starts(
    system: System, search: Search, sentence: int, state: State, origin: int, last: int, length: int
) -> wp.uint64:
    """A window from `origin` of the starts, up to `last`, of uncovered matching phrases."""
    matches = Positions(
        system.spans.starts[sentence, length - 1, 0], system.spans.starts[sentence, length - 1, 1]
    )
    free = ~window(state.covered, origin)
    starts = window(matches, origin) & lowest(wp.min(last + 1 - origin, WINDOW_STARTS))
    for offset in range(length):
        starts = starts & (free >> wp.uint64(offset))
    if has_order(search.batch, sentence):
        phrase = span_of(origin, origin + length)
        limit = system.distortion_limit
        starts = starts_in_order(search.batch, sentence, state.covered, starts, phrase, limit)
    return starts


@wp.func(inline=True)
def propose_phrase(
    system: System,
    search: Search,
    expansion: wp.ref[Expansion],
    state: State,
    span: wp.vec2i,
    covered: int,
    other_delta: float,
) -> None:
    sentence = expansion.sentence
    words = length_of(search.batch, sentence)
    start = span[0]
    gap_start = after_last_before(state.covered, start)
    move = Move(start, span[1], gap_start, first_from(state.covered, start, words))
    orientation = orientation_after(state, move)
    delta = jump_score(search, state, move, orientation) + other_delta
    delta += future_cost_after(system, search, sentence, state, move, covered)
    delta = with_jump(expansion, start, span[1], delta)
    choice = system.spans.choices[search.batch.offsets[sentence] + start, span[1] - start - 1]
    monotone = pick_score(move.end < move.gap_end, 0.0, IMPOSSIBLE)
    next_orientations = wp.vec3(monotone, pick_score(start > gap_start, 0.0, IMPOSSIBLE), 0.0)
    propose(
        search, expansion, pack(move), choice.option_list, orientation, next_orientations, delta
    )


@wp.func(inline=True)
def branches(system: System, search: Search, sentence: int, parent: int, length: int) -> Positions:
    """The starts of the phrases that may come next, counted from the first gap."""
    state = system.states[parent]
    first_gap, last = int(state.first_gap), last_start(system, state, length)
    starts = Positions()
    starts.low = free_starts(system, search, sentence, state, first_gap, last, length)
    for offset in range(WINDOW_STARTS, last + 1 - first_gap, WINDOW_STARTS):
        more = free_starts(system, search, sentence, state, first_gap + offset, last, length)
        if offset < 64:
            starts.low = starts.low | more << wp.uint64(offset)
        else:
            starts.high = starts.high | more << wp.uint64(offset - 64)
    return starts


@wp.func(inline=True)
def expand(
    system: System, search: Search, expansion: wp.ref[Expansion], covered: int, length: int
) -> None:
    state = system.states[expansion.parent]
    start = int(state.first_gap) + expansion.branch
    propose_phrase(system, search, expansion, state, wp.vec2i(start, start + length), covered, 0.0)


@wp.func(inline=True)
def corrections_of(search: Search, move: Move, option: int) -> wp.vec2:
    """For a monotone and for a swapped next phrase."""
    forward = search.cache.options[option].forward
    return wp.vec2(
        pick_score(move.end < move.gap_end, forward[MONOTONE] - forward[DISCONTINUOUS], 0.0),
        pick_score(move.start > move.gap_start, forward[SWAP] - forward[DISCONTINUOUS], 0.0),
    )


@wp.func(inline=True)
def advance(system: System, search: Search, sentence: int, covered: int, edge: Edge) -> Advance:
    length = length_of(search.batch, sentence)
    move = unpack(edge.move)
    state = system.states[edge.parent]
    option = search.cache.options[edge.option]
    orientation = orientation_after(state, move)
    delta = jump_score(search, state, move, orientation) + option.backward[orientation]
    delta += wp.where(covered < length, option.forward[DISCONTINUOUS], 0.0)

    corrections = corrections_of(search, move, edge.option)
    can_swap = both(move.start > move.gap_start, search.rules.reordering.shape[1] > 0)
    last_span = pick(can_swap, move.start, 0) << 8 | wp.where(system.remembers_end, move.end, 0)
    after = with_span(state.covered, move.start, move.end)
    key = mix(wp.uint64(last_span) * FIRST_MULTIPLIER, after.low)
    if length > 64:
        key = mix(key, after.high)
    key = mix(key, pair(float_bits(corrections[0]), float_bits(corrections[1])))
    future_cost = future_cost_after(system, search, sentence, state, move, covered)
    return Advance(delta, future_cost + larger(larger(corrections[0], corrections[1]), 0.0), key)


@wp.func(inline=True)
def commit(
    system: System, search: Search, sentence: int, covered: int, edge: Edge, hypothesis: int
) -> None:
    move = unpack(edge.move)
    after = moved(system, search, sentence, system.states[edge.parent], move)
    corrections = corrections_of(search, move, edge.option)
    after.monotone_correction = corrections[0]
    after.swap_correction = corrections[1]
    system.states[hypothesis] = after


@wp.func(inline=True)
def source_span(system: System, search: Search, edge: Edge) -> wp.vec2i:
    move = unpack(edge.move)
    return wp.vec2i(move.start, move.end)


@wp.func
def describe(
    system: System,
    search: Search,
    sentence: int,
    previous: Edge,
    edge: Edge,
    features: wp.array[wp.float32],
) -> wp.vec4i:
    """The step is (rule, start, end, 0)."""
    move = unpack(edge.move)
    last = unpack(previous.move)
    rule = search.cache.options[edge.option].rule
    last_rule = int(NONE)
    if previous.option != NONE:
        last_rule = search.cache.options[previous.option].rule
    orientation = orientation_of(last.start, last.end, move.start, move.end)
    record_jump(search.rules, last_rule, rule, orientation, wp.abs(move.start - last.end), features)
    return wp.vec4i(recorded_rule(search.cache.options[edge.option]), move.start, move.end, 0)
