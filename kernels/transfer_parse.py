"""Parsing with the transfer rules' source grammar (Imamura et al. 2004, §2.2 and §2.3).

A node is a span with a label. Going up, each node gets the merit of its best derivation, and that
derivation's head word. Going down, a use of a rule is kept if some whole derivation with it is
within the margin of the best. The nodes that such uses reach become the chart's cells.
"""

import warp as wp

from . import MODULE_OPTIONS
from .batch import CELLS, IMPOSSIBLE, LABELS, NONE, USES, length_of, report_full
from .bits import ordered, trailing_zeros, unordered
from .cell_rules import CellRules, covers, gaps_in, list_kind
from .cells import STRAIGHT_JOIN, Cell, Chart, Opened, place_of
from .examples import (
    FAR,
    FIRST_LABEL,
    HEAD,
    IS_COMMONEST,
    LABEL,
    MOST_LABELS,
    NO_VARIABLE,
    SECOND_LABEL,
    WORD_LABEL,
    Examples,
    distance_of,
    step_length,
)
from .features import DISTANCE
from .gapped_matches import Gaps, end_of, gap_at, span_of, start_of, with_gap
from .options import BEST_ORIENTATION, JOBS, inverted_run, request_group
from .rules import GAP, ROOT, child
from .stacks import Search, hint_weight

wp.set_module_options(MODULE_OPTIONS)

USED_CELLS, USED_USES = range(2)
UNREACHED = 0
JUNCTION_GAIN = 1.5  # nats that a run of target words usually gains from the words before it
_LEAST_SHARE = 0.01
_COPY_STEPS = 1000.0  # so that any rule which knows a word is nearer than a copy of it


@wp.struct
class Node:
    merit: float
    head: int  # a source word; for a prefix, its number of partial parses
    cell: int  # or NONE, if the chart has no room for it


@wp.struct
class Use:
    children: wp.vec2i  # nodes, or NONE
    option: int
    next: int  # of the same cell


@wp.struct
class Shape:
    """What parsing reads of an option."""

    merit: float
    ceiling: float  # the best merit from here to the end of its run
    rule: int
    head: int
    label: wp.uint8
    variables: wp.vec2ub  # their labels
    is_used: bool


@wp.struct
class Parser:
    rules: CellRules
    examples: Examples
    shapes: wp.array[Shape]  # [option]
    wordless: wp.array[wp.int32]  # [2] the groups whose source sides are X and X Y, or NONE
    # Spans are numbered token * widths + width. Width 0 stands for the prefix that ends with the
    # token, which has one node.
    labels: wp.array[wp.uint64]  # [span] the labels that it has
    bests: wp.array[wp.float32]  # [span] the best merit of its nodes
    floors: wp.array[wp.float32]  # [span] no use with a lower merit matters
    nodes: wp.array[Node]  # [span * MOST_LABELS + label]
    slacks: wp.array[wp.uint32]  # [node] what its uses may lose, as `bits.ordered`, or UNREACHED
    uses: wp.array[Use]  # [use]
    use_lists: wp.array[wp.int32]  # [cell]
    heads: wp.array[wp.int32]  # [cell]
    dealt: wp.array[wp.int32]  # [first token + width - 1] a sentence's phrase cells of a width
    counters: wp.array[wp.int32]  # [USED_CELLS, USED_USES]
    widths: int
    margin: float
    label_margin: float  # a node this far under its span's best is dropped on the way up
    by_distance: bool  # merit is nearness alone
    commonest_only: bool  # of a word's dictionary entries


@wp.func
def span_number(parser: Parser, token: int, width: int) -> int:
    return token * parser.widths + width


@wp.func
def bit_of(label: int) -> wp.uint64:
    return wp.uint64(1) << wp.uint64(label)


@wp.func
def open_cell(
    parser: Parser, search: Search, chart: Chart, node: int, span: wp.vec3i, place: int
) -> None:
    cell = wp.atomic_add(parser.counters, USED_CELLS, 1)
    if cell >= chart.opened.shape[0]:
        report_full(search.batch, CELLS, cell + 1)
        return
    parser.nodes[node].cell = cell
    parser.use_lists[cell] = NONE
    parser.heads[cell] = parser.nodes[node].head
    chart.directory[place] = cell
    # A node that only just made the margin is seldom used, and gets few edges.
    left = float(1.0)
    if parser.margin > 0.0 and parser.margin < wp.inf and span[2] != WORD_LABEL:
        left = unordered(parser.slacks[node]) / parser.margin
    chart.opened[cell] = Opened(span[0], span[1], span[2], wp.max(left * left, _LEAST_SHARE))
    search.stacks.sizes[cell] = 0


@wp.func
def keep_use(parser: Parser, search: Search, node: int, use: Use, merit: float) -> None:
    """Keep a use if its node can afford it. The best one loses exactly nothing."""
    own = parser.nodes[node]
    slack = unordered(wp.atomic_add(parser.slacks, node, wp.uint32(0))) - (own.merit - merit)
    if slack < 0.0:
        return
    for side in range(2):
        if use.children[side] != NONE:
            wp.atomic_max(parser.slacks, use.children[side], ordered(slack))
    index = wp.atomic_add(parser.counters, USED_USES, 1)
    if index >= parser.uses.shape[0]:
        report_full(search.batch, USES, index + 1)
    elif own.cell != NONE:
        use.next = parser.use_lists[own.cell]
        parser.uses[index] = use
        parser.use_lists[own.cell] = index


@wp.func
def bound_of(floor: float) -> float:
    """A little under a floor, so that rounding cannot make an early cut change a result."""
    return floor - 1.0e-4 * (1.0 + wp.abs(floor))


@wp.func
def weigh_use(
    parser: Parser, search: Search, span: int, shape: Shape, use: Use, is_keeping: bool
) -> None:
    label = int(shape.label)
    node = span * MOST_LABELS + label
    is_new = (parser.labels[span] & bit_of(label)) == wp.uint64(0)
    best = wp.where(is_new, IMPOSSIBLE, parser.nodes[node].merit)
    floor = wp.max(best, wp.where(label == WORD_LABEL, IMPOSSIBLE, bound_of(parser.floors[span])))
    if is_keeping:
        if is_new or parser.slacks[node] == wp.uint32(UNREACHED):
            return
        floor = bound_of(best - unordered(parser.slacks[node]))
    merit = float(shape.merit)
    heads = wp.vec2i(NO_VARIABLE, NO_VARIABLE)
    for side in range(2):
        if use.children[side] != NONE:
            merit += parser.nodes[use.children[side]].merit
            heads[side] = parser.nodes[use.children[side]].head
    head = int(shape.head)
    if head < 0:
        head = wp.max(heads[GAP - head], NONE)
    # Matches come in no fixed order, so a tie goes to the word with the higher number.
    wins_ties = is_keeping or head > parser.nodes[node].head
    if merit < floor or (merit == best and not wins_ties):
        return
    cost = wp.max(search.rules.weights[DISTANCE], 0.0) * step_length(parser.examples)
    cost = wp.where(parser.by_distance, 1.0, cost)
    if cost > 0.0:
        beaten = int(wp.min(1.001 * (merit - floor) / cost, float(FAR))) + 1
        steps = distance_of(parser.examples, shape.rule, heads, beaten)
        if steps == beaten:
            return
        merit -= cost * float(steps)
    if is_keeping:
        keep_use(parser, search, node, use, merit)
    elif merit > best or (merit == best and wins_ties):
        parser.nodes[node] = Node(merit, head, NONE)
        parser.labels[span] = parser.labels[span] | bit_of(label)
        parser.bests[span] = wp.max(parser.bests[span], merit)
        parser.floors[span] = parser.bests[span] - parser.label_margin


@wp.func
def shape_of(parser: Parser, search: Search, option: int) -> Shape:
    rule = search.pool.options[option].rule
    merit = search.pool.estimates[option].scores[BEST_ORIENTATION]
    if rule < 0:
        merit = wp.where(parser.by_distance, -_COPY_STEPS, merit)
        return Shape(merit, merit, rule, GAP, wp.uint8(WORD_LABEL), wp.vec2ub(), True)
    runs = int(0)
    start = int(search.rules.target_offsets[rule])
    for place in range(start, int(search.rules.target_offsets[rule + 1])):
        if search.rules.targets[place] >= 0:
            runs += wp.where(place == start or search.rules.targets[wp.max(place - 1, 0)] < 0, 1, 0)
    merit += hint_weight(search) * JUNCTION_GAIN * float(runs)
    shapes = parser.examples.shapes
    variables = wp.vec2ub(wp.uint8(shapes[rule, FIRST_LABEL]), wp.uint8(shapes[rule, SECOND_LABEL]))
    is_used = not parser.commonest_only or shapes[rule, IS_COMMONEST] == 1
    merit = wp.where(parser.by_distance, 0.0, merit)
    return Shape(
        merit, merit, rule, shapes[rule, HEAD], wp.uint8(shapes[rule, LABEL]), variables, is_used
    )


@wp.func
def weigh_group(
    parser: Parser, search: Search, cell: Cell, group: int, gaps: Gaps, is_keeping: bool
) -> None:
    if group == NONE:
        return
    span = span_number(parser, cell.row, cell.end - cell.start)
    spans = wp.vec2i(NONE, NONE)
    hope = float(0.0)
    for side in range(gaps.count):
        gap = gap_at(gaps, side)
        token = cell.row - cell.start + start_of(gap)
        spans[side] = span_number(parser, token, end_of(gap) - start_of(gap))
        hope += parser.bests[spans[side]]
    run = search.pool.groups[group]
    while run.count + run.inverted > 0:
        for option in range(run.first, run.first + run.count):
            shape = parser.shapes[option]
            if option < search.pool.copies:
                shape = shape_of(parser, search, option)
            if gaps.count > 0 and shape.ceiling + hope < bound_of(parser.floors[span]):
                break
            use = Use(wp.vec2i(NONE, NONE), option, NONE)
            fits = bool(shape.is_used)
            for side in range(gaps.count):
                wanted = int(shape.variables[side])
                fits = fits and (parser.labels[spans[side]] & bit_of(wanted)) != wp.uint64(0)
                use.children[side] = spans[side] * MOST_LABELS + wanted
            if fits:
                weigh_use(parser, search, span, shape, use, is_keeping)
        run = inverted_run(run)


@wp.func
def weigh_span(parser: Parser, search: Search, cell: Cell, is_keeping: bool) -> None:
    """Unary rules rewrite a dictionary entry of the same span: last going up, first going down."""
    width = cell.end - cell.start
    phrases = int(NONE)
    if width <= parser.rules.spans.groups.shape[1]:
        phrases = parser.rules.spans.groups[cell.row, width - 1]
    whole = with_gap(Gaps(), span_of(cell.start, cell.end))
    for turn in range(2):
        is_unary = (turn == 0) == is_keeping
        group = wp.where(is_unary, parser.wordless[0], phrases)
        weigh_group(parser, search, cell, group, wp.where(is_unary, whole, Gaps()), is_keeping)
    for split in range(cell.start + 1, cell.end):
        halves = with_gap(with_gap(Gaps(), span_of(cell.start, split)), span_of(split, cell.end))
        weigh_group(parser, search, cell, parser.wordless[1], halves, is_keeping)
    matches = parser.rules.matches
    for offset in range(width):
        for extra in range(wp.min(search.batch.reach[cell.sentence], width - 1)):
            index = matches.lists[cell.row + offset, extra, list_kind(offset, width)]
            while index != NONE:
                match = matches.matches[index]
                index = match.next
                if covers(match, cell):
                    weigh_group(parser, search, cell, match.group, gaps_in(match, cell), is_keeping)


@wp.func
def span_at(search: Search, sentence: int, start: int, width: int) -> Cell:
    row = search.batch.offsets[sentence] + start
    return Cell(sentence, start, start + width, 0, row, NONE, False, False, 1.0)


@wp.kernel
def request_wordless(parser: Parser, search: Search) -> None:
    node = int(ROOT)
    for rank in range(2):
        parser.wordless[rank] = NONE
        if node != NONE:
            node = child(search.rules, node, GAP)
        if node != NONE:
            parser.wordless[rank] = request_group(search.pool, search.rules, search.batch, node)


@wp.kernel
def fill_shapes(parser: Parser, search: Search, threads: int) -> None:
    """Follows `fill_groups`, for the same groups."""
    pool = search.pool
    for job in range(wp.tid(), pool.counters[JOBS], threads):
        group = pool.groups[pool.copies + pool.jobs[job]]
        ceiling = float(IMPOSSIBLE)
        for option in range(group.first + group.count + group.inverted - 1, group.first - 1, -1):
            shape = shape_of(parser, search, option)
            ceiling = wp.where(option == group.first + group.count - 1, IMPOSSIBLE, ceiling)
            ceiling = wp.max(ceiling, shape.merit)
            shape.ceiling = ceiling
            parser.shapes[option] = shape


@wp.kernel
def parse_spans(parser: Parser, search: Search, width: int) -> None:
    sentence, start = wp.tid()
    if start + width > length_of(search.batch, sentence):
        return
    cell = span_at(search, sentence, start, width)
    span = span_number(parser, cell.row, width)
    parser.labels[span] = wp.uint64(0)
    parser.bests[span] = IMPOSSIBLE
    parser.floors[span] = IMPOSSIBLE
    weigh_span(parser, search, cell, False)
    labels = parser.labels[span]
    while labels != wp.uint64(0):
        label = trailing_zeros(labels)
        labels &= labels - wp.uint64(1)
        node = span * MOST_LABELS + label
        parser.slacks[node] = wp.uint32(UNREACHED)
        if parser.nodes[node].merit < parser.floors[span] and label != WORD_LABEL:
            parser.labels[span] = parser.labels[span] ^ bit_of(label)


@wp.func
def prefix_node(parser: Parser, first: int, end: int) -> int:
    return span_number(parser, first + end - 1, 0) * MOST_LABELS


@wp.func
def weigh_prefix(parser: Parser, search: Search, first: int, end: int, is_keeping: bool) -> None:
    node = prefix_node(parser, first, end)
    for split in range(wp.max(end + 1 - parser.widths, 0), end):
        before = Node(0.0, 0, NONE)
        if split > 0:
            before = parser.nodes[prefix_node(parser, first, split)]
        span = span_number(parser, first + split, end - split)
        labels = parser.labels[span]
        while labels != wp.uint64(0):
            last = span * MOST_LABELS + trailing_zeros(labels)
            labels &= labels - wp.uint64(1)
            joined = Node(before.merit + parser.nodes[last].merit, before.head + 1, NONE)
            own = parser.nodes[node]
            if is_keeping:
                if joined.head == own.head:
                    children = wp.vec2i(last, NONE)
                    if split > 0:
                        children = wp.vec2i(prefix_node(parser, first, split), last)
                    keep_use(parser, search, node, Use(children, STRAIGHT_JOIN, NONE), joined.merit)
            elif joined.head < own.head or (joined.head == own.head and joined.merit > own.merit):
                parser.nodes[node] = joined


@wp.kernel
def join_parses(parser: Parser, search: Search, chart: Chart) -> None:
    """Cover each sentence with the fewest nodes, and of those the best."""
    sentence = wp.tid()
    first = search.batch.offsets[sentence]
    length = length_of(search.batch, sentence)
    for end in range(1, length + 1):
        parser.dealt[first + end - 1] = 0
        parser.nodes[prefix_node(parser, first, end)] = Node(IMPOSSIBLE, length + 1, NONE)
        parser.slacks[prefix_node(parser, first, end)] = wp.uint32(UNREACHED)
        weigh_prefix(parser, search, first, end, False)
    parser.slacks[prefix_node(parser, first, length)] = ordered(parser.margin)
    for end in range(length, 0, -1):
        node = prefix_node(parser, first, end)
        if parser.slacks[node] != wp.uint32(UNREACHED):
            place = place_of(chart, first, end, chart.prefix_label)
            open_cell(parser, search, chart, node, wp.vec3i(0, end, NONE), place)
            weigh_prefix(parser, search, first, end, True)


@wp.kernel
def keep_spans(parser: Parser, search: Search, chart: Chart, width: int) -> None:
    """Open a cell for each node that was reached. Dictionary entries have the first round."""
    sentence, start = wp.tid()
    if start + width > length_of(search.batch, sentence):
        return
    cell = span_at(search, sentence, start, width)
    span = span_number(parser, cell.row, width)
    labels = parser.labels[span]
    reached = wp.uint64(0)
    floor = float(wp.inf)
    while labels != wp.uint64(0):
        label = trailing_zeros(labels)
        labels &= labels - wp.uint64(1)
        node = span * MOST_LABELS + label
        if parser.slacks[node] != wp.uint32(UNREACHED):
            reached |= bit_of(label)
            floor = wp.min(floor, parser.nodes[node].merit - unordered(parser.slacks[node]))
    if reached == wp.uint64(0):
        return
    parser.floors[span] = floor
    # A unary rule may yet reach the dictionary's node.
    reached |= parser.labels[span] & bit_of(WORD_LABEL)
    first = search.batch.offsets[sentence]
    length = length_of(search.batch, sentence)
    while reached != wp.uint64(0):
        label = trailing_zeros(reached)
        reached &= reached - wp.uint64(1)
        turn = int(start)
        if label != WORD_LABEL:
            turn = length + wp.atomic_add(parser.dealt, first + width - 1, 1)
        if turn // length < chart.prefix_label:
            place = place_of(chart, first + turn % length, width, turn // length)
            own = wp.vec3i(start, cell.end, label)
            open_cell(parser, search, chart, span * MOST_LABELS + label, own, place)
        else:
            report_full(search.batch, LABELS, turn // length + 2)
    weigh_span(parser, search, cell, True)
