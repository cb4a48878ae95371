"""Left-to-right hierarchical translation (Watanabe et al. 2006, §3), on the stack search."""

import warp as wp

from ...base.batch import NONE, length_of
from ...base.bits import float_bits, mix, pair
from ...features.columns import DISCONTINUOUS, MONOTONE, REORDERING, SWAP
from ...features.orientation import record_jump
from ...lm.automaton import SENTENCE_END
from ...rules.match_gapped import end_of, span_of, start_of
from ...rules.options import OptionList, recorded_rule
from ...rules.table import STRAIGHT
from ...search.beam import Advance, Edge, Search
from ...search.stack.expansion import Expansion, propose, with_jump
from . import GLUE_COUNT, HEIGHT, PHRASE_RULE_COUNT, RULE_COUNT, SWAPS, WIDTH
from .future_cost import junction, next_orientations_of, nonterminals_future, span_future
from .orientation import ON_LEFT, ON_RIGHT, entry_gain, forward_orientation, waiting_sides
from .span_rules import (
    GLUED_RIGHT,
    Grammar,
    Site,
    backtracked_width,
    distortion_of,
    is_phrase_based,
    outline_of,
    rule_lister,
    site_of,
    site_score,
)
from .span_stack import SpanStack, descend, pop_span, push_nonterminals, stack_key

# The top span's first word is only that of its best derivation out of context, so it counts less.
_NEXT_WORD_SHARE = 0.5


@wp.struct
class Neighbours:
    """What lexicalized reordering remembers of the last rule, or of the block that it ends."""

    # Its forward score is charged at once, as if discontinuous; these correct the difference.
    # With shift-reduce orientation the right score is charged, and they are 0.
    monotone_correction: float
    swap_correction: float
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
class Rewriting:
    expansion: Expansion
    last: Neighbours
    waiting_future: float  # of the spans under the top
    frames: int
    next_word: int
    future_weight: float


@wp.struct
class Successor:
    state: State
    site: Site
    orientation: int
    height: int
    entry: float  # what a span that was waiting gains from its sides, which `state.future` lacks


@wp.func
def orientation_after(last: Neighbours, site: Site) -> int:
    is_monotone = last.on_left and start_of(site.terminals) == start_of(site.span)
    is_swap = last.on_right and end_of(site.terminals) == end_of(site.span)
    return wp.where(is_monotone, MONOTONE, wp.where(is_swap, SWAP, DISCONTINUOUS))


@wp.func
def correction_for(last: Neighbours, orientation: int) -> float:
    correction = wp.where(orientation == SWAP, last.swap_correction, 0.0)
    return wp.where(orientation == MONOTONE, last.monotone_correction, correction)


@wp.func
def word_after_top(grammar: Grammar, first: int, stack: SpanStack) -> int:
    if stack.frames == 0:
        return SENTENCE_END
    return outline_of(grammar, first, int(wp.uint16(stack.frame.waiting))).first_word


@wp.func
def top_future(grammar: Grammar, search: Search, first: int, stack: SpanStack) -> float:
    outline = outline_of(grammar, first, stack.top)
    return span_future(search, outline, stack.frames, word_after_top(grammar, first, stack))


@wp.func
def unpaid(search: Search, stack: SpanStack) -> float:
    """About what the enclosing subtree will be charged when the innermost one is finished."""
    return search.rules.weights[HEIGHT] * float(stack.inner.height)


@wp.func
def begin(system: System, search: Search, sentence: int, hypothesis: int) -> float:
    stack = SpanStack()
    stack.top = span_of(0, length_of(search.batch, sentence))
    first = search.batch.offsets[sentence]
    future = top_future(system.grammar, search, first, stack)
    system.states[hypothesis] = State(stack, future, Neighbours(0.0, 0.0, True, False))
    scores = outline_of(system.grammar, first, stack.top).scores
    entry = wp.max(scores[MONOTONE] - scores[DISCONTINUOUS], 0.0)
    return system.future_weight * (future + entry)


@wp.func(inline=True)
def propose_rule(
    grammar: Grammar,
    search: Search,
    rewriting: wp.ref[Rewriting],
    move: int,
    site: Site,
    option_list: OptionList,
) -> None:
    first = search.batch.offsets[rewriting.expansion.sentence]
    orientation = orientation_after(rewriting.last, site)
    next_orientations = next_orientations_of(grammar, first, site)
    future = rewriting.waiting_future + wp.max(next_orientations)
    future += nonterminals_future(
        grammar, search, first, site, rewriting.frames, rewriting.next_word
    )
    delta = site_score(search, site) + correction_for(rewriting.last, orientation)
    delta += (
        search.rules.weights[HEIGHT] * float(rewriting.frames) + rewriting.future_weight * future
    )
    next_orientations = rewriting.future_weight * (
        next_orientations - wp.vec3(wp.max(next_orientations))
    )
    delta = with_jump(rewriting.expansion, start_of(site.terminals), end_of(site.terminals), delta)
    propose(search, rewriting.expansion, move, option_list, orientation, next_orientations, delta)


propose_rules = rule_lister("propose_rules", Rewriting, propose_rule)


@wp.func(inline=True)
def expand(
    system: System, search: Search, expansion: wp.ref[Expansion], covered: int, length: int
) -> None:
    state = system.states[expansion.parent]
    first = search.batch.offsets[expansion.sentence]
    waiting = state.future - top_future(system.grammar, search, first, state.stack)
    rewriting = Rewriting(
        expansion,
        state.last,
        waiting + unpaid(search, state.stack),
        state.stack.frames,
        word_after_top(system.grammar, first, state.stack),
        system.future_weight,
    )
    propose_rules(system.grammar, search, rewriting, expansion.sentence, state.stack.top, length)
    expansion = rewriting.expansion


@wp.func
def neighbours_after(search: Search, site: Site, top: int, forward: wp.vec3) -> Neighbours:
    is_own_nonterminal = site.nonterminals.count > 0 and search.rules.reordering.shape[1] > 0
    on_left = is_own_nonterminal and start_of(top) > start_of(site.span)
    on_right = is_own_nonterminal and end_of(top) < end_of(site.span)
    monotone = wp.where(on_left, forward[MONOTONE] - forward[DISCONTINUOUS], 0.0)
    swap = wp.where(on_right, forward[SWAP] - forward[DISCONTINUOUS], 0.0)
    return Neighbours(monotone, swap, on_left, on_right)


@wp.func(inline=True)
def successor(system: System, search: Search, sentence: int, edge: Edge) -> Successor:
    state = system.states[edge.parent]
    option = search.cache.options[edge.option]
    stack = state.stack
    site = site_of(system.grammar, stack.top, edge.move, option.nonterminal_order)
    height = int(0)
    if system.tracks_height:
        height += descend(stack)
    sides = int(0)
    if site.nonterminals.count > 0:
        push_nonterminals(
            stack, site.nonterminals, waiting_sides(system.grammar, site), edge.parent
        )
    else:
        sides = int(stack.frame.sides) & (ON_LEFT | ON_RIGHT)
        height += pop_span(stack, system.states[stack.frame.below].stack.frame)
    first = search.batch.offsets[sentence]
    next_word = word_after_top(system.grammar, first, state.stack)
    future = state.future - top_future(system.grammar, search, first, state.stack)
    future += nonterminals_future(
        system.grammar, search, first, site, state.stack.frames, next_word
    )
    forward = wp.where(system.grammar.shift_reduce, wp.vec3(), option.forward)
    last, entry = neighbours_after(search, site, stack.top, forward), float(0.0)
    if sides != 0:
        last = Neighbours(0.0, 0.0, (sides & ON_LEFT) != 0, (sides & ON_RIGHT) != 0)
        entry = entry_gain(outline_of(system.grammar, first, stack.top), sides)
    after = State(stack, future - entry, last)
    return Successor(after, site, orientation_after(state.last, site), height, entry)


@wp.func(inline=True)
def advance(system: System, search: Search, sentence: int, covered: int, edge: Edge) -> Advance:
    option = search.cache.options[edge.option]
    after = successor(system, search, sentence, edge)
    delta = site_score(search, after.site) + search.rules.weights[HEIGHT] * float(after.height)
    delta += correction_for(system.states[edge.parent].last, after.orientation)
    delta += option.backward[after.orientation]
    forward = option.forward[DISCONTINUOUS]
    if system.grammar.shift_reduce:
        forward = option.forward[forward_orientation(after.site)]
    delta += wp.where(after.state.stack.top != 0, forward, 0.0)

    last = after.state.last
    sides = wp.where(last.on_left, 1, 0) + wp.where(last.on_right, 2, 0)
    key = mix(stack_key(after.state.stack), wp.uint64(sides))
    key = mix(key, pair(float_bits(last.monotone_correction), float_bits(last.swap_correction)))
    first = search.batch.offsets[sentence]
    next_orientations = next_orientations_of(system.grammar, first, after.site)
    next_word = outline_of(system.grammar, first, after.state.stack.top).first_word
    future = after.state.future + after.entry + unpaid(search, after.state.stack)
    future += wp.max(
        next_orientations + wp.vec3(last.monotone_correction, last.swap_correction, 0.0)
    )
    future += _NEXT_WORD_SHARE * junction(search, option.ending, next_word)
    return Advance(delta, system.future_weight * future, key)


@wp.func(inline=True)
def commit(
    system: System, search: Search, sentence: int, covered: int, edge: Edge, hypothesis: int
) -> None:
    system.states[hypothesis] = successor(system, search, sentence, edge).state


@wp.func(inline=True)
def source_span(system: System, search: Search, edge: Edge) -> wp.vec2i:
    top = system.states[edge.parent].stack.top
    terminals = site_of(system.grammar, top, edge.move, STRAIGHT).terminals
    return wp.vec2i(start_of(terminals), end_of(terminals))


@wp.func(inline=True)
def source_gaps(system: System, search: Search, edge: Edge) -> wp.uint64:
    if edge.move < 0:
        return wp.uint64(0)
    return system.grammar.matches.matches[edge.move >> 1].inner.spans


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
    kind, and its non-terminals in target order, where 0 is none."""
    after = successor(system, search, sentence, edge)
    site = after.site
    rule = search.cache.options[edge.option].rule
    last_rule = int(NONE)
    if previous.option != NONE:
        last_rule = search.cache.options[previous.option].rule
    if system.grammar.shift_reduce:
        last_rule = NONE  # its own step has recorded its forward score
        if rule > NONE and after.state.stack.top != 0 and search.rules.reordering.shape[1] > 0:
            forward = 3 + forward_orientation(site)
            column = REORDERING + forward
            features[column] = features[column] + search.rules.reordering[rule, forward]
    record_jump(search.rules, last_rule, rule, after.orientation, distortion_of(site), features)
    if site.kind >= GLUED_RIGHT:
        features[GLUE_COUNT] = features[GLUE_COUNT] + 1.0
    if is_phrase_based(site):
        features[RULE_COUNT] = features[RULE_COUNT] - 1.0
        features[PHRASE_RULE_COUNT] = features[PHRASE_RULE_COUNT] + 1.0
    features[HEIGHT] = features[HEIGHT] + float(after.height)
    features[WIDTH] = features[WIDTH] + float(backtracked_width(site))
    features[SWAPS] = features[SWAPS] + float(site.swaps)
    low = int(wp.uint32(site.nonterminals.spans))
    high = int(site.nonterminals.spans >> wp.uint64(32))
    recorded = recorded_rule(search.cache.options[edge.option])
    return wp.vec4i(recorded, site.span | site.kind << 16, low, high)
