"""MaxEnt BTG, and with gapped pairs GREM (He and Zong 2008, §3 and §4.3), on the chart search."""

import warp as wp

from ...base.bits import mix, pair
from ...rules.order import ANY_ORDER, BARRED
from ...search.beam import Edge, Search
from ...search.chart.cell_rules import PHRASE, CellRules, halves_of, orders_of, propose_rules
from ...search.chart.cells import (
    INVERTED_JOIN,
    STRAIGHT_JOIN,
    Cell,
    Chart,
    cell_of_span,
    first_child,
    second_child,
)
from ...search.chart.hyperedges import Expansion, best_in, is_empty, propose_edge
from ...search.chart.lm_state import Boundary
from . import MERGE_ORDER
from .merge_order import SECOND_BLOCK, Classifier, block_weight, log_sigmoid, pair_weight


@wp.struct
class Block:
    words: wp.vec4i  # in the order of the classifier's slots
    as_first: float  # the weight of its own features
    as_second: float


@wp.struct
class System:
    rules: CellRules
    classifier: Classifier
    blocks: wp.array[Block]  # [hypothesis]


@wp.func
def inversion_logit(system: System, chart: Chart, edge: Edge) -> float:
    first = system.blocks[first_child(edge)]
    second = system.blocks[second_child(edge)]
    return (
        first.as_first
        + second.as_second
        + pair_weight(system.classifier, chart.lookup_cache, first.words, second.words)
    )


@wp.func
def order_score(logit: float, join: int) -> float:
    """The logarithm of the Ω of equation 2."""
    return log_sigmoid(wp.where(join == INVERTED_JOIN, logit, -logit))


@wp.func
def own_score(system: System, search: Search, chart: Chart, cell: Cell, edge: Edge) -> float:
    if edge.option >= 0:
        return 0.0
    return search.rules.weights[MERGE_ORDER] * order_score(
        inversion_logit(system, chart, edge), edge.option
    )


@wp.func(inline=True)
def propose_cubes(
    system: System, search: Search, chart: Chart, expansion: wp.ref[Expansion]
) -> None:
    """The combining step, r7 to r11, and then the reordering step, r5 and r6."""
    cell = expansion.cell
    propose_rules(system.rules, search, chart, expansion)
    for split in range(cell.start + 1 + expansion.thread, cell.end, expansion.stride):
        first = cell_of_span(chart, cell, cell.start, split, PHRASE)
        second = cell_of_span(chart, cell, split, cell.end, PHRASE)
        orders = orders_of(search, cell, halves_of(cell, split), True)
        if orders == BARRED or is_empty(search, first) or is_empty(search, second):
            continue
        logit = inversion_logit(
            system, chart, Edge(best_in(search, first), best_in(search, second), 0)
        )
        for join in range(
            wp.where(orders == ANY_ORDER, INVERTED_JOIN, STRAIGHT_JOIN), STRAIGHT_JOIN + 1
        ):
            delta = search.rules.weights[MERGE_ORDER] * order_score(logit, join)
            propose_edge(search, chart, expansion, join, first, second, delta)


@wp.func
def state_key(
    system: System, search: Search, chart: Chart, cell: Cell, edge: Edge, boundary: Boundary
) -> wp.uint64:
    return mix(mix(wp.uint64(0), pair(boundary.first, boundary.last)), wp.uint64(boundary.is_empty))


@wp.func
def commit(
    system: System, search: Search, chart: Chart, cell: Cell, edge: Edge, hypothesis: int
) -> None:
    boundary = chart.boundaries[hypothesis]
    last = search.batch.words[cell.row + cell.end - cell.start - 1]
    words = wp.vec4i(search.batch.words[cell.row], last, boundary.first, boundary.last)
    as_first = block_weight(system.classifier, chart.lookup_cache, 0, words)
    as_second = block_weight(system.classifier, chart.lookup_cache, SECOND_BLOCK, words)
    system.blocks[hypothesis] = Block(words, as_first, as_second)


@wp.func
def describe(
    system: System,
    search: Search,
    chart: Chart,
    cell: Cell,
    edge: Edge,
    features: wp.array[wp.float32],
) -> int:
    """The kind is the paper's number for a merge; the host reads a pair's from its shape."""
    if edge.option >= 0:
        return 0
    score = order_score(inversion_logit(system, chart, edge), edge.option)
    features[MERGE_ORDER] = features[MERGE_ORDER] + score
    return wp.where(edge.option == STRAIGHT_JOIN, 5, 6)
