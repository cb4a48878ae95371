"""Early pruning: from a warp's queue of proposals to the edges that are worth an LM look-up.

This is the search's hottest loop. It estimates eight options at a time, and lists those above a
threshold, which rises as a histogram of the listed edges fills. No branch depends on a score.
"""

import warp as wp

from ...base.batch import EDGES, report_full_share
from ...base.bits import both, larger, pick
from ...base.coverage import Positions
from ...base.histogram import BINS, DROPPED_MANTISSA_BITS, ONE, cutoff_by_warp, threshold_of
from ...base.vectors import (
    WIDTH,
    OwnFloats,
    OwnInts,
    first_own_element,
    own_elements,
    vectors_per_warp,
)
from ...base.warps import WARP_SIZE, append, lane, may_write, sync_warp, warp_size
from ...features.jumps import score_of
from ...lm.lookahead import AddedLookaheads, added_ngram_bonus
from ...rules.options import BEST_ORIENTATION, FORWARD
from ..beam import Edge, Search, ThreadContext
from .expansion import Proposal

PARENT, MOVE, OPTION, BIN, LISTED_COLUMNS = range(5)
VECTORS = 16  # that a CPU takes through each step together
SPARE_LISTED = WARP_SIZE  # places, for what is written past the last one


@wp.struct
class Vector:
    """So many of a proposal's options."""

    values: OwnInts  # the steps of each one's n-gram bonuses, and later its bin, or BINS for none
    proposal: int
    first: int  # option
    end: int


@wp.struct
class Branches:
    base: int  # a queued branch is this plus its own number
    members: Positions


@wp.struct
class Queues:
    """Each warp has a row of these, which is its `queue`."""

    parents: wp.array2d[Branches]  # [queue, WARP_SIZE]
    branches: wp.array2d[wp.int32]  # [queue, place] to be expanded
    proposals: wp.array2d[Proposal]  # [queue, place] for half of the EDGES, and one spare
    proposal_counts: wp.array[wp.int32]  # [queue] 0 between rounds
    hopeful: wp.array2d[wp.int32]  # [queue, place] of the proposals
    vectors: wp.array2d[Vector]  # [queue, VECTORS] only on a CPU
    listed: wp.array3d[wp.int32]  # [queue, column, place]
    listed_counts: wp.array[wp.int32]  # [queue]
    edges: wp.array2d[Edge]  # [queue, place] those listed that are scored


@wp.struct
class Listing:
    """A warp's place in the listing of a stack's edges."""

    best: float  # the highest upper bound of any parent, from which bins are counted
    threshold: float  # edges under it are sure to be cut
    last_threshold: float  # edges from here up have been listed before
    bin_scale: float
    step_worth: float  # of one step of an n-gram bonus, weighted
    count: int  # of listed edges, with those that found no place
    counted: int  # in the histogram
    next_review: int  # the count at which to raise the threshold


@wp.struct
class Added:
    """What added features give a vector of options."""

    is_used: bool
    ngram_bonuses: OwnFloats
    jump_losses: OwnFloats


@wp.struct
class Scan:
    """A vector's place in its warp's queue."""

    hopeful: int
    offset: int  # among its options
    count: int  # of the hopeful proposals


@wp.func(inline=True)
def added_to(
    lookaheads: AddedLookaheads, jump_losses: wp.array[wp.vec4], proposal: Proposal, first: int
) -> Added:
    bonuses, losses = OwnFloats(), OwnFloats()
    for element in range(own_elements()):
        option = first + first_own_element() + element
        if option < proposal.end:
            bonus = float(0.0)
            for feature in range(lookaheads.count):
                bonus += added_ngram_bonus(lookaheads, feature, proposal.parent, option)
            bonuses[element] = bonus
            if jump_losses.shape[0] > 0:
                losses[element] = score_of(jump_losses[option], proposal.jump)
    return Added(True, bonuses, losses)


@wp.func_native("""
    using namespace vectors;
    const auto& prospect = wp::address(queues.proposals, queue, vector.proposal)->prospect;
    const int* words = wp::address(first_words, vector.first);
    auto steps_in = [&](int row) {
        Ints entry = bytes_from(bonuses.data, bonuses.shape[0], row, words);
        entry ^= (load(words) & 15) << 4;
        return entry < 16 ? entry : Ints(0);
    };
    set_own(vector.values.c, steps_in(prospect.short_row) + steps_in(prospect.long_row));
""")
def look_ahead(
    bonuses: wp.array[wp.uint8],
    first_words: wp.array[wp.int32],
    queues: Queues,
    queue: int,
    vector: wp.ref[Vector],
) -> None:
    """`ngram_bonus_at` of lm/lookahead.py, for the parent's two contexts."""


@wp.func_native(f"""
    using namespace vectors;
    const auto& proposal = *wp::address(queues.proposals, queue, vector.proposal);
    const auto& prospect = proposal.prospect;
    auto column = [&](int index) {{ return load(wp::address(estimates, index, vector.first)); }};

    Floats bonus = listing.step_worth * to_floats(own(vector.values.c));
    if (added.is_used) bonus += own(added.ngram_bonuses.c);
    auto forward = [&](int next) {{
        return column({FORWARD} + next) + proposal.next_orientations.c[next];
    }};
    Floats estimate = prospect.base + column(proposal.orientation);
    estimate += smaller(bonus, prospect.largest_ngram_bonus);
    estimate += larger(larger(forward(0), forward(1)), forward(2));
    if (added.is_used) estimate += own(added.jump_losses.c);
    estimate = smaller(estimate, prospect.upper_bound);

    // As `bin_of` of base/histogram.py.
    Floats distance = 1.0f + (listing.best - estimate) * listing.bin_scale;
    Ints bins = clamped((bits_of(distance) - {ONE}) >> {DROPPED_MANTISSA_BITS}, 0, {BINS - 1});

    Mask is_wanted = (estimate >= listing.threshold) & (estimate < listing.last_threshold);
    is_wanted &= vector.first + elements() < vector.end;
    set_own(vector.values.c, is_wanted ? bins : Ints({BINS}));
""")
def bin_vector(
    estimates: wp.array2d[wp.float32],
    added: Added,
    listing: Listing,
    queues: Queues,
    queue: int,
    vector: wp.ref[Vector],
) -> None:
    """Estimate a vector's edges, and give a bin to those that are to be listed."""


@wp.func_native(f"""
    using namespace vectors;
    const auto& proposal = *wp::address(queues.proposals, queue, vector.proposal);
    Ints bins = own(vector.values.c);
    Compaction kept(bins < {BINS});
    // Once the list is full, lanes would race for its spare places.
    if (count > queues.listed.shape[2] - {SPARE_LISTED}) return count + kept.count;
    auto column = [&](int index) {{ return wp::address(queues.listed, queue, index, count); }};
    kept.store(column({PARENT}), proposal.parent);
    kept.store(column({MOVE}), proposal.move);
    kept.store(column({OPTION}), vector.first + elements());
    kept.store(column({BIN}), bins);
    return count + kept.count;
""")
def list_vector(queues: Queues, queue: int, vector: wp.ref[Vector], count: int) -> int:
    """Add a vector's edges to so many listed ones, and return the new count."""


@wp.func(inline=True)
def listed_places(queues: Queues) -> int:
    return queues.listed.shape[2] - SPARE_LISTED


@wp.func(inline=True)
def count_listed(
    search: Search, queues: Queues, context: ThreadContext, listing: wp.ref[Listing]
) -> None:
    """Bring the histogram up to date."""
    sync_warp()
    end = wp.min(listing.count, listed_places(queues))
    for place in range(listing.counted + lane(), end, warp_size()):
        own_bin = queues.listed[context.queue, BIN, place]
        wp.atomic_add(search.stacks.edge_bins, context.row, own_bin, 1)
    listing.counted = end
    sync_warp()


@wp.func(inline=True)
def review(
    search: Search, queues: Queues, context: ThreadContext, listing: wp.ref[Listing]
) -> None:
    count_listed(search, queues, context, listing)
    limit = search.stacks.edge_limit
    last_bin = cutoff_by_warp(search.stacks.edge_bins, context.row, limit)[0]
    reached = threshold_of(last_bin, listing.best, listing.bin_scale)
    listing.threshold = larger(listing.threshold, reached)
    listing.next_review = listing.count + 2 * WIDTH + (limit >> 1)


@wp.func(inline=True)
def take_proposals(search: Search, queues: Queues, context: ThreadContext) -> int:
    """Fill `hopeful`, and return its count. The queue is then free for the next round."""
    sync_warp()
    count = queues.proposal_counts[context.queue]
    sync_warp()
    if lane() == 0:
        queues.proposal_counts[context.queue] = 0
    sync_warp()
    if count >= queues.proposals.shape[1]:
        report_full_share(search.batch, context.sentence, EDGES, count)
        return 0
    hopeful = int(0)
    for first in range(0, count, warp_size()):
        own = first + lane()
        keeps = own < count and queues.proposals[context.queue, own].end > 0
        place = append(hopeful, keeps)
        if may_write(keeps):
            queues.hopeful[context.queue, place] = own
    sync_warp()
    return hopeful


@wp.func(inline=True)
def take_vector(
    search: Search,
    queues: Queues,
    queue: int,
    scan: wp.ref[Scan],
    threshold: float,
    vector: wp.ref[Vector],
) -> None:
    """Take the next vector, and move on to one whose options are not all hopeless."""
    # Lanes that have run out of proposals take the last one again, with no options.
    index = queues.hopeful[queue, wp.min(scan.hopeful, scan.count - 1)]
    first = queues.proposals[queue, index].first + scan.offset
    end = wp.where(scan.hopeful < scan.count, queues.proposals[queue, index].end, 0)
    prospect = queues.proposals[queue, index].prospect
    bound = prospect.base + search.cache.estimates[BEST_ORIENTATION, first + WIDTH]
    goes_on = both(first + WIDTH < end, bound + prospect.largest_ngram_bonus >= threshold)
    scan.offset = pick(goes_on, scan.offset + WIDTH, 0)
    scan.hopeful += pick(goes_on, 0, vectors_per_warp())
    vector.proposal = index
    vector.first = first
    vector.end = end
    look_ahead(search.rules.ngram_bonuses, search.cache.first_words, queues, queue, vector)


@wp.func(inline=True)
def close_listing(
    search: Search, queues: Queues, context: ThreadContext, listing: wp.ref[Listing]
) -> None:
    count_listed(search, queues, context, listing)
    if lane() == 0:
        queues.listed_counts[context.queue] = listing.counted
    if listing.count > listing.counted:
        # The threshold has stopped rising, so the count is more than is needed.
        required = wp.min(listing.count, 2 * queues.listed.shape[2])
        report_full_share(search.batch, context.sentence, EDGES, required)


@wp.func(inline=True)
def cut_edges(queues: Queues, context: ThreadContext, last_bin: int) -> int:
    """Fill the warp's `edges` with those that survive early pruning, and return their count."""
    listed, queue = queues.listed, context.queue
    count = queues.listed_counts[queue]
    kept = int(0)
    for first in range(0, count, warp_size()):
        own = first + lane()
        keeps = both(own < count, listed[queue, BIN, own] <= last_bin)
        place = append(kept, keeps)
        if may_write(keeps):
            queues.edges[queue, place] = Edge(
                listed[queue, PARENT, own], listed[queue, MOVE, own], listed[queue, OPTION, own]
            )
    sync_warp()
    return kept
