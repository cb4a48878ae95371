"""Weighing the uses of transfer rules over a span, to find its nodes or to keep their uses."""

import warp as wp

from ...base.batch import IMPOSSIBLE, NONE
from ...base.bits import unordered
from ...base.rankings import ranked_score
from ...rules.match_gapped import (
    Nonterminals,
    end_of,
    nonterminal_at,
    span_of,
    start_of,
    with_nonterminal,
)
from ...rules.options import rule_in
from ...rules.order import BARRED, STRAIGHT_ONLY
from ...rules.table import (
    NONTERMINAL,
    is_straight,
    isolated_score,
    nonterminal_count,
    nonterminal_order,
    target_length,
)
from ...search.beam import Search, lookahead_weight
from ...search.chart.cell_rules import covers, halves_of, list_kind, nonterminals_in, orders_of
from ...search.chart.cells import Cell
from . import DISTANCE
from .distance import (
    FAR,
    FIRST_LABEL,
    HEAD,
    IS_COMMONEST,
    LABEL,
    MOST_LABELS,
    NO_VARIABLE,
    SECOND_LABEL,
    WORD_LABEL,
    step_length,
)
from .distance_cache import cached_distance
from .nodes import UNREACHED, Node, Parser, Shape, Use, bit_of, keep_use, span_number

JUNCTION_DELTA = 1.5  # nats that a run of target words usually gains from the words before it
_COPY_STEPS = 1000.0  # so that any rule which knows a word is nearer than a copy of it


@wp.func
def bound_of(threshold: float) -> float:
    """A little under a threshold, so that rounding cannot make early pruning change a result."""
    return threshold - 1.0e-4 * (1.0 + wp.abs(threshold))


@wp.func(inline=True)
def weigh_use(
    parser: Parser, search: Search, span: int, shape: Shape, use: Use, is_keeping: bool
) -> None:
    label = int(shape.label)
    node = span * MOST_LABELS + label
    is_new = (parser.labels[span] & bit_of(label)) == wp.uint64(0)
    best = wp.where(is_new, IMPOSSIBLE, parser.nodes[node].merit)
    threshold = wp.max(
        best, wp.where(label == WORD_LABEL, IMPOSSIBLE, bound_of(parser.thresholds[span]))
    )
    if is_keeping:
        if is_new or parser.slacks[node] == wp.uint32(UNREACHED):
            return
        threshold = bound_of(best - unordered(parser.slacks[node]))
    merit = float(shape.merit)
    heads = wp.vec2i(NO_VARIABLE, NO_VARIABLE)
    for side in range(2):
        if use.children[side] != NONE:
            merit += parser.nodes[use.children[side]].merit
            heads[side] = parser.nodes[use.children[side]].head
    head = int(shape.head)
    if head < 0:
        head = wp.max(heads[NONTERMINAL - head], NONE)
    # Matches come in no fixed order, so a tie goes to the word with the higher number.
    wins_ties = is_keeping or head > parser.nodes[node].head
    if merit < threshold or (merit == best and not wins_ties):
        return
    cost = wp.max(search.rules.weights[DISTANCE], 0.0) * step_length(parser.examples)
    cost = wp.where(parser.by_distance, 1.0, cost)
    if cost > 0.0:
        beaten = int(wp.min(1.001 * (merit - threshold) / cost, float(FAR))) + 1
        steps = cached_distance(parser.examples, parser.distances, shape.rule, heads, beaten)
        if steps == beaten:
            return
        merit -= cost * float(steps)
    if is_keeping:
        keep_use(parser, search, node, use, merit)
    elif merit > best or (merit == best and wins_ties):
        parser.nodes[node] = Node(merit, head, NONE)
        parser.labels[span] = parser.labels[span] | bit_of(label)
        parser.bests[span] = wp.max(parser.bests[span], merit)
        parser.thresholds[span] = parser.bests[span] - parser.label_margin


@wp.func
def shape_of(parser: Parser, search: Search, option: int) -> Shape:
    rule = rule_in(search.cache, option)
    if rule < 0:
        merit = wp.where(
            parser.by_distance, -_COPY_STEPS, ranked_score(search.cache.rankings[option])
        )
        return Shape(merit, merit, rule, NONTERMINAL, wp.uint8(WORD_LABEL), wp.vec2ub(), True)
    runs = int(0)
    start = int(search.rules.target_offsets[rule])
    for place in range(start, int(search.rules.target_offsets[rule + 1])):
        if search.rules.targets[place] >= 0:
            runs += wp.where(place == start or search.rules.targets[wp.max(place - 1, 0)] < 0, 1, 0)
    merit = isolated_score(search.rules, rule, nonterminal_count(search.rules, rule))
    merit += lookahead_weight(search) * JUNCTION_DELTA * float(runs)
    shapes = parser.examples.shapes
    variables = wp.vec2ub(wp.uint8(shapes[rule, FIRST_LABEL]), wp.uint8(shapes[rule, SECOND_LABEL]))
    is_used = not parser.commonest_only or shapes[rule, IS_COMMONEST] == 1
    merit = wp.where(parser.by_distance, 0.0, merit)
    return Shape(
        merit, merit, rule, shapes[rule, HEAD], wp.uint8(shapes[rule, LABEL]), variables, is_used
    )


@wp.func(inline=True)
def weigh_option_list(
    parser: Parser,
    search: Search,
    cell: Cell,
    option_list: int,
    nonterminals: Nonterminals,
    is_keeping: bool,
) -> None:
    if option_list == NONE:
        return
    orders = orders_of(search, cell, nonterminals, False)
    if orders == BARRED:
        return
    span = span_number(parser, cell.row, cell.end - cell.start)
    spans = wp.vec2i(NONE, NONE)
    hope = float(0.0)
    for side in range(nonterminals.count):
        nonterminal = nonterminal_at(nonterminals, side)
        token = cell.row - cell.start + start_of(nonterminal)
        spans[side] = span_number(parser, token, end_of(nonterminal) - start_of(nonterminal))
        hope += parser.bests[spans[side]]
    run = search.cache.option_lists[option_list]
    for option in range(run.first, run.first + run.count):
        shape = parser.shapes[option]
        if nonterminals.count > 0 and shape.upper_bound + hope < bound_of(parser.thresholds[span]):
            break
        use = Use(wp.vec2i(NONE, NONE), option, NONE)
        fits = bool(shape.is_used)
        if nonterminals.count == 0 and parser.bars_blanks[0] != 0 and shape.rule >= 0:
            fits = fits and target_length(search.rules, shape.rule) > 0
        if orders == STRAIGHT_ONLY:
            fits = fits and is_straight(nonterminal_order(search.rules, shape.rule))
        for side in range(nonterminals.count):
            wanted = int(shape.variables[side])
            fits = fits and (parser.labels[spans[side]] & bit_of(wanted)) != wp.uint64(0)
            use.children[side] = spans[side] * MOST_LABELS + wanted
        if fits:
            weigh_use(parser, search, span, shape, use, is_keeping)


@wp.func(inline=True)
def weigh_span(parser: Parser, search: Search, cell: Cell, is_keeping: bool) -> None:
    """Unary rules rewrite a dictionary entry of the same span: last going up, first going down."""
    width = cell.end - cell.start
    phrases = int(NONE)
    if width <= parser.rules.spans.option_lists.shape[1]:
        phrases = parser.rules.spans.option_lists[cell.row, width - 1]
    whole = with_nonterminal(Nonterminals(), span_of(cell.start, cell.end))
    for stage in range(2):
        is_unary = (stage == 0) == is_keeping
        option_list = wp.where(is_unary, parser.wordless[0], phrases)
        weigh_option_list(
            parser, search, cell, option_list, wp.where(is_unary, whole, Nonterminals()), is_keeping
        )
    for split in range(cell.start + 1, cell.end):
        halves = halves_of(cell, split)
        weigh_option_list(parser, search, cell, parser.wordless[1], halves, is_keeping)
    matches = parser.rules.matches
    for offset in range(width):
        for extra in range(wp.min(search.batch.reach[cell.sentence], width - 1)):
            index = matches.lists[cell.row + offset, extra, list_kind(offset, width)]
            while index != NONE:
                match = matches.matches[index]
                index = match.next
                if covers(match, cell):
                    weigh_option_list(
                        parser,
                        search,
                        cell,
                        match.option_list,
                        nonterminals_in(match, cell),
                        is_keeping,
                    )
