"""Orientations to whole blocks of rules, as a shift-reduce parser would find them.

When the decoder comes back to a waiting span, the rule that pushed it and the non-terminals that it
has finished are reduced to one block (Siahbani and Sarkar 2017). Non-terminals never touch, so that
block lies on each side of the span that is not an edge of the rule's own span. The stack of spans
thus tells all, and no stack of blocks is kept.

The block after a rule is its first non-terminal, so its forward orientation is known at once.
"""

import warp as wp

from ...base.batch import IMPOSSIBLE
from ...base.bits import both, larger, pick, pick_score
from ...features.columns import DISCONTINUOUS, MONOTONE, SWAP
from ...rules.match_gapped import end_of, start_of
from .sites import ON_LEFT, ON_RIGHT, Site, sides_of


@wp.func(inline=True)
def only_if(condition: bool, score: float) -> float:
    return pick_score(condition, score, IMPOSSIBLE)


@wp.func(inline=True)
def scores_beside(scores: wp.vec3, sides: int) -> wp.vec3:
    """Of a span's scores for each orientation, those that a block on these sides allows."""
    monotone = only_if((sides & ON_LEFT) != 0, scores[MONOTONE])
    return wp.vec3(monotone, only_if((sides & ON_RIGHT) != 0, scores[SWAP]), scores[DISCONTINUOUS])


@wp.func(inline=True)
def forward_orientation(site: Site) -> int:
    """A span that was waiting is parted from the rule by the terminals of an ancestor."""
    sides = sides_of(site, 0)
    return pick(sides == ON_LEFT, MONOTONE, pick(sides == ON_RIGHT, SWAP, DISCONTINUOUS))


@wp.func(inline=True)
def only_forward(site: Site, score: float) -> wp.vec3:
    """[orientation] `score` for the site's forward orientation, and else IMPOSSIBLE."""
    forward = forward_orientation(site)
    return wp.vec3(
        only_if(forward == MONOTONE, score),
        only_if(forward == SWAP, score),
        only_if(forward == DISCONTINUOUS, score),
    )


@wp.func(inline=True)
def larger_each(one: wp.vec3, other: wp.vec3) -> wp.vec3:
    return wp.vec3(larger(one[0], other[0]), larger(one[1], other[1]), larger(one[2], other[2]))


@wp.func(inline=True)
def score_for(scores: wp.vec3, orientation: int) -> float:
    """Indexing would put the vector in memory."""
    score = pick_score(orientation == SWAP, scores[SWAP], scores[DISCONTINUOUS])
    return pick_score(orientation == MONOTONE, scores[MONOTONE], score)


@wp.func(inline=True)
def orientation_beside(sides: int, span: int, terminals: int) -> int:
    """That of a rule over a span, to a block on these sides of the span."""
    is_monotone = both((sides & ON_LEFT) != 0, start_of(terminals) == start_of(span))
    is_swap = both((sides & ON_RIGHT) != 0, end_of(terminals) == end_of(span))
    return pick(is_monotone, MONOTONE, pick(is_swap, SWAP, DISCONTINUOUS))
