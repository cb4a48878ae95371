"""The transfer parser's data: a node is a span with a label, and a use is one way to derive it."""

import warp as wp

from ...base.batch import CELLS, NONE, USES, report_full
from ...base.bits import ordered, unordered
from ...search.beam import Search
from ...search.chart.cell_rules import CellRules
from ...search.chart.cells import Chart, Opened
from .distance import WORD_LABEL, Examples

USED_CELLS, USED_USES = range(2)
UNREACHED = 0
_LEAST_SHARE = 0.01


@wp.struct
class Node:
    merit: float
    head: int  # a source word; for a prefix, its number of partial parses
    cell: int  # or NONE, if the chart has no space for it


@wp.struct
class Use:
    children: wp.vec2i  # nodes, or NONE
    option: int
    next: int  # of the same cell


@wp.struct
class Shape:
    """What parsing reads of an option."""

    merit: float
    upper_bound: float  # the best merit from here to the end of its run
    rule: int
    head: int
    label: wp.uint8
    variables: wp.vec2ub  # their labels
    is_used: bool


@wp.struct
class Parser:
    rules: CellRules
    examples: Examples
    distances: wp.array[wp.uint64]  # see distance_cache.py
    shapes: wp.array[Shape]  # [option]
    wordless: wp.array[wp.int32]  # [2] the option lists whose source sides are X and X Y, or NONE
    # Spans are numbered token * widths + width. Width 0 stands for the prefix that ends with the
    # token, which has one node.
    labels: wp.array[wp.uint64]  # [span] the labels that it has
    bests: wp.array[wp.float32]  # [span] the best merit of its nodes
    thresholds: wp.array[wp.float32]  # [span] no use with a lower merit matters
    nodes: wp.array[Node]  # [span * MOST_LABELS + label]
    slacks: wp.array[wp.uint32]  # [node] what its uses may lose, as `bits.ordered`, or UNREACHED
    uses: wp.array[Use]  # [use]
    use_lists: wp.array[wp.int32]  # [cell]
    heads: wp.array[wp.int32]  # [cell]
    dealt: wp.array[wp.int32]  # [first token + width - 1] a sentence's phrase cells of a width
    counters: wp.array[wp.int32]  # [USED_CELLS, USED_USES]
    bars_blanks: wp.array[wp.int32]  # [1] whether rules that write nothing are left out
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


@wp.func(inline=True)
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
