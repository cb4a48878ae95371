"""The future cost of every span: that of its best derivation, found bottom-up under the whole model
but for the LM, which is guessed at junctions."""

import warp as wp

from ... import MODULE_OPTIONS
from ...base.batch import IMPOSSIBLE, NONE, length_of
from ...base.bits import larger, pair, pick, smaller
from ...base.threads import ThreadBlock, sync_threads
from ...base.warps import WARP_SIZE
from ...features.columns import DISCONTINUOUS, MONOTONE, REORDERING, SWAP
from ...lm.automaton import SENTENCE_END
from ...rules.match_gapped import span_of, width_of
from ...rules.options import estimate_of, forward_loss, largest
from ...search.beam import Search, lookahead_weight
from .openings import CHOICES, Opening, finished, lowest_choice, no_opening, with_choice
from .orientation import larger_each, scores_beside
from .outlines import (
    Ending,
    Gaps,
    Grammar,
    Outline,
    best_junction,
    ending_of,
    first_outline,
    gaps_of,
    has_openings,
    is_derivable,
    junction,
    next_orientations_of,
    outline_index,
    outline_of,
    rounding_of,
)
from .placements import Placement, fitting, next_fitting, possible_orientations, site_on
from .sites import MONOTONE_KINDS, Site, keeps_order, last_nonterminal, site_score

wp.set_module_options(MODULE_OPTIONS)

_WINDOW = 4.0  # in the LM's nats: how far under an opening's best choice the others may lie
_WIDTHS_PER_WARP = 16  # the wider the spans, the more warps share them


@wp.struct
class Draft:
    """The best of the derivations of a span that a thread has seen."""

    outline: Outline
    from_left: Opening
    from_right: Opening


@wp.func(inline=True)
def shortfall(search: Search) -> float:
    """How far an orientation's score may lie under the discontinuous one before it is clamped."""
    weights = search.rules.weights
    forward = REORDERING + 3
    return wp.abs(weights[forward]) + wp.abs(weights[forward + 1]) + wp.abs(weights[forward + 2])


@wp.func(inline=True)
def window_of(search: Search) -> float:
    return _WINDOW * lookahead_weight(search)


@wp.func(inline=True)
def clamped_scores(search: Search, outline: Outline) -> wp.vec3:
    """Which rules are passed over depends on their order; the clamp hides that."""
    scores = outline.scores
    lowest = scores[DISCONTINUOUS] - shortfall(search)
    return wp.vec3(larger(scores[0], lowest), larger(scores[1], lowest), scores[2])


@wp.func(inline=True)
def scores_to_beat(grammar: Grammar, search: Search, draft: Draft) -> wp.vec3:
    """[orientation] A derivation that is under all three changes nothing."""
    scores = clamped_scores(search, draft.outline)
    if not has_openings(grammar):
        return scores
    left = lowest_choice(draft.from_left, window_of(search))
    right = lowest_choice(draft.from_right, window_of(search))
    either = smaller(scores[DISCONTINUOUS], smaller(left, right))
    return wp.vec3(smaller(scores[MONOTONE], left), smaller(scores[SWAP], right), either)


@wp.func(inline=True)
def tie_breaker(outline: Outline) -> wp.uint64:
    return pair(outline.first_word, outline.last_state) << wp.uint64(7) ^ wp.uint64(outline.height)


@wp.func(inline=True)
def better_of(best: Outline, other: Outline) -> Outline:
    """Rules come in no fixed order, so ties are broken by content."""
    one, two = best.scores, other.scores
    wins = bool(two[DISCONTINUOUS] > one[DISCONTINUOUS])
    if two[DISCONTINUOUS] == one[DISCONTINUOUS]:
        wins = tie_breaker(other) < tie_breaker(best)
    return Outline(
        larger_each(one, two),
        pick(wins, other.height, best.height),
        pick(wins, other.first_word, best.first_word),
        pick(wins, other.last_state, best.last_state),
        Ending(),
    )


@wp.func(inline=True)
def with_derivation(grammar: Grammar, search: Search, draft: Draft, own: Outline) -> Draft:
    draft.outline = better_of(draft.outline, own)
    if has_openings(grammar):
        left = larger(own.scores[MONOTONE], own.scores[DISCONTINUOUS])
        right = larger(own.scores[SWAP], own.scores[DISCONTINUOUS])
        draft.from_left = with_choice(draft.from_left, own.first_word, left)
        draft.from_right = with_choice(draft.from_right, own.first_word, right)
    return draft


@wp.func(inline=True)
def merged(grammar: Grammar, draft: Draft, other: Draft) -> Draft:
    draft.outline = better_of(draft.outline, other.outline)
    if has_openings(grammar):
        left, right = other.from_left, other.from_right
        for place in range(CHOICES):
            draft.from_left = with_choice(draft.from_left, left.words[place], left.scores[place])
            draft.from_right = with_choice(
                draft.from_right, right.words[place], right.scores[place]
            )
    return draft


@wp.func(inline=True)
def with_rule(
    grammar: Grammar,
    search: Search,
    first: int,
    placement: Placement,
    site: Site,
    gaps: Gaps,
    draft: Draft,
) -> Draft:
    """Try a rule's first options."""
    count = site.nonterminals.count
    base, possible = site_score(search, site) + gaps.future, possible_orientations(site)
    next_orientations = next_orientations_of(grammar, first, site, gaps.gain)
    own = Outline(wp.vec3(), 1 + gaps.tallest, 0, 0, Ending())
    last = outline_of(grammar, first, last_nonterminal(site))
    for offset in range(wp.min(placement.options, grammar.table.options_tried)):
        option = placement.first_option + offset
        estimate = estimate_of(search.cache, option)
        score = base + forward_loss(search.cache, option, next_orientations)
        last_state = search.cache.options[option].ending
        if count > 0:
            score += junction(grammar, search, ending_of(search, last_state), gaps.start)
            last_state = last.last_state
        scores = wp.vec3(estimate.scores[0], estimate.scores[1], estimate.scores[2])
        own.scores = scores + possible + wp.vec3(score)
        own.first_word = estimate.first_word
        own.last_state = last_state
        draft = with_derivation(grammar, search, draft, own)
    return draft


@wp.func(inline=True)
def draft_span(
    grammar: Grammar, search: Search, sentence: int, span: int, share: int, shares: int
) -> Draft:
    """Try one of so many shares of the rules that fit a span. The longest are likeliest to win."""
    table, first = grammar.table, first_outline(search, sentence)
    draft = Draft(Outline(wp.vec3(IMPOSSIBLE), 0, 0, 0, Ending()), no_opening(), no_opening())
    to_beat = wp.vec3(0.5 * IMPOSSIBLE)
    for terminals in range(wp.min(search.batch.reach[sentence], width_of(span)), 0, -1):
        walk = fitting(table, search, sentence, span, terminals, share, shares)
        move = next_fitting(table, walk)
        while move != NONE:
            placement = table.placements[move]
            site = site_on(placement, span)
            gaps = gaps_of(grammar, search, first, site, 0, NONE)
            # Most rules fall short whatever their options' junctions bring.
            hope = site_score(search, site) + gaps.future + gaps.gain
            hope += float(wp.min(site.nonterminals.count, 1)) * best_junction(grammar, search)
            hope += rounding_of(hope, placement.bests[DISCONTINUOUS])
            if largest(placement.tried + wp.vec3(hope) - to_beat) >= 0.0:
                if is_derivable(gaps) and keeps_order(search, sentence, site):
                    draft = with_rule(grammar, search, first, placement, site, gaps, draft)
                    to_beat = scores_to_beat(grammar, search, draft)
            move = next_fitting(table, walk)
    return draft


@wp.func(inline=True)
def finish_span(grammar: Grammar, search: Search, sentence: int, span: int, draft: Draft) -> None:
    index, outline = outline_index(first_outline(search, sentence), span), draft.outline
    outline.scores = clamped_scores(search, outline)
    outline.ending = ending_of(search, outline.last_state)
    grammar.outlines[index] = outline
    for sides in range(4):
        gain = largest(scores_beside(outline.scores, sides)) - outline.scores[DISCONTINUOUS]
        grammar.gains[4 * index + sides] = gain
    if has_openings(grammar):
        grammar.openings[2 * index] = finished(draft.from_left, window_of(search))
        grammar.openings[2 * index + 1] = finished(draft.from_right, window_of(search))


@wp.func(inline=True)
def sentence_end() -> Draft:
    opening = Opening(wp.vec4i(SENTENCE_END), wp.vec4())
    return Draft(Outline(wp.vec3(), 0, SENTENCE_END, 0, Ending()), opening, opening)


@wp.kernel
def estimate_spans(
    grammar: Grammar,
    search: Search,
    drafts: wp.array2d[Draft],
    threads: ThreadBlock,
    first: int,
    end: int,
) -> None:
    """Outline the spans of each width from those of narrower spans, in two phases for each width.

    Where threads outnumber the spans, several share a span's rules. They leave their drafts in
    `drafts` [sentence, thread], and the second phase merges those.
    """
    sentence, thread_id = wp.tid()
    thread, length = threads.order[thread_id], length_of(search.batch, sentence)
    for phase in range(first, wp.min(end, 2 * (length + 1))):
        width = phase >> 1
        spans = length - width + 1
        lanes = wp.min(threads.count, WARP_SIZE * (1 + width // _WIDTHS_PER_WARP))
        shares = wp.clamp(lanes // spans, 1, wp.max(width, 1))
        if width == 0:
            if phase == 0 and thread == 0:
                finish_span(grammar, search, sentence, 0, sentence_end())
        elif (phase & 1) == 0:
            for item in range(thread, spans * shares, threads.count):
                span = span_of(item // shares, item // shares + width)
                draft = draft_span(grammar, search, sentence, span, item % shares, shares)
                if shares == 1:
                    finish_span(grammar, search, sentence, span, draft)
                else:
                    drafts[sentence, item] = draft
        elif shares > 1 and thread < spans:
            draft = drafts[sentence, thread * shares]
            for item in range(thread * shares + 1, (thread + 1) * shares):
                draft = merged(grammar, draft, drafts[sentence, item])
            finish_span(grammar, search, sentence, span_of(thread, thread + width), draft)
        sync_threads()


@wp.kernel
def rescue_sentences(grammar: Grammar, search: Search) -> None:
    """Give rules (8) and (9), which derive anything, to the sentences that have no derivation."""
    sentence = wp.tid()
    whole = span_of(0, length_of(search.batch, sentence))
    outline = outline_of(grammar, first_outline(search, sentence), whole)
    if outline.scores[DISCONTINUOUS] < 0.5 * IMPOSSIBLE:
        grammar.table.kinds[sentence] = grammar.table.kinds[sentence] | MONOTONE_KINDS
