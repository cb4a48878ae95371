"""Choosing the scored edges that become a stack's hypotheses. A stack is in no particular order."""

import warp as wp

from ...base.bits import pick, ranking, unordered
from ...base.histogram import BINS, bin_of, cutoff_by_warp
from ...base.warps import append, lane, may_write, sync_warp, warp_size
from ..beam import SCORED, Hypothesis, Stacks, ThreadContext
from ..pruning import survives


@wp.struct
class Contender:
    key: wp.uint64
    hypothesis: Hypothesis


@wp.struct
class Winners:
    contenders: wp.array2d[Contender]  # [queue, edge] before recombination
    bins: wp.array2d[wp.int32]  # [row, scored edge] by priority; BINS for one that has lost
    kept: wp.array2d[wp.int32]  # [queue, place] the warp's share of those that are chosen
    boundary: wp.array2d[wp.int32]  # [queue, place] the winners in the bin that the beam cuts


@wp.func(inline=True)
def bin_winners(stacks: Stacks, winners: Winners, context: ThreadContext) -> None:
    row, best = context.row, unordered(stacks.best[context.stack])
    for index in range(context.thread, stacks.counts[row, SCORED], context.threads):
        stays = survives(stacks, row, index, best)
        own_bin = bin_of(stacks.scored[row, index].hypothesis.priority, best, stacks.bin_scale)
        wp.atomic_add(stacks.winner_bins, row, own_bin, pick(stays, 1, 0))
        winners.bins[row, index] = pick(stays, own_bin, BINS)


@wp.func(inline=True)
def bin_at(winners: Winners, row: int, index: int, scored: int) -> int:
    if index < scored:
        return winners.bins[row, index]
    return BINS


@wp.func(inline=True)
def ranking_of(stacks: Stacks, row: int, index: int) -> wp.uint64:
    new = stacks.scored[row, index].hypothesis
    return ranking(new.priority, new.derivation_hash)


@wp.func(inline=True)
def is_among_best(
    stacks: Stacks, row: int, rivals: wp.array[wp.int32], count: int, place: int, wanted: int
) -> bool:
    own, better = ranking_of(stacks, row, rivals[place]), int(0)
    for rival in range(count):
        # Should two derivation hashes ever collide, the ranks must still differ.
        other = ranking_of(stacks, row, rivals[rival]) + wp.uint64(rival < place)
        better += pick(other > own, 1, 0)
        if better == wanted:
            break
    return better < wanted


@wp.func(inline=True)
def choose_winners(stacks: Stacks, winners: Winners, context: ThreadContext) -> int:
    """Fill `kept` with the warp's share of the best `beam`, and return how many it has."""
    row, kept, boundary = context.row, winners.kept[context.queue], winners.boundary[context.queue]
    cutoff = cutoff_by_warp(stacks.winner_bins, row, stacks.beam)
    last_bin = cutoff[0]
    scored = stacks.counts[row, SCORED]
    size, rivals, own_first = int(0), int(0), context.thread - lane()
    for first in range(own_first, scored, context.threads):
        keeps = bin_at(winners, row, first + lane(), scored) < last_bin
        place = append(size, keeps)
        if may_write(keeps):
            kept[place] = first + lane()
    for first in range(0, scored, warp_size()):
        keeps = bin_at(winners, row, first + lane(), scored) == last_bin
        place = append(rivals, keeps)
        if may_write(keeps):
            boundary[place] = first + lane()
    sync_warp()
    wanted = stacks.beam - (cutoff[1] - rivals)
    for first in range(own_first, rivals, context.threads):
        rival = first + lane()
        keeps = rival < rivals and is_among_best(stacks, row, boundary, rivals, rival, wanted)
        place = append(size, keeps)
        if may_write(keeps):
            kept[place] = boundary[rival]
    sync_warp()
    return size
