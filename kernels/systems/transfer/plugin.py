"""Bottom-up generation over the kept uses of transfer rules (Imamura et al. 2004, §3.2).

A cell has one label and one head word, so its hypotheses differ only in their words.
"""

import warp as wp

from ... import MODULE_OPTIONS
from ...base.batch import NONE, length_of
from ...base.rankings import ranked_score
from ...search.beam import Edge, Search
from ...search.chart.cells import Cell, Chart, cell_at, first_child, rule_of, second_child
from ...search.chart.hyperedges import Expansion, best_in, is_empty, propose_edge
from ...search.chart.listing import edge_limit, reach_of
from . import DISTANCE
from .distance import FAR, NO_VARIABLE, step_length
from .distance_cache import cached_distance
from .nodes import Parser

wp.set_module_options(MODULE_OPTIONS)

System = Parser
RULE, JOIN = range(2)


@wp.func
def cell_of_node(system: System, node: int) -> int:
    if node == NONE:
        return NONE
    return system.nodes[node].cell


@wp.func(inline=True)
def edge_distance(system: System, search: Search, edge: Edge) -> float:
    heads = wp.vec2i(NO_VARIABLE, NO_VARIABLE)
    if first_child(edge) != NONE:
        heads[0] = system.heads[first_child(edge) // search.stacks.beam]
    if second_child(edge) != NONE:
        heads[1] = system.heads[second_child(edge) // search.stacks.beam]
    steps = cached_distance(system.examples, system.distances, rule_of(search, edge), heads, FAR)
    return step_length(system.examples) * float(steps)


@wp.func(inline=True)
def own_score(system: System, search: Search, chart: Chart, cell: Cell, edge: Edge) -> float:
    if search.rules.weights[DISTANCE] == 0.0:
        return 0.0
    return -search.rules.weights[DISTANCE] * edge_distance(system, search, edge)


@wp.func(inline=True)
def propose_cubes(
    system: System, search: Search, chart: Chart, expansion: wp.ref[Expansion]
) -> None:
    index = system.use_lists[expansion.cell.index]
    taker = int(0)
    while index != NONE:
        use = system.uses[index]
        index = use.next
        is_ready = taker == expansion.thread
        taker = wp.where(taker + 1 == expansion.stride, 0, taker + 1)
        cells = wp.vec2i(NONE, NONE)
        for side in range(2):
            cells[side] = cell_of_node(system, use.children[side])
            # A child is missing or empty only where a workspace was full.
            is_ready = is_ready and (cells[side] == NONE) == (use.children[side] == NONE)
            is_ready = is_ready and not is_empty(search, cells[side])
        if is_ready:
            edge = Edge(best_in(search, cells[0]), best_in(search, cells[1]), use.option)
            delta = own_score(system, search, chart, expansion.cell, edge)
            if use.option >= 0:
                delta += ranked_score(search.cache.rankings[use.option])
            propose_edge(search, chart, expansion, use.option, cells[0], cells[1], delta)


@wp.func
def describe(
    system: System,
    search: Search,
    chart: Chart,
    cell: Cell,
    edge: Edge,
    features: wp.array[wp.float32],
) -> int:
    features[DISTANCE] = features[DISTANCE] - edge_distance(system, search, edge)
    return wp.where(edge.option < 0, JOIN, RULE)


@wp.func
def may_be_pruned(system: System, search: Search, cell: Cell) -> bool:
    edges = float(0.0)
    index = system.use_lists[cell.index]
    while index != NONE:
        use = system.uses[index]
        index = use.next
        combinations = float(1.0)
        for side in range(2):
            if use.children[side] != NONE:
                combinations *= float(search.stacks.sizes[system.nodes[use.children[side]].cell])
        if combinations > float(reach_of(search, edge_limit(search, cell))):
            return True
        edges += combinations
    is_full = search.stacks.sizes[cell.index] == search.stacks.beam
    return is_full or edges > float(edge_limit(search, cell))


@wp.kernel
def find_pruned(system: System, search: Search, chart: Chart, pruned: wp.array[wp.int32]) -> None:
    """Mark the sentences of a finished search that may have lost a candidate."""
    sentence, start = wp.tid()
    for width in range(1, length_of(search.batch, sentence) + 1):
        for label in range(chart.labels):
            cell = cell_at(search, chart, sentence, start, width, label)
            if cell.index != NONE and may_be_pruned(system, search, cell):
                wp.atomic_max(pruned, sentence, 1)
