"""Recombination and pruning of a stack's scored edges: the phases that need no system."""

import warp as wp

from ..base.batch import IN_EDGES, NONE, report_full
from ..base.bits import bucket_of, larger, ordered, ranking
from ..base.threads import clear_together
from .beam import SCORED, Hypothesis, InEdge, ScoredEdge, Search, Stacks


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


@wp.func
def clear_keys(stacks: Stacks, row: int, thread: int, stride: int) -> None:
    for index in range(thread, stacks.counts[row, SCORED], stride):
        bucket = stacks.scored[row, index].bucket
        clear_together(stacks.keys, row, bucket)
        clear_together(stacks.rankings, row, bucket)
