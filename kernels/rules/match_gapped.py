"""Matching rules with non-terminals to the sentences of a batch.

A match fixes where a rule's terminals lie, and so its inner non-terminals. A non-terminal before
the first terminal or after the last stays open, so one match serves every span that it can be
stretched to.
"""

from typing import Any

import warp as wp

from .. import MODULE_OPTIONS
from ..base.batch import MATCHES, NONE, length_of, report_full
from ..base.prefetch import prefetch
from ..base.threads import ThreadBlock
from ..search.beam import Search
from .options import request_option_list
from .own import may_cut
from .table import NONTERMINAL, ROOT, Rules, child
from .values import is_guarded

wp.set_module_options(MODULE_OPTIONS)

MAX_NONTERMINALS = 3

# The lists that a token has: matches with no leading non-terminal that start there, those with only
# a leading non-terminal that end there, and those open on both sides that start there.
STARTING, ENDING, FLOATING = range(3)


@wp.struct
class Nonterminals:
    """Up to three spans."""

    spans: wp.uint64  # 16 bits each, the first lowest: start, then end
    count: int


@wp.struct
class Match:
    inner: Nonterminals
    option_list: int
    next: int  # in its list
    start: int  # of the first terminal
    end: int  # of the last terminal
    leads: bool  # there is a non-terminal before the first terminal
    trails: bool
    has_guarded_word: bool  # see values.py


@wp.struct
class Matches:
    matches: wp.array[Match]  # [match]
    count: wp.array[wp.int32]  # [1]
    lists: wp.array3d[wp.int32]  # [token, terminals - 1, list] the last match added, or NONE
    max_gaps: int
    max_span: int  # words from a match's first terminal to its last
    span_limit: int  # of several non-terminals, at least one is no wider than this


@wp.func
def span_of(start: int, end: int) -> int:
    return start | end << 8


@wp.func
def start_of(span: int) -> int:
    return span & 255


@wp.func
def end_of(span: int) -> int:
    return span >> 8 & 255


@wp.func
def width_of(span: int) -> int:
    return end_of(span) - start_of(span)


@wp.func
def nonterminal_at(nonterminals: Nonterminals, index: int) -> int:
    return int(wp.uint16(nonterminals.spans >> wp.uint64(16 * index)))


@wp.func
def with_nonterminal(nonterminals: Nonterminals, span: int) -> Nonterminals:
    return Nonterminals(
        nonterminals.spans | wp.uint64(span) << wp.uint64(16 * nonterminals.count),
        nonterminals.count + 1,
    )


@wp.func
def narrowest(nonterminals: Nonterminals) -> int:
    width = int(255)
    for index in range(nonterminals.count):
        width = wp.min(width, width_of(nonterminal_at(nonterminals, index)))
    return width


@wp.func(inline=True)
def nonterminal_child(rules: Rules, node: int) -> int:
    """No symbol sorts before a non-terminal."""
    first = rules.children[node]
    if first == rules.children[node + 1]:
        return NONE
    return wp.where(rules.symbols[first] == NONTERMINAL, first, NONE)


@wp.func(inline=True)
def add_match(
    table: Matches, search: Search, sentence: int, match: Match, node: int, terminals: int
) -> None:
    match.option_list = request_option_list(
        search.cache, search.rules, search.batch, node, match.has_guarded_word
    )
    if match.option_list == NONE:
        return
    prefetch(search.cache.option_lists, match.option_list)
    index = wp.atomic_add(table.count, 0, 1)
    if index >= table.matches.shape[0]:
        report_full(search.batch, MATCHES, index + 1)
        return
    kind = wp.where(match.leads, wp.where(match.trails, FLOATING, ENDING), STARTING)
    position = wp.where(kind == ENDING, match.end - 1, match.start)
    token = search.batch.offsets[sentence] + position
    match.next = wp.atomic_exch(table.lists, token, terminals - 1, kind, index)
    table.matches[index] = match
    wp.atomic_max(search.batch.reach, sentence, terminals)


def _run_matcher(runs_left: int) -> Any:
    """A function that matches a run of terminals from `match.end` on, and all that can follow it.

    Kernels cannot recurse, so there is one function for each depth.
    """
    match_next_run = _run_matcher(runs_left - 1) if runs_left > 1 else None

    @wp.func(name=f"match_run_{runs_left}", inline=True)
    def match_run(
        table: Matches, search: Search, sentence: int, match: Match, node: int, terminals: int
    ) -> None:
        if not may_cut(search.batch, sentence, match.end):
            return
        first = search.batch.offsets[sentence]
        length = length_of(search.batch, sentence)
        limit = wp.min(length, match.start + table.max_span)
        nonterminals = match.inner.count + wp.where(match.leads, 1, 0)
        while match.end < limit and terminals < table.lists.shape[1]:
            word = search.batch.words[first + match.end]
            node = child(search.rules, node, word)
            if node == NONE:
                return
            match.end += 1
            terminals += 1
            if is_guarded(search.rules.values.source_codes, word):
                match.has_guarded_word = True
            if not may_cut(search.batch, sentence, match.end):
                continue
            if nonterminals > 0:
                add_match(table, search, sentence, match, node, terminals)
            nonterminal_node = int(NONE)
            if nonterminals < table.max_gaps and match.end < length:
                nonterminal_node = nonterminal_child(search.rules, node)
            if nonterminal_node == NONE:
                continue
            trailing = match
            trailing.trails = True
            add_match(table, search, sentence, trailing, nonterminal_node, terminals)
            if wp.static(runs_left > 1):
                last = limit - 1
                if nonterminals > 0 and nonterminals + 1 == table.max_gaps and not match.leads:
                    if narrowest(match.inner) > table.span_limit:
                        last = wp.min(last, match.end + table.span_limit)
                for resume in range(match.end + 1, last + 1):
                    longer = match
                    longer.inner = with_nonterminal(match.inner, span_of(match.end, resume))
                    longer.end = resume
                    match_next_run(table, search, sentence, longer, nonterminal_node, terminals)

    return match_run


match_first_run = _run_matcher(MAX_NONTERMINALS + 1)


@wp.kernel
def match_gapped(table: Matches, search: Search, threads: ThreadBlock) -> None:
    """An item is the place of a first terminal, with or without a non-terminal before it."""
    sentence, thread_id = wp.tid()
    after_nonterminal = nonterminal_child(search.rules, ROOT)
    for item in range(
        threads.order[thread_id], 2 * length_of(search.batch, sentence), threads.count
    ):
        start, leads = item >> 1, (item & 1) == 1
        if not leads or (start > 0 and after_nonterminal != NONE and table.max_gaps > 0):
            match = Match(Nonterminals(), NONE, NONE, start, start, leads, False, False)
            match_first_run(
                table, search, sentence, match, wp.where(leads, after_nonterminal, ROOT), 0
            )
