"""The order that a sentence asks for, as each kind of search obeys it.

A *zone* is a span whose translation is in one piece. Its first token may be pinned to the start of
that piece, and its last to the end. *Marked* tokens keep their order among themselves. Translating
from left to right obeys all of this, so each search allows at least that.
"""

import warp as wp

from ..base.batch import Batch, Constraints
from ..base.bits import trailing_zeros
from ..base.coverage import Positions, complement, first_from, has, with_span, without_span
from .match_gapped import Nonterminals, end_of, nonterminal_at, span_of, start_of

# A zone is its span, as `span_of` packs it, with these bits.
PINS_FIRST, PINS_LAST = 1 << 16, 1 << 17

BARRED, STRAIGHT_ONLY, ANY_ORDER = range(3)


@wp.func(inline=True)
def has_order(batch: Batch, sentence: int) -> bool:
    return batch.constraints[sentence].has_order != 0


@wp.func
def meets(positions: Positions, start: int, end: int) -> bool:
    return first_from(positions, start, end) < end


@wp.func
def holds(outer: int, inner: int) -> bool:
    return start_of(outer) <= start_of(inner) and end_of(inner) <= end_of(outer)


@wp.func
def overlaps(one: int, other: int) -> bool:
    return start_of(one) < end_of(other) and start_of(other) < end_of(one)


@wp.func
def is_in_nonterminal(zone: int, nonterminals: Nonterminals) -> bool:
    for index in range(nonterminals.count):
        if holds(nonterminal_at(nonterminals, index), zone):
            return True
    return False


@wp.func
def may_come_next(
    batch: Batch, own: Constraints, covered: Positions, phrase: int, distortion_limit: int
) -> bool:
    """For a search by coverage. A zone is entered only if it can be finished."""
    free, start, end = complement(covered), start_of(phrase), end_of(phrase)
    waiting = Positions(own.marked.low & free.low, own.marked.high & free.high)
    if meets(waiting, start, end) and meets(waiting, 0, start):
        return False
    first_gap = first_from(free, 0, start)
    for index in range(own.first_zone, own.zone_end):
        zone = batch.zones[index]
        first, last = start_of(zone), end_of(zone) - 1
        if not overlaps(zone, phrase):
            if meets(covered, first, last + 1) and meets(free, first, last + 1):
                return False
        elif (zone & PINS_FIRST) != 0 and start > first and has(free, first):
            return False
        elif (zone & PINS_LAST) != 0 and end > last and meets(free, first, start):
            return False
        elif first_gap < first and last - first_gap >= distortion_limit:
            return False
        elif meets(waiting, first, last + 1) and meets(waiting, 0, first):
            return False
    return True


@wp.func
def starts_in_order(
    batch: Batch,
    sentence: int,
    covered: Positions,
    starts: wp.uint64,
    first_phrase: int,
    distortion_limit: int,
) -> wp.uint64:
    """Those of the starts that `may_come_next`. Bit k stands for the first phrase moved by k."""
    kept = starts
    while starts != wp.uint64(0):
        shift = trailing_zeros(starts)
        starts = starts & (starts - wp.uint64(1))
        phrase = first_phrase + span_of(shift, shift)
        if not may_come_next(batch, batch.constraints[sentence], covered, phrase, distortion_limit):
            kept = kept ^ wp.uint64(1) << wp.uint64(shift)
    return kept


@wp.func
def marks_of_terminals(own: Constraints, nonterminals: Nonterminals) -> Positions:
    marked = own.marked
    for index in range(nonterminals.count):
        nonterminal = nonterminal_at(nonterminals, index)
        marked = without_span(marked, start_of(nonterminal), end_of(nonterminal))
    return marked


@wp.func
def orders_in_chart(
    batch: Batch, sentence: int, span: int, nonterminals: Nonterminals, is_join: bool
) -> int:
    """The orders that a rule's non-terminals may take. Where a rule puts its own words is not
    looked at, so it is barred wherever that would matter."""
    own = batch.constraints[sentence]
    marked = int(0)
    for index in range(nonterminals.count):
        nonterminal = nonterminal_at(nonterminals, index)
        marked += wp.where(meets(own.marked, start_of(nonterminal), end_of(nonterminal)), 1, 0)
    if marked > 0 and meets(marks_of_terminals(own, nonterminals), start_of(span), end_of(span)):
        return BARRED
    orders = int(wp.where(marked > 1, STRAIGHT_ONLY, ANY_ORDER))
    for index in range(own.first_zone, own.zone_end):
        zone = batch.zones[index]
        if holds(zone, span):
            has_first = (zone & PINS_FIRST) != 0 and start_of(zone) == start_of(span)
            if has_first or ((zone & PINS_LAST) != 0 and end_of(zone) == end_of(span)):
                orders = wp.min(orders, wp.where(is_join, STRAIGHT_ONLY, BARRED))
        elif overlaps(zone, span) and not is_in_nonterminal(zone, nonterminals):
            return BARRED
    return orders


@wp.func(inline=True)
def fits_left_to_right(
    batch: Batch, sentence: int, span: int, nonterminals: Nonterminals, is_first_phrase: bool
) -> bool:
    """For a rule that writes its words and then its non-terminals, which are in target order.

    A span may begin inside a zone, whose rest then comes before all that follows the zone.
    `is_first_phrase` tells that the rule is a phrase at the span's start.
    """
    own = batch.constraints[sentence]
    start, end = start_of(span), end_of(span)
    written = marks_of_terminals(own, nonterminals)
    last = int(0)
    for index in range(nonterminals.count):
        last = nonterminal_at(nonterminals, index)
        first_mark = first_from(own.marked, start_of(last), end_of(last))
        if first_mark < end_of(last):
            if meets(written, first_mark, end):
                return False
            written = with_span(written, first_mark, first_mark + 1)
    for index in range(own.first_zone, own.zone_end):
        zone = batch.zones[index]
        if not overlaps(zone, span) or is_in_nonterminal(zone, nonterminals):
            continue
        if start_of(zone) > start:
            return False
        if (zone & PINS_FIRST) != 0 and start_of(zone) == start and not is_first_phrase:
            return False
        wall = wp.max(end_of(zone) - wp.where((zone & PINS_LAST) != 0, 1, 0), start + 1)
        if wall < end and not holds(last, span_of(wall, end)):
            return False
    return True
