"""The phrase-based system under the ITG and source-tree constraints, as a plug-in.

Only moves from which the sentence can be finished are listed, so no pruning leaves a dead end.
"""

import warp as wp

from ...base.batch import length_of
from ...base.bits import mix, trailing_zeros
from ...base.coverage import after_last_before, complement, first_from
from ...search.beam import Advance, Edge, Search
from ...search.stack.expansion import Expansion
from . import SUBTREE
from . import plugin as phrase
from .itg import Block, pushed
from .plugin import WINDOW_STARTS, free_starts, last_start, propose_phrase, unpack
from .source_tree import Trees, branch_span, open_node_at, tears
from .subtree_model import Orders, Verdict, judge_phrase


@wp.struct
class Bounds:
    """Where a hypothesis's next phrase can lie."""

    start: wp.uint8  # it is within these, the gaps beside the top block
    end: wp.uint8
    inner_start: wp.uint8  # it overlaps these, the smallest open node
    inner_end: wp.uint8
    reach: int  # it ends by here, unless it starts at the first gap


@wp.struct
class System:
    phrases: phrase.System
    trees: Trees
    blocks: wp.array[Block]  # [hypothesis]
    bounds: wp.array[Bounds]  # [hypothesis]
    orders: wp.array[Orders]  # [hypothesis] empty without the subtree model
    has_trees: bool


@wp.func
def has_model(system: System) -> bool:
    return system.orders.shape[0] > 0


@wp.func
def inner_of(bounds: Bounds) -> wp.vec2i:
    return wp.vec2i(int(bounds.inner_start), int(bounds.inner_end))


@wp.func(inline=True)
def bounds_of(system: System, search: Search, sentence: int, hypothesis: int) -> Bounds:
    state = system.phrases.states[hypothesis]
    block = system.blocks[hypothesis]
    words = length_of(search.batch, sentence)
    bounds = Bounds()
    bounds.start = wp.uint8(after_last_before(state.covered, int(block.start)))
    bounds.end = wp.uint8(first_from(state.covered, int(block.end), words))
    bounds.inner_end = wp.uint8(words)
    bounds.reach = words
    if not system.has_trees:
        return bounds
    first = search.batch.offsets[sentence]
    if int(state.last_end) > 0:
        free = complement(state.covered)
        inner = open_node_at(system.trees, first, free, int(state.last_start))
        if int(state.last_end) - int(state.last_start) > 1:
            inner = wp.max(inner, open_node_at(system.trees, first, free, int(state.last_end) - 1))
        bounds.inner_start = system.trees.nodes[first + inner].start
        bounds.inner_end = system.trees.nodes[first + inner].end
    # A subtree that is begun beyond the first gap must be finished before that gap is filled, so
    # all of it has to lie within the distortion limit.
    first_gap = int(state.first_gap)
    too_far = first_gap + wp.max(system.phrases.distortion_limit, 1)
    if too_far < words:
        bounds.reach = branch_span(system.trees, first, too_far, first_gap)[0]
    return bounds


@wp.func(inline=True)
def verdict_of(
    system: System, search: Search, sentence: int, parent: int, span: wp.vec2i
) -> Verdict:
    state = system.phrases.states[parent]
    first = search.batch.offsets[sentence]
    inner = inner_of(system.bounds[parent])
    verdict = judge_phrase(system.trees, first, system.orders[parent], state.covered, inner, span)
    if int(state.last_end) == 0:
        verdict.score += system.trees.best_scores[sentence]
    return verdict


@wp.func
def span_of(edge: Edge) -> wp.vec2i:
    move = unpack(edge.move)
    return wp.vec2i(move.start, move.end)


@wp.func
def begin(system: System, search: Search, sentence: int, hypothesis: int) -> float:
    future_cost = phrase.begin(system.phrases, search, sentence, hypothesis)
    system.blocks[hypothesis] = Block()
    system.bounds[hypothesis] = bounds_of(system, search, sentence, hypothesis)
    if has_model(system):
        system.orders[hypothesis] = Orders()
        future_cost += search.rules.weights[SUBTREE] * system.trees.best_scores[sentence]
    return future_cost


@wp.func(inline=True)
def expand(
    system: System, search: Search, expansion: wp.ref[Expansion], covered: int, length: int
) -> None:
    sentence = expansion.sentence
    state = system.phrases.states[expansion.parent]
    bounds = system.bounds[expansion.parent]
    inner = inner_of(bounds)
    first_gap = int(state.first_gap)
    earliest = wp.max(wp.max(int(bounds.start), inner[0] + 1 - length), first_gap)
    last = wp.min(int(bounds.end) - length, inner[1] - 1)
    last = wp.min(last, wp.max(bounds.reach - length, first_gap))
    last = wp.min(last, last_start(system.phrases, state, length))
    first = search.batch.offsets[sentence]
    for origin in range(earliest, last + 1, WINDOW_STARTS):
        starts = free_starts(system.phrases, search, sentence, state, origin, last, length)
        while starts != wp.uint64(0):
            start = origin + trailing_zeros(starts)
            starts = starts & (starts - wp.uint64(1))
            span = wp.vec2i(start, start + length)
            if system.has_trees:
                if tears(system.trees, first, state.covered, inner, span):
                    continue
            delta = float(0.0)
            if has_model(system):
                verdict = verdict_of(system, search, sentence, expansion.parent, span)
                delta = search.rules.weights[SUBTREE] * verdict.score
            propose_phrase(system.phrases, search, expansion, state, span, covered, delta)


@wp.func(inline=True)
def advance(system: System, search: Search, sentence: int, covered: int, edge: Edge) -> Advance:
    after = phrase.advance(system.phrases, search, sentence, covered, edge)
    span = span_of(edge)
    after.key = mix(after.key, pushed(system.blocks, edge.parent, span[0], span[1]).key)
    if has_model(system):
        verdict = verdict_of(system, search, sentence, edge.parent, span)
        after.delta += search.rules.weights[SUBTREE] * verdict.score
        orders = verdict.orders
        after.key = mix(mix(after.key, orders.pending.low), orders.pending.high)
        after.key = mix(mix(after.key, orders.hidden.low), orders.hidden.high)
    return after


@wp.func(inline=True)
def commit(
    system: System, search: Search, sentence: int, covered: int, edge: Edge, hypothesis: int
) -> None:
    phrase.commit(system.phrases, search, sentence, covered, edge, hypothesis)
    span = span_of(edge)
    system.blocks[hypothesis] = pushed(system.blocks, edge.parent, span[0], span[1])
    system.bounds[hypothesis] = bounds_of(system, search, sentence, hypothesis)
    if has_model(system):
        system.orders[hypothesis] = verdict_of(system, search, sentence, edge.parent, span).orders


@wp.func(inline=True)
def source_span(system: System, search: Search, edge: Edge) -> wp.vec2i:
    return span_of(edge)


@wp.func
def describe(
    system: System,
    search: Search,
    sentence: int,
    previous: Edge,
    edge: Edge,
    features: wp.array[wp.float32],
) -> wp.vec4i:
    if has_model(system):
        verdict = verdict_of(system, search, sentence, edge.parent, span_of(edge))
        features[SUBTREE] = features[SUBTREE] + verdict.score
    return phrase.describe(system.phrases, search, sentence, previous, edge, features)
