"""How many corners and edges a cell gets, and the lists from which the best are cut."""

import warp as wp

from ...base.batch import EDGES, length_of, report_full_share
from ...base.bits import smaller, unordered
from ...base.histogram import bin_of, cutoff_by_warp, threshold_of
from ...base.threads import count_so_far
from ...base.warps import in_any_lane
from ..beam import LISTED, LISTED_PER_SCORED, Edge, ListedEdge, Search, lookahead_weight
from .cells import (
    Cell,
    Chart,
    ThreadContext,
)

LIKELY_DELTA = 6.0  # in nats; estimates further above the best corner's share the first bin
CORNERS_PER_EDGE = 2
SPARE_CORNERS = 4  # a corner's estimate has no guesses, so the best few say little

# Search errors cost most in wide cells, which are few. These scale a cell's number of edges.
NARROW_SHARE = 0.3
WIDE_SHARE = 1.5  # more, times the cell's part of the sentence
WHOLE_SHARE = 9.0
MOST_EDGES = float(1 << 29)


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


@wp.struct
class Listing:
    """One thread's place in the listing of a cell's corners or edges."""

    row: int
    best: float  # higher estimates share the first bin
    limit: int  # the items that are wanted
    threshold: float  # items under it are sure to be cut
    next_review: int  # the count at which to raise the threshold


@wp.func(inline=True)
def edge_listing(search: Search, chart: Chart, context: ThreadContext) -> Listing:
    best = unordered(chart.upper_bounds[context.row]) + lookahead_weight(search) * LIKELY_DELTA
    limit = edge_limit(search, context.cell)
    return Listing(context.row, best, limit, -wp.inf, limit)


@wp.func(inline=True)
def raise_threshold(search: Search, listing: wp.ref[Listing]) -> None:
    """For all of a warp's lanes at once."""
    last_bin = cutoff_by_warp(search.stacks.edge_bins, listing.row, listing.limit)[0]
    listing.threshold = threshold_of(last_bin, listing.best, search.stacks.bin_scale)


@wp.func(inline=True)
def review(search: Search, listing: wp.ref[Listing]) -> None:
    """Raise the threshold now and then. All of a warp's lanes must come here together."""
    listed = count_so_far(search.stacks.counts[listing.row], LISTED)
    if in_any_lane(listed >= listing.next_review):
        raise_threshold(search, listing)
        listing.next_review = listed + 8 + (listing.limit >> 2)


@wp.func(inline=True)
def list_edge(search: Search, listing: Listing, edge: Edge, estimate: float) -> int:
    """Returns its bin."""
    stacks, row = search.stacks, listing.row
    own_bin = bin_of(smaller(estimate, listing.best), listing.best, stacks.bin_scale)
    wp.atomic_add(stacks.edge_bins, row, own_bin, 1)
    index = wp.atomic_add(stacks.counts, row, LISTED, 1)
    if index < stacks.listed.shape[1]:
        stacks.listed[row, index] = ListedEdge(edge, own_bin)
    return own_bin


@wp.func(inline=True)
def queued(search: Search, chart: Chart, context: ThreadContext, queue: int) -> int:
    """The length of a queue that is complete, or 0 if it has overflowed."""
    count = chart.counts[context.row, queue]
    if count <= chart.cubes.shape[1]:
        return count
    report_full_share(search.batch, context.cell.sentence, EDGES, LISTED_PER_SCORED * count)
    return 0


@wp.func(inline=True)
def cut_listing(search: Search, context: ThreadContext, row: int, wanted: int, places: int) -> int:
    """Move a thread's items that are among the best to its first places, and return their end.

    There is room for `places` of them in all.
    """
    stacks, end = search.stacks, int(context.thread)
    count = stacks.counts[row, LISTED]
    cutoff = cutoff_by_warp(stacks.edge_bins, row, wp.max(wp.min(count, wanted), 1))
    if count > stacks.listed.shape[1] or cutoff[1] > places:
        required = wp.max(count, cutoff[1] * (stacks.listed.shape[1] // places))
        report_full_share(search.batch, context.cell.sentence, EDGES, required)
        return end
    for index in range(context.thread, count, context.threads):
        listed = stacks.listed[row, index]
        stacks.listed[row, end] = listed
        end += wp.where(listed.bin <= cutoff[0], context.threads, 0)
    return end
