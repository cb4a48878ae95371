"""Early pruning in the stack search: a system proposes moves, and their best options become edges.

An edge's estimate needs no LM look-up. The scan of an option list is the search's hottest loop, so
all that it needs of the parent is worked out beforehand.
"""

import warp as wp

from ...base.bits import smaller
from ...features.jumps import JumpGuesses, guess_of, jump_from, score_of
from ...lm.lookahead import (
    LARGEST_DELTA,
    AddedLookaheads,
    Lookahead,
    added_ngram_bonus,
    ngram_bonus_at,
    row_of,
)
from ...rules.options import BEST_ORIENTATION, Estimate, OptionList, forward_loss
from ..beam import Edge, Listing, Search, list_edge, lookahead_weight


@wp.struct
class Expansion:
    """One thread's place among the parents of a stack."""

    listing: Listing
    sentence: int
    parent: int
    base: float  # the parent's score, and its LM states' weighted back-offs
    short_row: int  # of the n-gram bonuses
    long_row: int
    step_worth: float  # of one step of an n-gram bonus, weighted
    largest_ngram_bonus: float  # weighted, of all LMs together
    last_threshold: float  # edges from here up have been listed before
    # Without added features its count is a constant 0, and the compiler drops all that reads it.
    added: AddedLookaheads
    # Likewise a constant, unless an added feature guesses at jumps.
    has_jumps: bool
    jumps: JumpGuesses  # of the parent
    jump: int  # of the move that is being proposed
    jump_losses: wp.array[wp.vec4]  # [option, jump]


@wp.func
def largest_bonus(search: Search) -> float:
    """The most that the guess at its first word's LM score adds to an edge's estimate."""
    return lookahead_weight(search) * LARGEST_DELTA


@wp.func(inline=True)
def set_parent(
    expansion: wp.ref[Expansion], parent: int, score: float, lookahead: Lookahead, weight: float
) -> None:
    expansion.parent = parent
    expansion.base = score + weight * lookahead.backoff
    expansion.short_row = row_of(lookahead.short_state)
    expansion.long_row = row_of(lookahead.long_state)
    expansion.largest_ngram_bonus = weight * (LARGEST_DELTA - lookahead.backoff)
    expansion.jumps = JumpGuesses()


@wp.func(inline=True)
def add_lookahead(expansion: wp.ref[Expansion], added: AddedLookaheads, feature: int) -> None:
    """Take an added feature's context into the current parent's estimates and their bound."""
    weight = added.tables[feature].weight
    backoff = added.contexts[expansion.parent, feature].backoff
    expansion.base += weight * backoff
    expansion.largest_ngram_bonus += weight * (LARGEST_DELTA - backoff)
    expansion.added = added


@wp.func(inline=True)
def add_jump_guesses(
    expansion: wp.ref[Expansion], own: JumpGuesses, losses: wp.array[wp.vec4]
) -> None:
    own.scores += expansion.jumps.scores
    own.split += expansion.jumps.split
    expansion.has_jumps = True
    expansion.jumps = own
    expansion.jump_losses = losses


@wp.func(inline=True)
def with_jump(expansion: wp.ref[Expansion], start: int, end: int, delta: float) -> float:
    """Note the source words of the move to be proposed, and add to its `delta` what added features
    expect of the jump there."""
    if not expansion.has_jumps:
        return delta
    expansion.jump = jump_from(expansion.jumps.block, start, end)
    return delta + guess_of(expansion.jumps, expansion.jump, start)


@wp.func_native("return wp::address(estimates, option)->scores.c[orientation];")
def score_in(estimates: wp.array[Estimate], option: int, orientation: int) -> float:
    """Warp would copy the whole vector to index it."""


@wp.func(inline=True)
def is_hopeless(expansion: Expansion, delta: float, best: float) -> bool:
    """Whether a move's options stay under the threshold, if none has an estimate above `best`."""
    return (
        expansion.base + delta + best + expansion.largest_ngram_bonus < expansion.listing.threshold
    )


@wp.func(inline=True)
def propose(
    search: Search,
    expansion: wp.ref[Expansion],
    move: int,
    option_list: OptionList,
    orientation: int,
    next_orientations: wp.vec3,
    delta: float,
) -> None:
    """List the edges that extend the current parent by an option list's options.

    `delta` estimates all that does not depend on the option, the successor's future cost included.
    `next_orientations` corrects that future cost for each orientation that the next phrase may
    take.
    """
    estimates, ngram_bonuses = search.cache.estimates, search.rules.ngram_bonuses
    base = expansion.base + delta
    for option in range(option_list.first, option_list.first + option_list.count):
        if is_hopeless(expansion, delta, estimates[option].scores[BEST_ORIENTATION]):
            break
        word = estimates[option].first_word
        steps = ngram_bonus_at(ngram_bonuses, expansion.short_row, word) + ngram_bonus_at(
            ngram_bonuses, expansion.long_row, word
        )
        ngram_bonus = expansion.step_worth * float(steps)
        for feature in range(expansion.added.count):
            ngram_bonus += added_ngram_bonus(expansion.added, feature, expansion.parent, option)
        estimate = base + score_in(estimates, option, orientation)
        estimate += smaller(ngram_bonus, expansion.largest_ngram_bonus)
        if estimate >= expansion.listing.threshold:
            estimate += forward_loss(search.cache, option, next_orientations)
            if expansion.has_jumps:
                estimate += score_of(expansion.jump_losses[option], expansion.jump)
            estimate = smaller(estimate, expansion.listing.upper_bound)
            if estimate >= expansion.listing.threshold and estimate < expansion.last_threshold:
                edge = Edge(expansion.parent, move, option)
                list_edge(search.stacks, expansion.listing, edge, estimate)
