"""Hierarchical phrase-based translation (Chiang 2007), on the chart search, counted as in Moses.

The glue rules are S -> <s>, S -> S X and S -> S </s>. Each is a rule for the phrase penalty, and
the two marks are words for the word penalty.
"""

import warp as wp

from .batch import NONE
from .boundary import Boundary
from .cell_rules import PHRASE, CellRules, offer_rules
from .cells import STRAIGHT_JOIN, Cell, Chart, best_of
from .corners import Corners, offer_edge
from .features import GLUE, PHRASE_PENALTY, WORD_PENALTY
from .stacks import Edge, Search

PREFIX = 1  # the label S
MARKS = 2.0
STORED_RULE, GLUE_RULE = range(2)


@wp.struct
class System:
    rules: CellRules
    glue_score: float


@wp.func
def own_gain(system: System, search: Search, chart: Chart, cell: Cell, edge: Edge) -> float:
    if edge.option >= 0:
        return 0.0
    weights = search.rules.weights
    marks = wp.where(
        edge.move == NONE, MARKS * (weights[PHRASE_PENALTY] - weights[WORD_PENALTY]), 0.0
    )
    return marks + weights[PHRASE_PENALTY] + weights[GLUE] * system.glue_score


@wp.func(inline=True)
def offer_corners(system: System, search: Search, chart: Chart, corners: wp.ref[Corners]) -> None:
    cell = corners.cell
    if cell.label == PHRASE:
        offer_rules(system.rules, search, chart, corners)
        return
    earliest = wp.max(cell.end - system.rules.matches.max_span, 0)
    for split in range(earliest + corners.lane, cell.end, corners.stride):
        last = best_of(search, chart, cell, split, cell.end, PHRASE)
        edge = Edge(last, NONE, STRAIGHT_JOIN)
        if split > 0:
            edge = Edge(best_of(search, chart, cell, 0, split, PREFIX), last, STRAIGHT_JOIN)
        if last != NONE and edge.parent != NONE:
            offer_edge(search, chart, corners, edge, own_gain(system, search, chart, cell, edge))


@wp.func
def state_key(
    system: System, search: Search, chart: Chart, cell: Cell, edge: Edge, boundary: Boundary
) -> wp.uint64:
    return wp.uint64(0)


@wp.func
def commit(
    system: System, search: Search, chart: Chart, cell: Cell, edge: Edge, hypothesis: int
) -> None:
    pass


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
    marks = wp.where(edge.move == NONE, MARKS, 0.0)
    features[WORD_PENALTY] = features[WORD_PENALTY] - marks
    features[PHRASE_PENALTY] = features[PHRASE_PENALTY] + marks + 1.0
    features[GLUE] = features[GLUE] + system.glue_score
    return GLUE_RULE
