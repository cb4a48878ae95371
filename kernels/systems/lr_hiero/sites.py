"""Rules laid over spans, and the features that this decides (Watanabe et al. 2006, §2.1 and §2.2).

With *glue* (Siahbani and Sarkar 2014), a stored rule may cover only a part of the span. What it
leaves on either side becomes a further non-terminal, which follows its own.
"""

import warp as wp

from ...features.columns import DISTORTION
from ...rules.match_gapped import (
    Match,
    Nonterminals,
    end_of,
    nonterminal_at,
    span_of,
    start_of,
    width_of,
    with_nonterminal,
)
from ...rules.order import fits_left_to_right, has_order
from ...search.beam import Search
from . import GLUE_COUNT, PHRASE_RULE_COUNT, RULE_COUNT, SWAPS, WIDTH

# a rule's kind is its equation in the paper: (7) has non-terminals, (8) to (12) are phrases
STORED = 7
# (13) to (16) are ours: they do to a rule with non-terminals what (9) to (12) do to a phrase
GLUED_RIGHT, GLUED_LEFT, GLUED_BOTH, GLUED_BOTH_INVERTED = range(13, 17)
MONOTONE_KINDS = 1 << 8 | 1 << 9
ON_LEFT, ON_RIGHT = 1, 2
_REVERSED = 0b00_01_10


@wp.struct
class Site:
    """A rule laid over a span."""

    span: int
    terminals: int  # the span from its first terminal to its last
    nonterminals: Nonterminals  # in target order
    swaps: int  # pairs of non-terminals whose order differs on the two sides
    kind: int
    # The rest is set by `measured`.
    sides: int  # two bits for each non-terminal, the first lowest: where its rule has a terminal
    kind_score: float
    # The jumps from the span's start to the terminals, to each non-terminal, and to the span's end.
    distortion: int
    # Equation 20: the decoder has to come back out of every non-terminal but the last.
    backtracked_width: int


@wp.func
def is_phrase_based(site: Site) -> bool:
    return site.kind > 8 and site.kind < GLUED_RIGHT


@wp.func(inline=True)
def measured(search: Search, site: Site) -> Site:
    weights = search.rules.weights
    # Its option has counted it as a stored rule.
    score = wp.where(is_phrase_based(site), weights[PHRASE_RULE_COUNT] - weights[RULE_COUNT], 0.0)
    site.kind_score = wp.where(site.kind >= GLUED_RIGHT, weights[GLUE_COUNT], score)
    site.sides = 0
    distance = start_of(site.terminals) - start_of(site.span)
    position, width = end_of(site.terminals), int(0)
    for index in range(site.nonterminals.count):
        nonterminal = nonterminal_at(site.nonterminals, index)
        distance += wp.abs(start_of(nonterminal) - position)
        position = end_of(nonterminal)
        sides = wp.where(start_of(nonterminal) > start_of(site.span), ON_LEFT, 0)
        sides += wp.where(end_of(nonterminal) < end_of(site.span), ON_RIGHT, 0)
        site.sides += sides << 2 * index
        width += wp.where(index < site.nonterminals.count - 1, width_of(nonterminal), 0)
    site.distortion = distance + end_of(site.span) - position
    site.backtracked_width = width
    return site


@wp.func
def reordered(site: Site, order: int) -> Site:
    """Put a site's non-terminals, which are in source order, in the target order of
    `table.nonterminal_order`."""
    nonterminals = Nonterminals()
    site.swaps = 0
    for index in range(site.nonterminals.count):
        nonterminals = with_nonterminal(
            nonterminals, nonterminal_at(site.nonterminals, order >> 2 * index & 3)
        )
        for earlier in range(index):
            site.swaps += wp.where((order >> 2 * earlier & 3) > (order >> 2 * index & 3), 1, 0)
    site.nonterminals = nonterminals
    return site


@wp.func
def backwards(site: Site) -> Site:
    return reordered(site, _REVERSED >> 2 * (3 - site.nonterminals.count))


@wp.func
def has_guessed_order(site: Site) -> bool:
    """Options that reorder three non-terminals share one site, in which those run backwards."""
    return site.swaps == 3 and site.kind == STORED


@wp.func
def phrase_site(span: int, terminals: int, inverted: int) -> Site:
    left = span_of(start_of(span), start_of(terminals))
    right = span_of(end_of(terminals), end_of(span))
    nonterminals = Nonterminals()
    kind = int(8)
    if width_of(left) > 0:
        nonterminals = with_nonterminal(nonterminals, wp.where(inverted == 1, right, left))
        kind += 2
    if width_of(right) > 0:
        nonterminals = with_nonterminal(nonterminals, wp.where(inverted == 1, left, right))
        kind += 1
    return Site(span, terminals, nonterminals, inverted, kind + inverted, 0, 0.0, 0, 0)


@wp.func
def match_site(span: int, match: Match) -> Site:
    """The site of a match, with its non-terminals in source order."""
    nonterminals = match.inner
    if match.leads:
        leading = wp.uint64(span_of(start_of(span), match.start))
        nonterminals = Nonterminals(
            nonterminals.spans << wp.uint64(16) | leading, nonterminals.count + 1
        )
    if match.trails:
        nonterminals = with_nonterminal(nonterminals, span_of(match.end, end_of(span)))
    return Site(span, span_of(match.start, match.end), nonterminals, 0, STORED, 0, 0.0, 0, 0)


@wp.func
def glued(site: Site, match: Match, inverted: int) -> Site:
    """Add what a match leaves of its span. `inverted` puts the right part before the left."""
    left = wp.where(match.leads, 0, span_of(start_of(site.span), match.start))
    right = wp.where(match.trails, 0, span_of(match.end, end_of(site.span)))
    sides = wp.min(width_of(right), 1) + 2 * wp.min(width_of(left), 1)
    if sides == 0:
        return site
    site.swaps += wp.where(sides > 1, site.nonterminals.count, 0)
    if sides == 3:
        site.nonterminals = with_nonterminal(
            site.nonterminals, wp.where(inverted == 1, right, left)
        )
        site.nonterminals = with_nonterminal(
            site.nonterminals, wp.where(inverted == 1, left, right)
        )
        site.swaps += inverted
    else:
        site.nonterminals = with_nonterminal(site.nonterminals, wp.where(sides == 1, right, left))
    site.kind = GLUED_RIGHT + sides - 1 + wp.where(sides == 3, inverted, 0)
    return site


@wp.func(inline=True)
def last_nonterminal(site: Site) -> int:
    """The empty span, if there is none."""
    return nonterminal_at(site.nonterminals, wp.max(site.nonterminals.count - 1, 0))


@wp.func(inline=True)
def sides_of(site: Site, index: int) -> int:
    """0 for a non-terminal that the site lacks."""
    return site.sides >> 2 * index & 3


@wp.func(inline=True)
def site_score(search: Search, site: Site) -> float:
    """The weighted features that a site decides."""
    weights = search.rules.weights
    score = weights[WIDTH] * float(site.backtracked_width) + weights[SWAPS] * float(site.swaps)
    return site.kind_score + score - weights[DISTORTION] * float(site.distortion)


@wp.func(inline=True)
def keeps_order(search: Search, sentence: int, site: Site) -> bool:
    """Whether a site obeys the order that its sentence asks for, if any."""
    batch, is_first_phrase = search.batch, site.kind == 8 or site.kind == 9
    if not has_order(batch, sentence):
        return True
    # Where three non-terminals fit both backwards and forwards, they fit in every order.
    orders = int(wp.where(has_guessed_order(site), 2, 1))
    while fits_left_to_right(batch, sentence, site.span, site.nonterminals, is_first_phrase):
        if orders == 1:
            return True
        orders, site = 1, backwards(site)
    return False
