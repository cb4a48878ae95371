"""Putting the winners of recombination in order, bin by bin."""

import warp as wp

from ...base.bits import ranking, unordered
from ...base.histogram import bin_of, clear_bins
from ..beam import LISTED, SCORED, Stacks
from ..pruning import survives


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
