"""The rules that rewrite a span, stored or phrase-based (Watanabe et al. 2006, §2.1 and §2.2).

With *glue* (Siahbani and Sarkar 2014), a stored rule may cover only a part of the span. What it
leaves on either side becomes a further non-terminal, which follows its own.

A move is a match's index or a phrase's place, and a bit that tells whether the non-terminals are
reordered.
"""

from typing import Any

import warp as wp

from ...base.batch import IMPOSSIBLE, NONE
from ...features.columns import DISCONTINUOUS, DISTORTION
from ...rules.match_gapped import (
    ENDING,
    FLOATING,
    MAX_NONTERMINALS,
    STARTING,
    Match,
    Matches,
    Nonterminals,
    end_of,
    narrowest,
    nonterminal_at,
    span_of,
    start_of,
    width_of,
    with_nonterminal,
)
from ...rules.match_phrases import Spans
from ...rules.options import inverted_run, is_copy
from ...rules.order import fits_left_to_right, has_order
from ...rules.table import STRAIGHT
from ...search.beam import Search
from . import GLUE_COUNT, PHRASE_RULE_COUNT, RULE_COUNT, SWAPS, WIDTH

# a rule's kind is its equation in the paper: (7) has non-terminals, (8) to (12) are phrases
STORED = 7
# (13) to (16) are ours: they do to a rule with non-terminals what (9) to (12) do to a phrase
GLUED_RIGHT, GLUED_LEFT, GLUED_BOTH, GLUED_BOTH_INVERTED = range(13, 17)
_LEAVES_LEFT = 1 << GLUED_LEFT | 1 << GLUED_BOTH | 1 << GLUED_BOTH_INVERTED
MONOTONE_KINDS = 1 << 8 | 1 << 9
_REVERSED = 0b00_01_10


@wp.struct
class Outline:
    """What future_cost.py knows of a span's best derivation."""

    scores: wp.vec3  # [orientation to the phrase before] IMPOSSIBLE without a derivation
    first_word: int  # LM id
    ending: int  # the LM state after its last word alone
    height: int


@wp.struct
class Grammar:
    spans: Spans
    matches: Matches
    kinds: wp.array[wp.int32]  # [sentence] a bit for each kind from 8 on that is in use
    outlines: wp.array2d[Outline]  # [first token, width]
    shift_reduce: bool  # see orientation.py


@wp.struct
class Site:
    """A rule laid over a span."""

    span: int
    terminals: int  # the span from its first terminal to its last
    nonterminals: Nonterminals  # in target order
    swaps: int  # pairs of non-terminals whose order differs on the two sides
    kind: int


@wp.func
def reversed_order(count: int) -> int:
    return _REVERSED >> 2 * (3 - count)


@wp.func
def reordered(site: Site, order: int) -> Site:
    """Put a site's non-terminals, which are in source order, in the target order of
    `table.nonterminal_order`."""
    nonterminals = Nonterminals()
    for index in range(site.nonterminals.count):
        nonterminals = with_nonterminal(
            nonterminals, nonterminal_at(site.nonterminals, order >> 2 * index & 3)
        )
        for earlier in range(index):
            site.swaps += wp.where((order >> 2 * earlier & 3) > (order >> 2 * index & 3), 1, 0)
    site.nonterminals = nonterminals
    return site


@wp.func
def phrase_site(span: int, start: int, end: int, inverted: int) -> Site:
    left = span_of(start_of(span), start)
    right = span_of(end, end_of(span))
    nonterminals = Nonterminals()
    kind = int(8)
    if width_of(left) > 0:
        nonterminals = with_nonterminal(nonterminals, wp.where(inverted == 1, right, left))
        kind += 2
    if width_of(right) > 0:
        nonterminals = with_nonterminal(nonterminals, wp.where(inverted == 1, left, right))
        kind += 1
    return Site(span, span_of(start, end), nonterminals, inverted, kind + inverted)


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
    return Site(span, span_of(match.start, match.end), nonterminals, 0, STORED)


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


@wp.func
def site_of(grammar: Grammar, span: int, move: int, order: int) -> Site:
    """The site of a move, given the `nonterminal_order` of its option."""
    if move < 0:
        return phrase_site(span, start_of(~move >> 1), end_of(~move >> 1), ~move & 1)
    match = grammar.matches.matches[move >> 1]
    site = reordered(match_site(span, match), wp.where((move & 1) == 1, order, STRAIGHT))
    return glued(site, match, move & 1)


@wp.func
def is_phrase_based(site: Site) -> bool:
    return site.kind > 8 and site.kind < GLUED_RIGHT


@wp.func
def distortion_of(site: Site) -> int:
    """The jumps from the span's start to the terminals, to each non-terminal, and to the span's
    end."""
    distance = start_of(site.terminals) - start_of(site.span)
    position = end_of(site.terminals)
    for index in range(site.nonterminals.count):
        distance += wp.abs(start_of(nonterminal_at(site.nonterminals, index)) - position)
        position = end_of(nonterminal_at(site.nonterminals, index))
    return distance + end_of(site.span) - position


@wp.func
def backtracked_width(site: Site) -> int:
    """Equation 20: the decoder has to come back out of every non-terminal but the last."""
    width = int(0)
    for index in range(site.nonterminals.count - 1):
        width += width_of(nonterminal_at(site.nonterminals, index))
    return width


@wp.func
def site_score(search: Search, site: Site) -> float:
    """The weighted features that a site decides. Its option has counted it as a stored rule."""
    weights = search.rules.weights
    score = wp.where(is_phrase_based(site), weights[PHRASE_RULE_COUNT] - weights[RULE_COUNT], 0.0)
    score = wp.where(site.kind >= GLUED_RIGHT, weights[GLUE_COUNT], score)
    score += weights[WIDTH] * float(backtracked_width(site)) + weights[SWAPS] * float(site.swaps)
    return score - weights[DISTORTION] * float(distortion_of(site))


@wp.func
def outline_of(grammar: Grammar, first: int, span: int) -> Outline:
    return grammar.outlines[first + start_of(span), width_of(span)]


@wp.func
def is_derivable(grammar: Grammar, first: int, nonterminals: Nonterminals) -> bool:
    """A rule is only used if its non-terminals can be filled, so no hypothesis is a dead end."""
    for index in range(nonterminals.count):
        if (
            outline_of(grammar, first, nonterminal_at(nonterminals, index)).scores[DISCONTINUOUS]
            < 0.5 * IMPOSSIBLE
        ):
            return False
    return True


@wp.func
def is_unknown_word(search: Search, option_list: int) -> bool:
    if option_list == NONE or option_list >= search.cache.copies:
        return False
    return is_copy(search.cache.options[option_list])


@wp.func(inline=True)
def keeps_order(search: Search, sentence: int, site: Site) -> bool:
    if not has_order(search.batch, sentence):
        return True
    is_first_phrase = site.kind == 8 or site.kind == 9
    return fits_left_to_right(search.batch, sentence, site.span, site.nonterminals, is_first_phrase)


@wp.func
def glued_list(
    grammar: Grammar, first: int, kinds: int, span: int, terminals: int, item: int
) -> int:
    """The matches that start or, for an odd item, end at a place, if glue may apply them there."""
    before, kind = item >> 1, wp.where((item & 1) == 1, ENDING, STARTING)
    if wp.min(before, width_of(span) - terminals - before) > grammar.matches.span_limit:
        return NONE
    if kind == STARTING and before > 0 and (kinds & _LEAVES_LEFT) == 0:
        return NONE
    token = first + start_of(span) + before + wp.where(kind == ENDING, terminals - 1, 0)
    return grammar.matches.lists[token, terminals - 1, kind]


def rule_lister(name: str, cursor_type: Any, visit: Any) -> Any:
    """A function that calls `visit(grammar, search, cursor, move, site, option_list)` for each
    way to rewrite a span with so many terminals."""

    @wp.func(name=f"{name}_glued", inline=True)
    def list_glued(
        grammar: Grammar,
        search: Search,
        cursor: wp.ref[cursor_type],
        sentence: int,
        span: int,
        terminals: int,
        index: int,
    ) -> None:
        first, kinds = search.batch.offsets[sentence], grammar.kinds[sentence]
        while index != NONE:
            match = grammar.matches.matches[index]
            move = index << 1
            index = match.next
            before, after = match.start - start_of(span), end_of(span) - match.end
            if before < wp.where(match.leads, 1, 0) or after < wp.where(match.trails, 1, 0):
                continue
            # The limit holds for all non-terminals together, but for one at an end of the span.
            if width_of(span) - terminals - wp.max(before, after) > grammar.matches.span_limit:
                continue
            own = match_site(span, match)
            site = glued(own, match, 0)
            if site.kind == STORED or site.nonterminals.count > MAX_NONTERMINALS:
                continue
            if not is_derivable(grammar, first, site.nonterminals):
                continue
            option_list = search.cache.option_lists[match.option_list]
            # A rule with glue on both sides has one non-terminal of its own, so the bit is free.
            has_two = site.kind == GLUED_BOTH
            for inverted in range(wp.where(has_two or option_list.inverted > 0, 2, 1)):
                if inverted == 1:
                    site = glued(reordered(own, reversed_order(own.nonterminals.count)), match, 1)
                    option_list = wp.where(has_two, option_list, inverted_run(option_list))
                if (kinds >> site.kind & 1) == 1 and keeps_order(search, sentence, site):
                    visit(grammar, search, cursor, move | inverted, site, option_list)

    @wp.func(name=f"{name}_matches", inline=True)
    def list_matches(
        grammar: Grammar,
        search: Search,
        cursor: wp.ref[cursor_type],
        sentence: int,
        span: int,
        index: int,
    ) -> None:
        first = search.batch.offsets[sentence]
        while index != NONE:
            match = grammar.matches.matches[index]
            move = index << 1
            index = match.next
            starts_inside = not match.leads or match.start > start_of(span)
            ends_inside = wp.where(
                match.trails, match.end < end_of(span), match.end == end_of(span)
            )
            if not (starts_inside and ends_inside):
                continue
            site = match_site(span, match)
            if (
                site.nonterminals.count > 1
                and narrowest(site.nonterminals) > grammar.matches.span_limit
            ):
                continue
            if not is_derivable(grammar, first, site.nonterminals):
                continue
            option_list = search.cache.option_lists[match.option_list]
            fits = keeps_order(search, sentence, site)
            for inverted in range(wp.where(option_list.inverted > 0, 2, 1)):
                if inverted == 1:
                    # With three non-terminals this order is a guess, which only the estimate relies
                    # on.
                    site = reordered(site, reversed_order(site.nonterminals.count))
                    option_list = inverted_run(option_list)
                    # Where both these orders of three fit, every order does.
                    fits = (fits or site.nonterminals.count == 2) and keeps_order(
                        search, sentence, site
                    )
                if fits:
                    visit(grammar, search, cursor, move | inverted, site, option_list)

    @wp.func(name=name, inline=True)
    def list_rules(
        grammar: Grammar,
        search: Search,
        cursor: wp.ref[cursor_type],
        sentence: int,
        span: int,
        terminals: int,
    ) -> None:
        if terminals > width_of(span):
            return
        first = search.batch.offsets[sentence]
        lists = grammar.matches.lists
        limit = grammar.matches.span_limit
        for start in range(start_of(span), end_of(span) - terminals + 1):
            end = start + terminals
            margin = wp.min(start - start_of(span), end_of(span) - end)
            if margin > limit and grammar.matches.max_gaps <= 2:
                continue
            option_list = grammar.spans.option_lists[first + start, terminals - 1]
            if is_unknown_word(search, option_list) and start > start_of(span):
                # Nothing scores the order of unknown words, so a run of them keeps its own.
                option_list = wp.where(
                    is_unknown_word(search, grammar.spans.option_lists[first + start - 1, 0]),
                    NONE,
                    option_list,
                )
            if option_list != NONE and margin <= limit:
                for inverted in range(wp.where(margin > 0, 2, 1)):
                    site = phrase_site(span, start, end, inverted)
                    if (
                        (grammar.kinds[sentence] >> site.kind & 1) == 1
                        and is_derivable(grammar, first, site.nonterminals)
                        and keeps_order(search, sentence, site)
                    ):
                        move = ~(site.terminals << 1 | inverted)
                        visit(
                            grammar,
                            search,
                            cursor,
                            move,
                            site,
                            search.cache.option_lists[option_list],
                        )
            # Inside the span the floating list applies; at its edges, the other two.
            kind = wp.where(
                start == start_of(span), STARTING, wp.where(margin > 0, FLOATING, ENDING)
            )
            token = first + wp.where(kind == ENDING, end - 1, start)
            list_matches(grammar, search, cursor, sentence, span, lists[token, terminals - 1, kind])
        if grammar.kinds[sentence] >> GLUED_RIGHT != 0:
            # One loop over places and their two lists, so that `visit` is inlined only once.
            for item in range(2 * (width_of(span) - terminals + 1)):
                index = glued_list(grammar, first, grammar.kinds[sentence], span, terminals, item)
                list_glued(grammar, search, cursor, sentence, span, terminals, index)

    return list_rules
