"""Hierarchical phrase-based translation (Chiang 2007), on the chart search, counted as in Moses.

The glue rules are S -> <s>, S -> S X and S -> S </s>. Each is a rule for the phrase penalty, and
the two marks are words for the word penalty.
"""

import warp as wp

from ...base.batch import NONE
from ...features.columns import GLUE, PHRASE_PENALTY, WORD_PENALTY
from ...search.beam import Edge, Search
from ...search.chart.cell_rules import PHRASE, CellRules, propose_rules
from ...search.chart.cells import (
    STRAIGHT_JOIN,
    Cell,
    Chart,
    cell_of_span,
    first_child,
    second_child,
)
from ...search.chart.hyperedges import Expansion, propose_edge

PREFIX = 1  # the label S
MARKS = 2.0
STORED_RULE, GLUE_RULE = range(2)


@wp.struct
class System:
    rules: CellRules
    glue_score: float


@wp.func
def own_score(system: System, search: Search, chart: Chart, cell: Cell, edge: Edge) -> float:
    if edge.option >= 0:
        return 0.0
    weights = search.rules.weights
    marks = wp.where(
        second_child(edge) == NONE, MARKS * (weights[PHRASE_PENALTY] - weights[WORD_PENALTY]), 0.0
    )
    return marks + weights[PHRASE_PENALTY] + weights[GLUE] * system.glue_score


@wp.func(inline=True)
def propose_cubes(
    system: System, search: Search, chart: Chart, expansion: wp.ref[Expansion]
) -> None:
    cell = expansion.cell
    if cell.label == PHRASE:
        propose_rules(system.rules, search, chart, expansion)
        return
    earliest = wp.max(cell.end - system.rules.matches.max_span, 0)
    for split in range(earliest + expansion.thread, cell.end, expansion.stride):
        last = cell_of_span(chart, cell, split, cell.end, PHRASE)
        glue = Edge(last, NONE, STRAIGHT_JOIN)  # of cells
        if split > 0:
            glue = Edge(cell_of_span(chart, cell, 0, split, PREFIX), last, STRAIGHT_JOIN)
        delta = own_score(system, search, chart, cell, glue)
        propose_edge(
            search, chart, expansion, STRAIGHT_JOIN, first_child(glue), second_child(glue), delta
        )


@wp.func
def describe(
    system: System,
    search: Search,
    chart: Chart,
    cell: Cell,
    edge: Edge,
    features: wp.array[wp.float32],
) -> int:
    if cell.label == PHRASE:
        return STORED_RULE
    marks = wp.where(second_child(edge) == NONE, MARKS, 0.0)
    features[WORD_PENALTY] = features[WORD_PENALTY] - marks
    features[PHRASE_PENALTY] = features[PHRASE_PENALTY] + marks + 1.0
    features[GLUE] = features[GLUE] + system.glue_score
    return GLUE_RULE
