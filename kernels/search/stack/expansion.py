"""What a system does to list a stack's edges: it proposes moves, each with its option list.

A proposal only joins its warp's queue. listing.py then scans the options of many at a time.
"""

import warp as wp

from ...base.bits import both, pick, pick_score
from ...base.warps import may_write, warp_size
from ...features.columns import LM
from ...features.jumps import JumpGuesses, guess_of, jump_from
from ...lm.automaton import EMPTY_CONTEXT, Automaton
from ...lm.lookahead import LARGEST_DELTA, AddedLookaheads, Lookahead, lookahead_of, row_of
from ...rules.options import BEST_ORIENTATION, OptionList
from ..beam import Hypothesis, Search, lookahead_weight


@wp.struct
class Prospect:
    """What the estimates of a hypothesis's edges have in common."""

    base: float  # its score, and its LM states' weighted back-offs
    largest_ngram_bonus: float  # weighted, of all LMs together
    upper_bound: float  # its priority plus the largest bonus: it caps the estimates
    short_row: int  # of the n-gram bonuses
    long_row: int


@wp.struct
class Proposal:
    prospect: Prospect  # with the move's `delta` in its base
    next_orientations: wp.vec3
    orientation: int
    jump: int
    first: int  # option
    end: int  # 0 if the move is hopeless
    parent: int
    move: int


@wp.struct
class Expansion:
    """A parent that a system is asked to expand."""

    sentence: int
    parent: int
    branch: int  # one of the system's `branches`
    prospect: Prospect
    threshold: float  # edges under it are sure to be cut
    # Without an added feature that guesses at jumps, the compiler drops all that reads these.
    has_jumps: bool
    jumps: JumpGuesses  # of the parent
    jump: int  # of the move that is being proposed
    queue: int
    proposals: wp.array2d[Proposal]  # [queue, place]
    proposal_counts: wp.array[wp.int32]  # [queue]


@wp.func
def largest_bonus(search: Search) -> float:
    """The most that the guess at its first word's LM score adds to an edge's estimate."""
    return lookahead_weight(search) * LARGEST_DELTA


@wp.func(inline=True)
def shortest_contexts(lm: Automaton, state: int) -> Lookahead:
    """`lookahead_of`, with no branch for a model of up to five-grams."""
    longer = int(EMPTY_CONTEXT)
    for _ in range(3):
        parent = lm.contexts[state].parent
        goes_on = both(state != EMPTY_CONTEXT, parent != EMPTY_CONTEXT)
        longer = pick(goes_on, state, longer)
        state = pick(goes_on, parent, state)
    if both(state != EMPTY_CONTEXT, lm.contexts[state].parent != EMPTY_CONTEXT):
        return lookahead_of(lm, state)
    backoff = pick_score(state != EMPTY_CONTEXT, lm.contexts[state].backoff, 0.0)
    backoff += pick_score(longer != EMPTY_CONTEXT, lm.contexts[longer].backoff, 0.0)
    return Lookahead(state, longer, backoff)


@wp.func(inline=True)
def prospect_of(search: Search, hypothesis: Hypothesis) -> Prospect:
    weight = wp.max(search.rules.weights[LM], 0.0)
    lookahead = shortest_contexts(search.lm, hypothesis.lm_state)
    return Prospect(
        hypothesis.score + weight * lookahead.backoff,
        weight * (LARGEST_DELTA - lookahead.backoff),
        hypothesis.priority + largest_bonus(search),
        row_of(lookahead.short_state),
        row_of(lookahead.long_state),
    )


@wp.func(inline=True)
def add_lookahead(expansion: wp.ref[Expansion], added: AddedLookaheads, feature: int) -> None:
    """Take an added feature's context into the current parent's estimates and their bound."""
    weight = added.tables[feature].weight
    backoff = added.contexts[expansion.parent, feature].backoff
    prospect = expansion.prospect
    prospect.base += weight * backoff
    prospect.largest_ngram_bonus += weight * (LARGEST_DELTA - backoff)
    expansion.prospect = prospect


@wp.func(inline=True)
def add_jump_guesses(expansion: wp.ref[Expansion], own: JumpGuesses) -> None:
    own.scores += expansion.jumps.scores
    own.split += expansion.jumps.split
    expansion.has_jumps = True
    expansion.jumps = own


@wp.func(inline=True)
def with_jump(expansion: wp.ref[Expansion], start: int, end: int, delta: float) -> float:
    """Note the source words of the move to be proposed, and add to its `delta` what added features
    expect of the jump there."""
    if not expansion.has_jumps:
        return delta
    expansion.jump = jump_from(expansion.jumps.block, start, end)
    return delta + guess_of(expansion.jumps, expansion.jump, start)


@wp.func(inline=True)
def is_hopeless(expansion: Expansion, delta: float, best: float) -> bool:
    """Whether a move's options stay under the threshold, if none has an estimate above `best`."""
    prospect = expansion.prospect
    return prospect.base + delta + best + prospect.largest_ngram_bonus < expansion.threshold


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
    """Offer the edges that extend the current parent by an option list's options.

    `delta` estimates all that does not depend on the option, the successor's future cost included.
    `next_orientations` corrects that future cost for each orientation that the next phrase may
    take.
    """
    first = option_list.first
    best = search.cache.estimates[BEST_ORIENTATION, first]
    keeps = both(option_list.count > 0, not is_hopeless(expansion, delta, best))
    if may_write(keeps):
        place = wp.atomic_add(expansion.proposal_counts, expansion.queue, 1)
        if warp_size() > 1 and place >= expansion.proposals.shape[1]:
            return  # lanes would race for the spare place
        prospect = expansion.prospect
        prospect.base += delta
        proposals = expansion.proposals
        proposals[expansion.queue, wp.min(place, proposals.shape[1] - 1)] = Proposal(
            prospect,
            next_orientations,
            orientation,
            expansion.jump,
            first,
            pick(keeps, first + option_list.count, 0),
            expansion.parent,
            move,
        )
