"""The future cost of spans, and of stacks of spans.

A span is estimated by its best derivation, found bottom-up under the whole model but for the LM,
which is guessed where two phrases meet. A left-to-right search fixes the order of a rule's
non-terminals long before the LM sees their words; without those guesses, hopeless orders would fill
the beam.
"""

import warp as wp

from ... import MODULE_OPTIONS
from ...base.batch import IMPOSSIBLE, NONE, length_of
from ...base.bits import pair
from ...base.threads import ThreadBlock, sync_threads
from ...features.columns import DISCONTINUOUS, MONOTONE, REORDERING, SWAP
from ...lm.lookahead import LARGEST_JUNCTION, guess_junction
from ...rules.match_gapped import Nonterminals, end_of, nonterminal_at, span_of, start_of
from ...rules.options import OptionList, best_estimate, forward_loss
from ...search.beam import Search, lookahead_weight
from . import HEIGHT
from .orientation import entry_gain, forward_orientation, sides_of
from .span_rules import (
    MONOTONE_KINDS,
    Grammar,
    Outline,
    Site,
    is_derivable,
    outline_of,
    rule_lister,
    site_score,
)

wp.set_module_options(MODULE_OPTIONS)

_OPTIONS_TRIED = 2  # of each option list
_ROUNDING = 1.0e-5


@wp.func
def junction(search: Search, ending: int, word: int) -> float:
    """The weighted guess at what a word gains from the one before it."""
    return lookahead_weight(search) * guess_junction(
        search.rules.ngram_bonuses, search.lm, ending, word
    )


@wp.func
def shortfall(search: Search) -> float:
    """How far an orientation's score may lie under the discontinuous one before it is clamped."""
    weights = search.rules.weights
    forward = REORDERING + 3
    return wp.abs(weights[forward]) + wp.abs(weights[forward + 1]) + wp.abs(weights[forward + 2])


@wp.func
def span_future(search: Search, outline: Outline, enclosing: int, next_word: int) -> float:
    """A span's future cost inside `enclosing` subtrees whose heights count, before `next_word`."""
    future = outline.scores[DISCONTINUOUS]
    future += search.rules.weights[HEIGHT] * float(enclosing * outline.height)
    if next_word != NONE:
        future += junction(search, outline.ending, next_word)
    return future


@wp.func
def nonterminals_future(
    grammar: Grammar,
    search: Search,
    first: int,
    site: Site,
    enclosing: int,
    next_word: int,
) -> float:
    future, nonterminals = float(0.0), site.nonterminals
    for index in range(nonterminals.count - 1, -1, -1):
        outline = outline_of(grammar, first, nonterminal_at(nonterminals, index))
        is_last = index == nonterminals.count - 1
        future += span_future(
            search, outline, wp.where(is_last, enclosing, enclosing + 1), next_word
        )
        if grammar.shift_reduce and index > 0:
            future += entry_gain(outline, sides_of(site, index))
        next_word = outline.first_word
    return future


@wp.func
def next_orientations_of(grammar: Grammar, first: int, site: Site) -> wp.vec3:
    """What each orientation from a rule to the next adds to the future cost of its first
    non-terminal."""
    # A span that was waiting is parted from this rule by the terminals of an ancestor.
    if site.nonterminals.count == 0:
        return wp.vec3(IMPOSSIBLE, IMPOSSIBLE, 0.0)
    nonterminal = nonterminal_at(site.nonterminals, 0)
    if grammar.shift_reduce:
        gain = entry_gain(outline_of(grammar, first, nonterminal), sides_of(site, 0))
        forward = forward_orientation(site)
        return wp.vec3(
            wp.where(forward == MONOTONE, gain, IMPOSSIBLE),
            wp.where(forward == SWAP, gain, IMPOSSIBLE),
            wp.where(forward == DISCONTINUOUS, gain, IMPOSSIBLE),
        )
    scores = outline_of(grammar, first, nonterminal).scores
    monotone = wp.where(start_of(nonterminal) > start_of(site.span), scores[MONOTONE], IMPOSSIBLE)
    swap = wp.where(end_of(nonterminal) < end_of(site.span), scores[SWAP], IMPOSSIBLE)
    return wp.vec3(monotone, swap, scores[DISCONTINUOUS]) - wp.vec3(scores[DISCONTINUOUS])


@wp.func
def tie_breaker(outline: Outline) -> wp.uint64:
    return pair(outline.first_word, outline.ending) << wp.uint64(7) ^ wp.uint64(outline.height)


@wp.func
def better_of(best: Outline, other: Outline) -> Outline:
    """Matches come in no fixed order, so ties are broken by content."""
    scores = wp.max(best.scores, other.scores)
    lead = other.scores[DISCONTINUOUS] - best.scores[DISCONTINUOUS]
    if lead > 0.0 or (lead == 0.0 and tie_breaker(other) < tie_breaker(best)):
        best = other
    best.scores = scores
    return best


@wp.struct
class Best:
    first: int  # the sentence's first token
    outline: Outline


@wp.func(inline=True)
def keep_best_rule(
    grammar: Grammar,
    search: Search,
    best: wp.ref[Best],
    move: int,
    site: Site,
    option_list: OptionList,
) -> None:
    # Most rules fall short whatever their junctions bring, and stop before the LM is read.
    base = site_score(search, site)
    next_orientations = next_orientations_of(grammar, best.first, site)
    hope = base + best_estimate(search.cache, option_list) + wp.max(next_orientations)
    for index in range(site.nonterminals.count):
        inner = outline_of(grammar, best.first, nonterminal_at(site.nonterminals, index))
        hope += span_future(
            search, inner, wp.where(index < site.nonterminals.count - 1, 1, 0), NONE
        )
        hope += LARGEST_JUNCTION * lookahead_weight(search)
        if grammar.shift_reduce and index > 0:
            hope += entry_gain(inner, sides_of(site, index))
    hope += _ROUNDING * (1.0 + wp.abs(hope))
    if hope < best.outline.scores[DISCONTINUOUS] - shortfall(search):
        return
    base += nonterminals_future(grammar, search, best.first, site, 0, NONE)
    own = Outline(wp.vec3(), 0, 0, 1)
    for index in range(site.nonterminals.count):
        inner = outline_of(grammar, best.first, nonterminal_at(site.nonterminals, index))
        own.height = wp.max(own.height, 1 + inner.height)
        own.ending = inner.ending
    monotone = wp.where(start_of(site.terminals) == start_of(site.span), 0.0, IMPOSSIBLE)
    swap = wp.where(end_of(site.terminals) == end_of(site.span), 0.0, IMPOSSIBLE)
    for option in range(
        option_list.first, option_list.first + wp.min(option_list.count, _OPTIONS_TRIED)
    ):
        score = base + forward_loss(search.cache, option, next_orientations)
        ending = search.cache.options[option].ending
        if site.nonterminals.count == 0:
            own.ending = ending
        else:
            next_word = outline_of(
                grammar, best.first, nonterminal_at(site.nonterminals, 0)
            ).first_word
            score += junction(search, ending, next_word)
        estimate = search.cache.estimates[option]
        scores = estimate.scores
        own.scores = wp.vec3(scores[0] + monotone, scores[1] + swap, scores[2]) + wp.vec3(score)
        own.first_word = estimate.first_word
        best.outline = better_of(best.outline, own)


find_best_rule = rule_lister("find_best_rule", Best, keep_best_rule)


@wp.func(inline=True)
def outline_span(grammar: Grammar, search: Search, sentence: int, start: int, width: int) -> None:
    first = search.batch.offsets[sentence]
    best = Best(first, Outline(wp.vec3(IMPOSSIBLE), 0, 0, 0))
    span = span_of(start, start + width)
    for terminals in range(1, wp.min(search.batch.reach[sentence], width) + 1):
        find_best_rule(grammar, search, best, sentence, span, terminals)
    # Which rules stopped early depends on their order; the clamp hides that.
    scores = best.outline.scores
    best.outline.scores = wp.max(scores, wp.vec3(scores[DISCONTINUOUS] - shortfall(search)))
    grammar.outlines[first + start, width] = best.outline


@wp.kernel
def estimate_spans(
    grammar: Grammar, search: Search, threads: ThreadBlock, first: int, end: int
) -> None:
    """Outline the spans of each width from `first` to `end`, from those of narrower spans."""
    sentence, thread_id = wp.tid()
    length = length_of(search.batch, sentence)
    for width in range(first, wp.min(end, length + 1)):
        for start in range(threads.order[thread_id], length - width + 1, threads.count):
            outline_span(grammar, search, sentence, start, width)
        sync_threads()


@wp.kernel
def rescue_sentences(grammar: Grammar, search: Search) -> None:
    """Give rules (8) and (9), which derive anything, to the sentences that have no derivation."""
    sentence = wp.tid()
    whole = Nonterminals(wp.uint64(span_of(0, length_of(search.batch, sentence))), 1)
    if not is_derivable(grammar, search.batch.offsets[sentence], whole):
        grammar.kinds[sentence] = grammar.kinds[sentence] | MONOTONE_KINDS
