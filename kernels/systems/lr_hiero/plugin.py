"""Left-to-right hierarchical translation (Watanabe et al. 2006, §3), on the stack search."""

import warp as wp

from ...base.batch import NONE, length_of
from ...base.bits import float_bits, larger, mix, pair, pick, pick_score, trailing_zeros
from ...base.coverage import Positions
from ...features.columns import DISCONTINUOUS, MONOTONE, REORDERING, SWAP
from ...features.orientation import record_jump
from ...rules.match_gapped import end_of, span_of, start_of, width_of
from ...rules.options import OptionList, largest, recorded_rule
from ...search.beam import Advance, Edge, Search
from ...search.stack.expansion import Expansion, is_hopeless, propose, with_jump
from . import GLUE_COUNT, HEIGHT, PHRASE_RULE_COUNT, RULE_COUNT, SWAPS, WIDTH
from .orientation import forward_orientation, orientation_beside, score_for
from .outlines import (
    Gaps,
    Grammar,
    ending_of,
    entry_gain,
    first_outline,
    gaps_of,
    junction,
    next_orientations_of,
    outline_of,
    rounding_of,
    span_future,
    start_words,
)
from .placements import SHARES, fitting, fitting_shares, next_fitting, site_on
from .rewrites import (
    Remembered,
    Rewrite,
    forget,
    hopeful_places,
    remember,
    remembers,
    rewrite_of,
    run_index,
)
from .sites import (
    GLUED_RIGHT,
    ON_LEFT,
    ON_RIGHT,
    Site,
    backwards,
    has_guessed_order,
    is_phrase_based,
    measured,
    reordered,
    sides_of,
    site_score,
)
from .span_stack import SpanStack, descend, pop_span, push_nonterminals, stack_key

FEWEST_BRANCHES = 16  # a lone thread's branch proposes many moves


@wp.struct
class Neighbours:
    """What lexicalized reordering remembers of the last rule, or of the block that it ends."""

    # Its forward score is charged at once, as if discontinuous; these correct the difference.
    # With shift-reduce orientation the right score is charged, and they are 0.
    monotone_correction: float
    swap_correction: float
    sides: int  # of the top span, on which one of its terminals lies


@wp.struct
class State:
    stack: SpanStack
    waiting: float  # the future cost of the spans under the top
    next_start: int  # the `start_words` of the first of those, or of the sentence's end
    last: Neighbours


@wp.struct
class System:
    grammar: Grammar
    memory: Remembered
    states: wp.array[State]  # [hypothesis]
    future_weight: float  # 0 switches the future cost off
    top_junction_share: float  # how much of the junction before the top span a priority counts on
    tracks_height: bool


@wp.struct
class Rewriting:
    """What the estimates of a parent's rewrites have in common."""

    state: State
    future: float  # weighted, of all but the top span
    level: float  # what the enclosing subtrees are charged for a level of height
    rounding: float


@wp.struct
class Successor:
    stack: SpanStack
    last: Neighbours
    future: float  # of all spans on the stack
    entry: float  # what a span that was waiting gains from its sides, which `future` lacks
    gaps: Gaps
    site: Site
    orientation: int
    height: int


@wp.func(inline=True)
def correction_for(last: Neighbours, orientation: int) -> float:
    return score_for(wp.vec3(last.monotone_correction, last.swap_correction, 0.0), orientation)


@wp.func(inline=True)
def state_of(
    grammar: Grammar, search: Search, first: int, stack: SpanStack, future: float, last: Neighbours
) -> State:
    """`future` is that of all spans on the stack."""
    next_span, sides = int(wp.uint16(stack.frame.waiting)), int(stack.frame.sides) & 3
    next_start = start_words(grammar, first, next_span, sides)
    top = outline_of(grammar, first, stack.top)
    waiting = future - span_future(grammar, search, top, stack.frames, next_start)
    return State(stack, waiting, next_start, last)


@wp.func(inline=True)
def unpaid(search: Search, stack: SpanStack) -> float:
    """About what the enclosing subtree will be charged when the innermost one is finished."""
    return search.rules.weights[HEIGHT] * float(stack.inner.height)


@wp.func
def begin(system: System, search: Search, sentence: int, hypothesis: int) -> float:
    grammar, first = system.grammar, first_outline(search, sentence)
    if remembers(system.memory):
        forget(system.memory, search, sentence)
    stack = SpanStack()
    stack.top = span_of(0, length_of(search.batch, sentence))
    next_start, top = start_words(grammar, first, 0, 0), outline_of(grammar, first, stack.top)
    system.states[hypothesis] = State(stack, 0.0, next_start, Neighbours(0.0, 0.0, ON_LEFT))
    future = span_future(grammar, search, top, 0, next_start)
    return system.future_weight * (future + entry_gain(grammar, first, stack.top, ON_LEFT))


@wp.func(inline=True)
def propose_rewrite(
    grammar: Grammar,
    search: Search,
    expansion: wp.ref[Expansion],
    rewriting: Rewriting,
    rewrite: Rewrite,
) -> None:
    state, terminals = rewriting.state, rewrite.terminals
    orientation = orientation_beside(state.last.sides, state.stack.top, terminals)
    guess = junction(grammar, search, rewrite.ending, state.next_start)
    delta = rewrite.delta + rewriting.level * rewrite.levels + rewrite.junction_weight * guess
    delta += rewriting.future + correction_for(state.last, orientation)
    delta = with_jump(expansion, start_of(terminals), end_of(terminals), delta)
    best = score_for(rewrite.bests, orientation) + rewriting.rounding
    count = pick(is_hopeless(expansion, delta, best), 0, rewrite.options)
    option_list = OptionList(rewrite.first_option, count, 0)
    next_orientations = rewrite.next_orientations
    propose(search, expansion, rewrite.move, option_list, orientation, next_orientations, delta)


@wp.func(inline=True)
def least_hope(expansion: Expansion, rewriting: Rewriting) -> float:
    """A rewrite that adds less has no edge above the threshold."""
    last, prospect = rewriting.state.last, expansion.prospect
    best = prospect.base + prospect.largest_ngram_bonus + rewriting.future + rewriting.rounding
    best += larger(larger(last.monotone_correction, last.swap_correction), 0.0)
    if expansion.has_jumps:
        best += wp.max(expansion.jumps.scores) + larger(expansion.jumps.split, 0.0)
    return expansion.threshold - best


@wp.func(inline=True)
def propose_remembered(
    system: System,
    search: Search,
    expansion: wp.ref[Expansion],
    rewriting: Rewriting,
    run: wp.vec2i,
) -> None:
    memory, sides = system.memory, rewriting.state.last.sides
    least = least_hope(expansion, rewriting)
    for first in range(run[0], run[1], 64):
        count = wp.min(run[1] - first, 64)
        hopeful = hopeful_places(memory.hopes, first, count, sides, rewriting.level, least)
        while hopeful != wp.uint64(0):
            rewrite = memory.rewrites[first + trailing_zeros(hopeful)]
            propose_rewrite(system.grammar, search, expansion, rewriting, rewrite)
            hopeful = hopeful & (hopeful - wp.uint64(1))


@wp.func(inline=True)
def branches(system: System, search: Search, sentence: int, parent: int, length: int) -> Positions:
    """A block's threads take a rule each, and a lone thread all that it remembers."""
    span, table = system.states[parent].stack.top, system.grammar.table
    if remembers(system.memory) or length > width_of(span):
        return Positions(wp.uint64(wp.where(length > width_of(span), 0, 1)), wp.uint64(0))
    return fitting_shares(table, fitting(table, search, sentence, span, length, 0, 1))


@wp.func(inline=True)
def expand(
    system: System, search: Search, expansion: wp.ref[Expansion], covered: int, length: int
) -> None:
    grammar, memory, weight = system.grammar, system.memory, system.future_weight
    state, sentence = system.states[expansion.parent], expansion.sentence
    span = state.stack.top
    future = weight * (state.waiting + unpaid(search, state.stack))
    level = search.rules.weights[HEIGHT] * float(state.stack.frames)
    rewriting = Rewriting(state, future, level, rounding_of(expansion.prospect.base, future))
    if remembers(memory):
        index = run_index(search, sentence, span, length)
        run = memory.runs[index]
        if run[1] == NONE:
            run = remember(memory, grammar, search, sentence, span, length, weight)
            memory.runs[index] = run
        propose_remembered(system, search, expansion, rewriting, run)
        return
    walk = fitting(grammar.table, search, sentence, span, length, expansion.branch, SHARES)
    move = next_fitting(grammar.table, walk)
    while move != NONE:
        rewrite = rewrite_of(grammar, search, sentence, span, move, weight)
        propose_rewrite(grammar, search, expansion, rewriting, rewrite)
        move = next_fitting(grammar.table, walk)


@wp.func(inline=True)
def neighbours_after(search: Search, site: Site, forward: wp.vec3) -> Neighbours:
    sides = wp.where(search.rules.reordering.shape[1] > 0, sides_of(site, 0), 0)
    on_left, on_right = (sides & ON_LEFT) != 0, (sides & ON_RIGHT) != 0
    monotone = pick_score(on_left, forward[MONOTONE] - forward[DISCONTINUOUS], 0.0)
    swap = pick_score(on_right, forward[SWAP] - forward[DISCONTINUOUS], 0.0)
    return Neighbours(monotone, swap, sides)


@wp.func(inline=True)
def successor(system: System, search: Search, sentence: int, edge: Edge) -> Successor:
    grammar, first = system.grammar, first_outline(search, sentence)
    state, option = system.states[edge.parent], search.cache.options[edge.option]
    stack = state.stack
    site = site_on(grammar.table.placements[edge.move], stack.top)
    if has_guessed_order(site):
        site = measured(search, reordered(backwards(site), option.nonterminal_order))
    gaps = gaps_of(grammar, search, first, site, stack.frames, state.next_start)
    height = int(0)
    if system.tracks_height:
        height += descend(stack)
    forward = wp.where(grammar.table.shift_reduce, wp.vec3(), option.forward)
    last, entry = neighbours_after(search, site, forward), float(0.0)
    if site.nonterminals.count > 0:
        sides = wp.where(grammar.table.shift_reduce, site.sides >> 2, 0)
        push_nonterminals(stack, site.nonterminals, sides, edge.parent)
    else:
        sides = int(stack.frame.sides) & (ON_LEFT | ON_RIGHT)
        height += pop_span(stack, system.states[stack.frame.below].stack.frame)
        last = Neighbours(0.0, 0.0, sides)
        entry = entry_gain(grammar, first, stack.top, sides)
    future = state.waiting + gaps.future - entry
    orientation = orientation_beside(state.last.sides, site.span, site.terminals)
    return Successor(stack, last, future, entry, gaps, site, orientation, height)


@wp.func(inline=True)
def advance(system: System, search: Search, sentence: int, covered: int, edge: Edge) -> Advance:
    grammar, option = system.grammar, search.cache.options[edge.option]
    after = successor(system, search, sentence, edge)
    delta = site_score(search, after.site) + search.rules.weights[HEIGHT] * float(after.height)
    delta += correction_for(system.states[edge.parent].last, after.orientation)
    delta += score_for(option.backward, after.orientation)
    forward = option.forward[DISCONTINUOUS]
    if grammar.table.shift_reduce:
        forward = score_for(option.forward, forward_orientation(after.site))
    delta += pick_score(after.stack.top != 0, forward, 0.0)

    last = after.last
    key = mix(stack_key(after.stack), wp.uint64(last.sides))
    key = mix(key, pair(float_bits(last.monotone_correction), float_bits(last.swap_correction)))
    future = after.future + after.entry + unpaid(search, after.stack)
    if grammar.table.shift_reduce:
        future += after.gaps.gain
    else:
        first = first_outline(search, sentence)
        corrections = wp.vec3(last.monotone_correction, last.swap_correction, 0.0)
        future += largest(next_orientations_of(grammar, first, after.site, 0.0) + corrections)
    ending = ending_of(search, option.ending)
    future += system.top_junction_share * junction(grammar, search, ending, after.gaps.start)
    return Advance(delta, system.future_weight * future, key)


@wp.func(inline=True)
def commit(
    system: System, search: Search, sentence: int, covered: int, edge: Edge, hypothesis: int
) -> None:
    after, first = successor(system, search, sentence, edge), first_outline(search, sentence)
    state = state_of(system.grammar, search, first, after.stack, after.future, after.last)
    system.states[hypothesis] = state


@wp.func(inline=True)
def source_span(system: System, search: Search, edge: Edge) -> wp.vec2i:
    terminals = int(system.grammar.table.placements[edge.move].terminals)
    return wp.vec2i(start_of(terminals), end_of(terminals))


@wp.func(inline=True)
def source_gaps(system: System, search: Search, edge: Edge) -> wp.uint64:
    table = system.grammar.table
    match = table.placements[edge.move].match
    if match == NONE:
        return wp.uint64(0)
    return table.matches.matches[match].inner.spans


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
    if system.grammar.table.shift_reduce:
        last_rule = NONE  # its own step has recorded its forward score
        if rule > NONE and after.stack.top != 0 and search.rules.reordering.shape[1] > 0:
            forward = 3 + forward_orientation(site)
            column = REORDERING + forward
            features[column] = features[column] + search.rules.reordering[rule, forward]
    record_jump(search.rules, last_rule, rule, after.orientation, site.distortion, features)
    if site.kind >= GLUED_RIGHT:
        features[GLUE_COUNT] = features[GLUE_COUNT] + 1.0
    if is_phrase_based(site):
        features[RULE_COUNT] = features[RULE_COUNT] - 1.0
        features[PHRASE_RULE_COUNT] = features[PHRASE_RULE_COUNT] + 1.0
    features[HEIGHT] = features[HEIGHT] + float(after.height)
    features[WIDTH] = features[WIDTH] + float(site.backtracked_width)
    features[SWAPS] = features[SWAPS] + float(site.swaps)
    low = int(wp.uint32(site.nonterminals.spans))
    high = int(site.nonterminals.spans >> wp.uint64(32))
    recorded = recorded_rule(search.cache.options[edge.option])
    return wp.vec4i(recorded, site.span | site.kind << 16, low, high)
