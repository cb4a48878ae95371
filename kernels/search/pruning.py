"""Recombination and pruning of a stack's scored edges: the phases that need no system."""

import warp as wp

from ..base.batch import IN_EDGES, NONE, report_full
from ..base.bits import bucket_of, larger, ordered, ranking, unordered
from ..base.histogram import bin_of, clear_bins
from ..base.threads import clear_together
from .beam import LISTED, SCORED, Hypothesis, InEdge, ScoredEdge, Search, Stacks


@wp.func(inline=True)
def cut_edges(search: Search, row: int, thread: int, stride: int, last_bin: int) -> int:
    """Move a thread's edges that survive early pruning to its first places, and return their
    end."""
    stacks = search.stacks
    end = int(thread)
    for index in range(thread, stacks.counts[row, LISTED], stride):
        listed = stacks.listed[row, index]
        stacks.listed[row, end] = listed
        end += wp.where(listed.bin <= last_bin, stride, 0)
    return end


@wp.func_native("""
    wp::uint64* owner = wp::address(keys, row, bucket);
#if defined(__CUDA_ARCH__)
    wp::uint64 old = wp::atomic_cas(owner, wp::uint64(0), key);
    return old == 0 || old == key;
#else
    *owner |= key & -wp::uint64(*owner == 0);  // a branch would be mispredicted
    return *owner == key;
#endif
""")
def takes_key(keys: wp.array2d[wp.uint64], row: int, bucket: int, key: wp.uint64) -> bool:
    """Whether a bucket has this key, or was free and has it now."""


@wp.func(inline=True)
def recombine(search: Search, row: int, buckets: int, key: wp.uint64, new: Hypothesis) -> int:
    """Enter a scored edge in the contest among the edges that have its key. Returns its place."""
    stacks = search.stacks
    key = wp.max(key, wp.uint64(1))
    bucket = bucket_of(key, buckets)
    while not takes_key(stacks.keys, row, bucket, key):
        bucket = wp.where(bucket + 1 == buckets, 0, bucket + 1)
    wp.atomic_max(stacks.rankings, row, bucket, ranking(new.score, new.derivation_hash))
    index = wp.atomic_add(stacks.counts, row, SCORED, 1)
    stacks.scored[row, index] = ScoredEdge(new, bucket, NONE)
    if stacks.in_edges.shape[0] > 0:
        in_edge = wp.atomic_add(stacks.in_edge_count, 0, 1)
        if in_edge < stacks.in_edges.shape[0]:
            previous = wp.atomic_exch(stacks.in_edge_lists, row, bucket, in_edge + 1) - 1
            stacks.in_edges[in_edge] = InEdge(new.edge, new.score, new.derivation_hash, previous)
        else:
            report_full(search.batch, IN_EDGES, in_edge + 1)
    return index


@wp.func
def note_best(stacks: Stacks, stack: int, priority: float) -> None:
    wp.atomic_max(stacks.best, stack, ordered(priority))


@wp.func
def winning_priority(stacks: Stacks, row: int, bucket: int) -> float:
    priority = float(-wp.inf)
    for index in range(stacks.counts[row, SCORED]):
        if stacks.scored[row, index].bucket == bucket:
            other = stacks.scored[row, index].hypothesis
            if ranking(other.score, other.derivation_hash) == stacks.rankings[row, bucket]:
                priority = larger(priority, other.priority)
    return priority


@wp.func(inline=True)
def survives(stacks: Stacks, row: int, index: int, best: float) -> bool:
    """Whether a scored edge is its key's best, and within the threshold of the best priority.
    A winner takes over its key's incoming edges."""
    scored = stacks.scored[row, index]
    new = scored.hypothesis
    wins = stacks.rankings[row, scored.bucket] == ranking(new.score, new.derivation_hash)
    if stacks.in_edges.shape[0] > 0:
        if wins:
            in_edges = wp.atomic_exch(stacks.in_edge_lists, row, scored.bucket, 0) - 1
            stacks.scored[row, index].hypothesis.in_edges = in_edges
    if stacks.threshold == wp.inf:
        return wins
    # Future costs are not quite functions of the key, so the best priority may be a loser's.
    # That edge stays if the threshold drops its winner, or the stack could be left empty.
    if new.priority == best and not wins:
        return best - winning_priority(stacks, row, scored.bucket) > stacks.threshold
    return wins and best - new.priority <= stacks.threshold


@wp.func(inline=True)
def bin_row(stacks: Stacks, row: int, stack: int, thread: int, stride: int) -> None:
    """Put each key's best edge in a bin by priority, unless the threshold drops it."""
    best = unordered(stacks.best[stack])
    for index in range(thread, stacks.counts[row, SCORED], stride):
        if survives(stacks, row, index, best):
            own_bin = bin_of(stacks.scored[row, index].hypothesis.priority, best, stacks.bin_scale)
            wp.atomic_add(stacks.winner_bins, row, own_bin, 1)
            previous = wp.atomic_exch(stacks.winner_lists, row, own_bin, index)
            stacks.scored[row, index].next_in_bin = previous
    clear_bins(stacks.edge_bins, row, thread, stride)
    if thread == 0:
        stacks.counts[row, LISTED] = 0


@wp.func
def rank_in_bin(stacks: Stacks, row: int, own_bin: int, winner: int, enough: int) -> int:
    """How many winners in a bin are better than this one, counted no further than `enough`."""
    new = stacks.scored[row, winner].hypothesis
    own = ranking(new.priority, new.derivation_hash)
    better = int(0)
    index = stacks.winner_lists[row, own_bin]
    for _ in range(stacks.winner_bins[row, own_bin]):
        other = stacks.scored[row, index]
        word = ranking(other.hypothesis.priority, other.hypothesis.derivation_hash)
        # Should two derivation hashes ever collide, the ranks must still differ.
        better += wp.where(word > own or (word == own and index < winner), 1, 0)
        if better == enough:
            break
        index = other.next_in_bin
    return better


@wp.func
def clear_keys(stacks: Stacks, row: int, thread: int, stride: int) -> None:
    for index in range(thread, stacks.counts[row, SCORED], stride):
        bucket = stacks.scored[row, index].bucket
        clear_together(stacks.keys, row, bucket)
        clear_together(stacks.rankings, row, bucket)
