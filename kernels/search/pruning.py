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


@wp.func(inline=True)
def recombine(search: Search, row: int, buckets: int, key: wp.uint64, new: Hypothesis) -> int:
    """Enter a scored edge in the contest among the edges that have its key. Returns its place."""
    stacks = search.stacks
    key = wp.max(key, wp.uint64(1))
    bucket = bucket_of(key, buckets)
    owner = wp.atomic_cas(stacks.keys, row, bucket, wp.uint64(0), key)
    while owner != wp.uint64(0) and owner != key:
        bucket = wp.where(bucket + 1 == buckets, 0, bucket + 1)
        owner = wp.atomic_cas(stacks.keys, row, bucket, wp.uint64(0), key)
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
def bin_row(stacks: Stacks, row: int, stack: int, thread: int, stride: int) -> None:
    """Put each key's best edge in a bin by priority, unless the threshold drops it."""
    best = unordered(stacks.best[stack])
    for index in range(thread, stacks.counts[row, SCORED], stride):
        scored = stacks.scored[row, index]
        new = scored.hypothesis
        wins = stacks.rankings[row, scored.bucket] == ranking(new.score, new.derivation_hash)
        if stacks.in_edges.shape[0] > 0 and wins:
            in_edges = wp.atomic_exch(stacks.in_edge_lists, row, scored.bucket, 0) - 1
            stacks.scored[row, index].hypothesis.in_edges = in_edges
        stays = wins and best - new.priority <= stacks.threshold
        # Future costs are not quite functions of the key, so the best priority may be a loser's.
        # That edge stays if the threshold drops its winner, or the stack could be left empty.
        if new.priority == best and not wins and stacks.threshold < wp.inf:
            stays = best - winning_priority(stacks, row, scored.bucket) > stacks.threshold
        if stays:
            own_bin = bin_of(new.priority, best, stacks.bin_scale)
            wp.atomic_add(stacks.winner_bins, row, own_bin, 1)
            previous = wp.atomic_exch(stacks.winner_lists, row, own_bin, index)
            stacks.scored[row, index].next_in_bin = previous
    clear_bins(stacks.edge_bins, row, thread, stride)
    if thread == 0:
        stacks.counts[row, LISTED] = 0


@wp.struct
class BinWalk:
    """A place among a row's winners, which are counted bin by bin."""

    bin: int
    start: int  # the place of the bin's first winner
    end: int
    place: int
    winner: int


@wp.func(inline=True)
def walk_to(stacks: Stacks, row: int, walk: wp.ref[BinWalk], place: int) -> None:
    while walk.end <= place:
        walk.bin += 1
        walk.start = walk.end
        walk.place = walk.end
        walk.end += stacks.winner_bins[row, walk.bin]
        walk.winner = stacks.winner_lists[row, walk.bin]
    while walk.place < place:
        walk.winner = stacks.scored[row, walk.winner].next_in_bin
        walk.place += 1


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
