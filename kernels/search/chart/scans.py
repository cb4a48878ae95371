"""Scans: the edges that differ from a corner only in their children.

Each corner first tries its inner child's hypotheses, with the best outer child. That leaves the
threshold about final, so that few other outer children need a scan of their own.

Stepping to another child may raise the guesses at its junctions by the chart's slack and no more.
So a scan of a sorted cell can stop early, and where it stops changes no result.
"""

import warp as wp

from ...base.bits import larger, ordered, trailing_zeros, unordered
from ...base.histogram import cutoff_by_warp
from ...base.vectors import WIDTH, first_own_element, own_elements
from ...base.warps import lane
from ..beam import Edge, Search, lookahead_weight
from .cells import (
    BEST_SCANS,
    CORNERS,
    LATER_SCANS,
    OTHER_SCANS,
    PAIRS,
    Chart,
    Scan,
    ThreadContext,
)
from .listing import (
    Listing,
    edge_limit,
    edge_listing,
    list_edge,
    queued,
    raise_threshold,
    reach_of,
    review,
)
from .summaries import boundary_words_at, highest_of, passing, score_at, try_children


@wp.func(inline=True)
def team_size() -> int:
    """The threads that share a vector, and so a scan."""
    return WIDTH // own_elements()


@wp.func(inline=True)
def queue_scan(chart: Chart, row: int, queue: int, scan: Scan) -> None:
    place = wp.atomic_add(chart.counts, row, queue, 1)
    if place < chart.scans.shape[2]:
        chart.scans[row, queue, place] = scan


@wp.func(inline=True)
def sort_corners(search: Search, chart: Chart, context: ThreadContext) -> None:
    """The few best corners are scanned first, so that the threshold rises soon."""
    row, few = context.row, (edge_limit(search, context.cell) >> 3) + 1
    last_bin = cutoff_by_warp(search.stacks.edge_bins, row, few)[0]
    for index in range(context.thread, chart.counts[row, CORNERS], context.threads):
        scan = Scan(index, chart.corners[row, index].outer, chart.corners[row, index].total)
        is_best = chart.corners[row, index].bin <= last_bin
        queue_scan(chart, row, wp.where(is_best, BEST_SCANS, OTHER_SCANS), scan)


@wp.func(inline=True)
def run_scan(search: Search, chart: Chart, edges: Listing, scan: Scan, is_later: bool) -> None:
    summaries, bonuses, row = chart.summaries, search.rules.ngram_bonuses, edges.row
    weight = lookahead_weight(search)
    corner = chart.corners[row, scan.corner]
    slot = corner.inner_slot
    start, end = corner.inner + 1, corner.inner + corner.inner_size
    if is_later:
        start = corner.inner
        end = wp.min(end, start + reach_of(search, edges.limit) // (scan.outer - corner.outer + 1))
        if not corner.has_middle:
            slot.before = boundary_words_at(summaries, scan.outer)
    highest = float(-wp.inf)
    for first in range(start, end, WIDTH):
        bound = summaries.priorities[first] + slot.cap
        if scan.total + bound < edges.threshold:
            highest = larger(highest, bound)
            break
        added = try_children(summaries, bonuses, weight, slot, first, end, 0.0)
        highest = larger(highest, highest_of(added))
        passed = passing(added, scan.total, edges.threshold)
        while passed != 0:
            element = trailing_zeros(wp.uint64(passed))
            passed &= passed - 1
            inner = first + first_own_element() + element
            edge = Edge(
                wp.where(corner.is_inner_first, inner, scan.outer),
                wp.where(corner.is_inner_first, scan.outer, inner),
                corner.option,
            )
            list_edge(search, edges, edge, scan.total + score_at(added, element))
    if not is_later:
        wp.atomic_max(chart.inner_bounds, row, scan.corner, ordered(highest))


@wp.func(inline=True)
def scan_inner(search: Search, chart: Chart, context: ThreadContext, queue: int) -> None:
    """List the edges of a queue's scans."""
    items = queued(search, chart, context, queue) * team_size()
    edges = edge_listing(search, chart, context)
    for first in range(context.thread - lane(), items, context.threads):
        review(search, edges)
        if first + lane() < items:
            scan = chart.scans[context.row, queue, (first + lane()) // team_size()]
            run_scan(search, chart, edges, scan, queue == LATER_SCANS)


@wp.func(inline=True)
def scan_outer(search: Search, chart: Chart, context: ThreadContext) -> None:
    """Queue a scan for each further outer child that may have an edge over the threshold."""
    summaries, bonuses, row = chart.summaries, search.rules.ngram_bonuses, context.row
    items = chart.counts[row, PAIRS] * team_size()
    if context.thread - lane() >= items:
        return
    edges = edge_listing(search, chart, context)
    raise_threshold(search, edges)
    weight = lookahead_weight(search)
    for item in range(context.thread, items, context.threads):
        index = chart.pairs[row, item // team_size()]
        corner = chart.corners[row, index]
        # Words between the children make the inner one's part the same for every outer one.
        inner_bound = wp.where(
            corner.has_middle,
            unordered(chart.inner_bounds[row, index]),
            summaries.priorities[corner.inner] + corner.inner_slot.cap,
        )
        slot, end = corner.outer_slot, corner.outer + corner.outer_size
        for first in range(corner.outer + 1, end, WIDTH):
            if corner.base + summaries.priorities[first] + slot.cap + inner_bound < edges.threshold:
                break
            totals = try_children(summaries, bonuses, weight, slot, first, end, corner.base)
            passed = passing(totals, inner_bound, edges.threshold)
            while passed != 0:
                element = trailing_zeros(wp.uint64(passed))
                passed &= passed - 1
                outer = first + first_own_element() + element
                queue_scan(chart, row, LATER_SCANS, Scan(index, outer, score_at(totals, element)))
