"""The first cut of the stack search: a system offers moves, and their best options are listed.

An edge's estimate needs no LM look-up. The scan of a group's options is the search's hottest loop,
so all that it needs of the parent is worked out beforehand.
"""

import warp as wp

from ...base.bits import smaller
from ...lm.lookahead import LARGEST_GAIN, Hint, lift_at, row_of
from ...rules.options import BEST_ORIENTATION, Estimate, Group, sequel_loss
from ..beam import Edge, Listing, Search, hint_weight, list_edge


@wp.struct
class Offers:
    """One lane's place among the parents of a stack."""

    listing: Listing
    sentence: int
    parent: int
    base: float  # the parent's score, and its LM state's weighted back-off
    short_row: int  # of the lifts
    long_row: int
    step_worth: float  # of a lift's step, weighted
    largest_lift: float  # weighted
    roof: float  # edges from here up have been listed before


@wp.func
def largest_bonus(search: Search) -> float:
    """The most that the guess at its first word's LM score adds to an edge's estimate."""
    return hint_weight(search) * LARGEST_GAIN


@wp.func(inline=True)
def turn_to(offers: wp.ref[Offers], parent: int, score: float, hint: Hint, weight: float) -> None:
    offers.parent = parent
    offers.base = score + weight * hint.backoff
    offers.short_row = row_of(hint.short_state)
    offers.long_row = row_of(hint.long_state)
    offers.largest_lift = weight * (LARGEST_GAIN - hint.backoff)


@wp.func_native("return wp::address(estimates, option)->scores.c[orientation];")
def score_in(estimates: wp.array[Estimate], option: int, orientation: int) -> float:
    """Warp would copy the whole vector to index it."""


@wp.func(inline=True)
def is_hopeless(offers: Offers, gain: float, best: float) -> bool:
    """Whether a move's options stay under the floor, if none has an estimate above `best`."""
    return offers.base + gain + best + offers.largest_lift < offers.listing.floor


@wp.func(inline=True)
def offer(
    search: Search,
    offers: wp.ref[Offers],
    move: int,
    group: Group,
    orientation: int,
    sequel: wp.vec3,
    gain: float,
) -> None:
    """List the edges that extend the current parent by a group's options.

    `gain` estimates all that does not depend on the option, the successor's outlook included.
    `sequel` is what each orientation to the next phrase would take from that outlook.
    """
    estimates, lifts = search.pool.estimates, search.rules.lm_lifts
    base = offers.base + gain
    for option in range(group.first, group.first + group.count):
        if is_hopeless(offers, gain, estimates[option].scores[BEST_ORIENTATION]):
            break
        word = estimates[option].first_word
        steps = lift_at(lifts, offers.short_row, word) + lift_at(lifts, offers.long_row, word)
        lift = offers.step_worth * float(steps)
        estimate = base + score_in(estimates, option, orientation)
        estimate += smaller(lift, offers.largest_lift)
        if estimate >= offers.listing.floor:
            estimate += sequel_loss(search.pool, option, sequel)
            estimate = smaller(estimate, offers.listing.ceiling)
            if estimate >= offers.listing.floor and estimate < offers.roof:
                edge = Edge(offers.parent, move, option)
                list_edge(search.stacks, offers.listing, edge, estimate)
