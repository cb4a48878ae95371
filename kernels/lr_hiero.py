"""Left-to-right hierarchical translation (Watanabe et al. 2006, §3), on the stack search."""

import warp as wp

from .batch import NONE, length_of
from .bits import float_bits, mix, pair
from .features import (
    DISCONTINUOUS,
    HEIGHT,
    MONOTONE,
    PHRASE_RULE_COUNT,
    RULE_COUNT,
    SWAP,
    SWAPS,
    WIDTH,
)
from .gapped_matches import end_of, span_of, start_of
from .options import Group
from .orientation import record_jump
from .span_rules import (
    Grammar,
    Site,
    backtracked_width,
    distortion_of,
    future_of,
    gaps_future,
    rule_lister,
    site_of,
    site_score,
)
from .span_stack import SpanStack, descend, pop_span, push_gaps, stack_key
from .stacks import Advance, Edge, Listing, Search, offer


@wp.struct
class Neighbours:
    """What lexicalized reordering remembers of the last rule."""

    # Its forward score is charged at once, as if discontinuous; these refund the difference.
    monotone_refund: float
    swap_refund: float
    on_left: bool  # one of its terminals lies just before the top span
    on_right: bool


@wp.struct
class State:
    stack: SpanStack
    future: float  # of all spans on the stack
    last: Neighbours


@wp.struct
class System:
    grammar: Grammar
    states: wp.array[State]  # [hypothesis]
    future_weight: float  # 0 switches the future cost off
    tracks_height: bool


@wp.struct
class Expansion:
    listing: Listing
    last: Neighbours
    waiting_future: float  # of the spans under the top
    future_weight: float


@wp.struct
class Successor:
    state: State
    site: Site
    orientation: int
    height: int


@wp.func
def orientation_after(last: Neighbours, site: Site) -> int:
    is_monotone = last.on_left and start_of(site.terminals) == start_of(site.span)
    is_swap = last.on_right and end_of(site.terminals) == end_of(site.span)
    return wp.where(is_monotone, MONOTONE, wp.where(is_swap, SWAP, DISCONTINUOUS))


@wp.func
def refund_for(last: Neighbours, orientation: int) -> float:
    refund = wp.where(orientation == SWAP, last.swap_refund, 0.0)
    return wp.where(orientation == MONOTONE, last.monotone_refund, refund)


@wp.func
def begin(system: System, search: Search, sentence: int, hypothesis: int) -> float:
    stack = SpanStack()
    stack.top = span_of(0, length_of(search.batch, sentence))
    future = future_of(system.grammar, search.batch.offsets[sentence], stack.top)
    system.states[hypothesis] = State(stack, future, Neighbours(0.0, 0.0, True, False))
    return system.future_weight * future


@wp.func(inline=True)
def offer_rule(
    search: Search, expansion: wp.ref[Expansion], move: int, site: Site, group: Group, future: float
) -> None:
    orientation = orientation_after(expansion.last, site)
    gain = site_score(search, site) + refund_for(expansion.last, orientation)
    gain += expansion.future_weight * (expansion.waiting_future + future)
    offer(search, expansion.listing, move, group, orientation, gain)


offer_rules = rule_lister("offer_rules", Expansion, offer_rule)


@wp.func(inline=True)
def expand(
    system: System, search: Search, listing: wp.ref[Listing], covered: int, length: int
) -> None:
    state = system.states[listing.parent]
    top = state.stack.top
    waiting = state.future - future_of(system.grammar, search.batch.offsets[listing.sentence], top)
    expansion = Expansion(listing, state.last, waiting, system.future_weight)
    offer_rules(system.grammar, search, expansion, listing.sentence, top, length)
    listing = expansion.listing


@wp.func
def neighbours_after(search: Search, site: Site, top: int, forward: wp.vec3) -> Neighbours:
    # A span that was waiting is parted from this rule by the terminals of an ancestor.
    is_own_gap = site.gaps.count > 0 and search.rules.reordering.shape[1] > 0
    on_left = is_own_gap and start_of(top) > start_of(site.span)
    on_right = is_own_gap and end_of(top) < end_of(site.span)
    monotone = wp.where(on_left, forward[MONOTONE] - forward[DISCONTINUOUS], 0.0)
    swap = wp.where(on_right, forward[SWAP] - forward[DISCONTINUOUS], 0.0)
    return Neighbours(monotone, swap, on_left, on_right)


@wp.func(inline=True)
def successor(system: System, search: Search, sentence: int, edge: Edge) -> Successor:
    state = system.states[edge.parent]
    option = search.pool.options[edge.option]
    stack = state.stack
    site = site_of(system.grammar, stack.top, edge.move, option.gap_order)
    height = int(0)
    if system.tracks_height:
        height += descend(stack)
    if site.gaps.count > 0:
        push_gaps(stack, site.gaps, edge.parent)
    else:
        height += pop_span(stack, system.states[stack.frame.below].stack.frame)
    first = search.batch.offsets[sentence]
    future = state.future - future_of(system.grammar, first, site.span)
    future += gaps_future(system.grammar, first, site.gaps)
    after = State(stack, future, neighbours_after(search, site, stack.top, option.forward))
    return Successor(after, site, orientation_after(state.last, site), height)


@wp.func(inline=True)
def advance(system: System, search: Search, sentence: int, covered: int, edge: Edge) -> Advance:
    option = search.pool.options[edge.option]
    after = successor(system, search, sentence, edge)
    gain = site_score(search, after.site) + search.rules.weights[HEIGHT] * float(after.height)
    gain += refund_for(system.states[edge.parent].last, after.orientation)
    gain += option.backward[after.orientation]
    gain += wp.where(after.state.stack.top != 0, option.forward[DISCONTINUOUS], 0.0)

    last = after.state.last
    sides = wp.where(last.on_left, 1, 0) + wp.where(last.on_right, 2, 0)
    key = mix(stack_key(after.state.stack), wp.uint64(sides))
    key = mix(key, pair(float_bits(last.monotone_refund), float_bits(last.swap_refund)))
    refund = wp.max(wp.max(last.monotone_refund, last.swap_refund), 0.0)
    return Advance(gain, system.future_weight * after.state.future + refund, key)


@wp.func(inline=True)
def commit(
    system: System, search: Search, sentence: int, covered: int, edge: Edge, hypothesis: int
) -> None:
    system.states[hypothesis] = successor(system, search, sentence, edge).state


@wp.func
def describe(
    system: System,
    search: Search,
    sentence: int,
    previous: Edge,
    edge: Edge,
    features: wp.array[wp.float32],
) -> wp.vec4i:
    """The step is the rule (negative for a copy), then six 16-bit fields: the rule's span, its
    kind, and its gaps in target order, where 0 is none."""
    after = successor(system, search, sentence, edge)
    site = after.site
    rule = search.pool.options[edge.option].rule
    last_rule = int(NONE)
    if previous.option != NONE:
        last_rule = search.pool.options[previous.option].rule
    record_jump(search.rules, last_rule, rule, after.orientation, distortion_of(site), features)
    if site.kind > 8:
        features[RULE_COUNT] = features[RULE_COUNT] - 1.0
        features[PHRASE_RULE_COUNT] = features[PHRASE_RULE_COUNT] + 1.0
    features[HEIGHT] = features[HEIGHT] + float(after.height)
    features[WIDTH] = features[WIDTH] + float(backtracked_width(site))
    features[SWAPS] = features[SWAPS] + float(site.swaps)
    low = int(wp.uint32(site.gaps.spans))
    high = int(site.gaps.spans >> wp.uint64(32))
    return wp.vec4i(wp.max(rule, NONE), site.span | site.kind << 16, low, high)
