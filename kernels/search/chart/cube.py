"""Cube pruning (Chiang 2007), on estimates that need no LM look-up.

A corner is an option or a join with the best hypothesis of each child cell. Only the best corners
are opened, and scans.py tries the cells' other hypotheses in them. An edge's estimate has a guess
at the LM across every junction.
"""

import warp as wp

from ...base.batch import NONE
from ...base.bits import ordered, unordered
from ...base.rankings import ranked_score
from ...base.warps import in_any_lane, lane
from ...lm.automaton import SENTENCE_END
from ...lm.lookahead import lookahead_of
from ..beam import Edge, Search, lookahead_weight
from .boundary_words import BoundaryWords, boundary_words_of, has_words, junction, no_boundary_words
from .cells import (
    CORNERS,
    CUBES,
    PAIRS,
    Cell,
    Chart,
    Corner,
    ThreadContext,
    first_child,
    second_child,
)
from .listing import (
    Listing,
    corner_limit,
    corner_row,
    list_edge,
    queued,
    review,
)
from .summaries import Slot, boundary_words_at
from .templates import template_of


@wp.struct
class Frame:
    """The sentence marks that are sure to stand next to a cell's translations."""

    start: BoundaryWords
    end: BoundaryWords


@wp.func
def frame_of(search: Search, cell: Cell) -> Frame:
    frame = Frame(no_boundary_words(), no_boundary_words())
    if cell.is_anchored or cell.is_whole:
        frame.start = boundary_words_of(NONE, lookahead_of(search.lm, search.lm.start))
    if cell.is_whole:
        frame.end.first_word = SENTENCE_END
    return frame


@wp.func(inline=True)
def list_corners(search: Search, chart: Chart, context: ThreadContext) -> None:
    """List the corners worth exploring: each cube's best first, so that the threshold rises
    soon."""
    cubes = queued(search, chart, context, CUBES)
    best, limit = unordered(chart.upper_bounds[context.row]), corner_limit(search, context.cell)
    corners = Listing(corner_row(chart, context), best, limit, -wp.inf, limit)
    for index in range(context.thread, cubes, context.threads):
        cube = chart.cubes[context.row, index]
        corner = Edge(cube.children[0], cube.children[1], cube.option)
        list_edge(search, corners, corner, cube.estimate)
    for first in range(context.thread - lane(), cubes, context.threads):
        cube = chart.cubes[context.row, wp.min(first + lane(), cubes - 1)]
        option = cube.option + 1
        is_hopeful = first + lane() < cubes and cube.estimate >= corners.threshold
        end = wp.where(is_hopeful, cube.option + cube.count, option)
        while in_any_lane(option < end):
            review(search, corners)
            if option < end:
                estimate = cube.base + ranked_score(search.cache.rankings[option])
                if estimate < corners.threshold:
                    end = option
                else:
                    corner = Edge(cube.children[0], cube.children[1], option)
                    list_edge(search, corners, corner, estimate)
                    option += 1


@wp.func(inline=True)
def size_from(search: Search, best: int) -> int:
    """The size of the cell whose best hypothesis this is."""
    return search.stacks.sizes[int(wp.uint32(best) / wp.uint32(search.stacks.beam))]


@wp.func(inline=True)
def open_corner(
    search: Search, chart: Chart, edges: Listing, frame: Frame, edge: Edge, delta: float
) -> None:
    """List a corner as an edge, and note what the scans of its children need."""
    bonuses, summaries = search.rules.ngram_bonuses, chart.summaries
    template = template_of(search, chart, edge.option)
    weight = lookahead_weight(search)
    last_run = wp.where(first_child(edge) == NONE, template.lead, template.tail)
    marks = junction(bonuses, frame.start, template.lead) + junction(bonuses, last_run, frame.end)
    base = delta + template.estimate + weight * marks
    if first_child(edge) == NONE:
        list_edge(search, edges, edge, base)
        return
    before = wp.where(has_words(template.lead), template.lead, frame.start)
    after = wp.where(has_words(template.tail), template.tail, frame.end)
    slack = weight * chart.slack
    is_inner_first = template.is_inverted or second_child(edge) == NONE
    inner = wp.where(is_inner_first, first_child(edge), second_child(edge))
    outer = wp.where(is_inner_first, second_child(edge), first_child(edge))
    index = wp.atomic_add(chart.counts, edges.row, CORNERS, 1)
    total = float(base)
    outer_slot = Slot(before, template.middle.first_word, 0.0)
    if outer != NONE:
        own = boundary_words_at(summaries, outer)
        guess = weight * (junction(bonuses, before, own) + junction(bonuses, own, template.middle))
        outer_slot.cap = guess + slack
        total = base + summaries.priorities[outer] + guess
        before = wp.where(has_words(template.middle), template.middle, own)
        chart.pairs[edges.row, wp.atomic_add(chart.counts, edges.row, PAIRS, 1)] = index
    own = boundary_words_at(summaries, inner)
    guess = weight * (junction(bonuses, before, own) + junction(bonuses, own, after))
    added = summaries.priorities[inner] + guess
    chart.inner_bounds[edges.row, index] = ordered(added)
    chart.corners[edges.row, index] = Corner(
        edge.option,
        inner,
        outer,
        size_from(search, inner),
        size_from(search, wp.where(outer == NONE, inner, outer)),
        Slot(before, after.first_word, guess + slack),
        outer_slot,
        base,
        total,
        list_edge(search, edges, edge, total + added),
        has_words(template.middle),
        is_inner_first,
    )
