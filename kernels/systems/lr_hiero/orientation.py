"""Orientations to whole blocks of rules, as a shift-reduce parser would find them.

When the decoder comes back to a waiting span, the rule that pushed it and the non-terminals that it
has finished are reduced to one block (Siahbani and Sarkar 2017). Non-terminals never touch, so that
block lies on each side of the span that is not an edge of the rule's own span. The stack of spans
thus tells all, and no stack of blocks is kept.

The block after a rule is its first non-terminal, so its forward orientation is known at once.
"""

import warp as wp

from ...base.batch import IMPOSSIBLE
from ...features.columns import DISCONTINUOUS, MONOTONE, SWAP
from ...rules.match_gapped import end_of, nonterminal_at, start_of
from .span_rules import Grammar, Outline, Site

ON_LEFT, ON_RIGHT = 1, 2


@wp.func
def sides_of(site: Site, index: int) -> int:
    """The sides of a non-terminal on which its rule has a terminal."""
    nonterminal = nonterminal_at(site.nonterminals, index)
    sides = wp.where(start_of(nonterminal) > start_of(site.span), ON_LEFT, 0)
    return sides + wp.where(end_of(nonterminal) < end_of(site.span), ON_RIGHT, 0)


@wp.func
def waiting_sides(grammar: Grammar, site: Site) -> int:
    """Two bits for each non-terminal after the first, the next lowest."""
    sides = int(0)
    if grammar.shift_reduce:
        for index in range(1, site.nonterminals.count):
            sides = sides | sides_of(site, index) << 2 * (index - 1)
    return sides


@wp.func
def entry_gain(outline: Outline, sides: int) -> float:
    """What a span's future cost gains from having a block on these sides."""
    scores = outline.scores
    monotone = wp.where((sides & ON_LEFT) != 0, scores[MONOTONE], IMPOSSIBLE)
    swap = wp.where((sides & ON_RIGHT) != 0, scores[SWAP], IMPOSSIBLE)
    return wp.max(wp.vec3(monotone, swap, scores[DISCONTINUOUS])) - scores[DISCONTINUOUS]


@wp.func
def forward_orientation(site: Site) -> int:
    """A span that was waiting is parted from the rule by the terminals of an ancestor."""
    if site.nonterminals.count == 0:
        return DISCONTINUOUS
    sides = sides_of(site, 0)
    return wp.where(sides == ON_LEFT, MONOTONE, wp.where(sides == ON_RIGHT, SWAP, DISCONTINUOUS))
