"""Cube pruning (Chiang 2007), on estimates that need no LM look-up.

A corner is an option or a join with the best hypothesis of each child cell. Only the cubes of the
best corners are explored, which gives edges with the cells' other hypotheses. An edge's estimate
has a guess at the LM across every junction. Stepping to another child may raise that guess by the
chart's slack and no more, so a scan of a sorted cell can stop early, and where it stops changes no
result.
"""

import warp as wp

from ...base.batch import EDGES, NONE, length_of, report_full_share
from ...base.bits import larger, unordered
from ...base.histogram import bound_cutoff, threshold_of
from ...base.rankings import ranked_score
from ...lm.automaton import SENTENCE_END
from ...lm.lookahead import lookahead_of
from ..beam import LISTED_PER_SCORED, Edge, Listing, Search, list_edge, lookahead_weight
from .boundary_words import BoundaryWords, boundary_words_of, has_words, junction, no_boundary_words
from .cells import Cell, Chart, ThreadContext, first_child, second_child
from .templates import template_of

LIKELY_DELTA = 6.0  # in nats; estimates further above the best corner's share the first bin
CORNERS_PER_EDGE = 2
SPARE_CORNERS = 4  # a corner's estimate has no guesses, so the best few say little

# Search errors cost most in wide cells, which are few. These scale a cell's number of edges.
NARROW_SHARE = 0.3
WIDE_SHARE = 1.5  # more, times the cell's part of the sentence
WHOLE_SHARE = 9.0
MOST_EDGES = float(1 << 29)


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


@wp.func
def corner_row(chart: Chart, context: ThreadContext) -> int:
    return chart.upper_bounds.shape[0] + context.row


@wp.func
def edge_limit(search: Search, cell: Cell) -> int:
    part = float(cell.end - cell.start) / float(length_of(search.batch, cell.sentence))
    share = wp.where(cell.is_whole, WHOLE_SHARE, NARROW_SHARE + WIDE_SHARE * part)
    return int(wp.min(cell.share * share * float(search.stacks.edge_limit), MOST_EDGES)) + 1


@wp.func
def corner_limit(search: Search, cell: Cell) -> int:
    return CORNERS_PER_EDGE * edge_limit(search, cell) + SPARE_CORNERS


@wp.func
def reach_of(search: Search, edges: int) -> int:
    """The largest product of its children's ranks that an edge may have, in a cell of `edges`.

    That product counts the edges of the same corner that are no worse before the guesses. It stops
    the scan where the slack cannot: in wide cells, whose hypotheses have almost equal scores.
    """
    return search.stacks.beam + (edges >> 2)


@wp.func
def open_listing(row: int, best: float, limit: int) -> Listing:
    return Listing(row, best, best, -wp.inf, limit, limit)


@wp.func(inline=True)
def raise_threshold(search: Search, listing: wp.ref[Listing]) -> None:
    last_bin = bound_cutoff(search.stacks.edge_bins[listing.row], listing.limit)
    listing.threshold = threshold_of(last_bin, listing.best, search.stacks.bin_scale)


@wp.func(inline=True)
def list_corners(search: Search, chart: Chart, context: ThreadContext) -> None:
    """List the corners worth exploring: each cube's best first, so that the threshold rises
    soon."""
    cubes = chart.cube_counts[context.row]
    if cubes > chart.cubes.shape[1]:
        report_full_share(search.batch, context.cell.sentence, EDGES, LISTED_PER_SCORED * cubes)
        return
    best = unordered(chart.upper_bounds[context.row])
    corners = open_listing(corner_row(chart, context), best, corner_limit(search, context.cell))
    for index in range(context.thread, cubes, context.threads):
        cube = chart.cubes[context.row, index]
        if cube.estimate >= corners.threshold:
            corner = Edge(cube.children[0], cube.children[1], cube.option)
            list_edge(search.stacks, corners, corner, cube.estimate)
    if cubes >= corners.limit:
        raise_threshold(search, corners)
    for index in range(context.thread, cubes, context.threads):
        cube = chart.cubes[context.row, index]
        if cube.estimate >= corners.threshold:
            for option in range(cube.option + 1, cube.option + cube.count):
                estimate = cube.base + ranked_score(search.cache.rankings[option])
                if estimate < corners.threshold:
                    break
                corner = Edge(cube.children[0], cube.children[1], option)
                list_edge(search.stacks, corners, corner, estimate)


@wp.func(inline=True)
def explore_cube(
    search: Search, chart: Chart, edges: wp.ref[Listing], frame: Frame, corner: Edge, delta: float
) -> None:
    """List the edges that differ from a corner only in their children."""
    ngram_bonuses, summaries = search.rules.ngram_bonuses, chart.summaries
    template = template_of(search, chart, corner.option)
    weight = lookahead_weight(search)
    last_run = wp.where(first_child(corner) == NONE, template.lead, template.tail)
    marks = junction(ngram_bonuses, frame.start, template.lead) + junction(
        ngram_bonuses, last_run, frame.end
    )
    base = delta + template.estimate + weight * marks
    if first_child(corner) == NONE:
        if base >= edges.threshold:
            list_edge(search.stacks, edges, corner, base)
        return
    before = wp.where(has_words(template.lead), template.lead, frame.start)
    after = wp.where(has_words(template.tail), template.tail, frame.end)
    slack = weight * chart.slack
    # The inner loop is over the last child of the target. With one child, the outer loop runs once.
    has_two = second_child(corner) != NONE
    is_last_first = template.is_inverted or not has_two
    inner_best = wp.where(is_last_first, first_child(corner), second_child(corner))
    outer_best = wp.where(is_last_first, second_child(corner), first_child(corner))
    inner_size = search.stacks.sizes[inner_best // search.stacks.beam]
    reach = reach_of(search, edges.limit)
    outer_end = int(NONE + 1)
    if has_two:
        outer_end = outer_best + wp.min(
            search.stacks.sizes[outer_best // search.stacks.beam], reach
        )
    outer_cap = float(wp.inf)
    inner_cap = float(wp.inf)
    inner_bound = float(wp.inf)  # on all that the inner child adds
    for outer in range(outer_best, outer_end):
        total = float(base)
        left = BoundaryWords(NONE, before.short_row, before.long_row, before.backoff)
        if has_two:
            total += summaries[outer].priority
            if total + outer_cap + inner_bound < edges.threshold:
                return
            left = summaries[outer].boundary_words
            guess = weight * (
                junction(ngram_bonuses, before, left)
                + junction(ngram_bonuses, left, template.middle)
            )
            outer_cap = wp.where(outer == outer_best, guess + slack, outer_cap)
            total += wp.where(guess < outer_cap, guess, outer_cap)
            if total + inner_bound < edges.threshold:
                continue
            left = wp.where(has_words(template.middle), template.middle, left)
        highest = float(-wp.inf)
        inner_end = inner_best + wp.min(inner_size, reach // (outer - outer_best + 1))
        for inner in range(inner_best, inner_end):
            added = summaries[inner].priority + inner_cap
            if total + added < edges.threshold:
                highest = larger(highest, added)
                break
            boundary_words = summaries[inner].boundary_words
            guess = weight * (
                junction(ngram_bonuses, left, boundary_words)
                + junction(ngram_bonuses, boundary_words, after)
            )
            inner_cap = wp.where(inner_cap == wp.inf, guess + slack, inner_cap)
            added = summaries[inner].priority + wp.where(guess < inner_cap, guess, inner_cap)
            highest = larger(highest, added)
            if total + added >= edges.threshold:
                first = wp.where(is_last_first, inner, outer)
                edge = Edge(first, wp.where(is_last_first, outer, inner), corner.option)
                list_edge(search.stacks, edges, edge, total + added)
        # Words between the children make the inner one's part the same for every outer one.
        inner_bound = summaries[inner_best].priority + inner_cap
        inner_bound = wp.where(has_words(template.middle), highest, inner_bound)
