"""Matching rules with non-terminals to the sentences of a batch.

A match fixes where a rule's terminals lie, and so its inner gaps. A gap before the first terminal
or after the last stays open, so one match serves every span that it can be stretched to.
"""

from typing import Any

import warp as wp

from .. import MODULE_OPTIONS
from ..base.batch import MATCHES, NONE, length_of, report_full
from ..base.threads import Lanes
from ..search.beam import Search
from .options import request_group
from .table import GAP, ROOT, child

wp.set_module_options(MODULE_OPTIONS)

MAX_GAPS = 3

# The lists that a token has: matches with no leading gap that start there, those with only a
# leading gap that end there, and those open on both sides that start there.
STARTING, ENDING, FLOATING = range(3)


@wp.struct
class Gaps:
    """Up to three spans."""

    spans: wp.uint64  # 16 bits each, the first lowest: start, then end
    count: int


@wp.struct
class Match:
    inner: Gaps
    group: int
    next: int  # in its list
    start: int  # of the first terminal
    end: int  # of the last terminal
    leads: bool  # there is a gap before the first terminal
    trails: bool


@wp.struct
class Matches:
    matches: wp.array[Match]  # [match]
    count: wp.array[wp.int32]  # [1]
    lists: wp.array3d[wp.int32]  # [token, terminals - 1, list] the last match added, or NONE
    max_gaps: int
    max_span: int  # words from a match's first terminal to its last
    span_limit: int  # of several gaps, at least one is no wider than this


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
def gap_at(gaps: Gaps, index: int) -> int:
    return int(wp.uint16(gaps.spans >> wp.uint64(16 * index)))


@wp.func
def with_gap(gaps: Gaps, span: int) -> Gaps:
    return Gaps(gaps.spans | wp.uint64(span) << wp.uint64(16 * gaps.count), gaps.count + 1)


@wp.func
def narrowest(gaps: Gaps) -> int:
    width = int(255)
    for index in range(gaps.count):
        width = wp.min(width, width_of(gap_at(gaps, index)))
    return width


@wp.func
def add_match(
    table: Matches, search: Search, sentence: int, match: Match, node: int, terminals: int
) -> None:
    match.group = request_group(search.pool, search.rules, search.batch, node)
    if match.group == NONE:
        return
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

    @wp.func(name=f"match_run_{runs_left}")
    def match_run(
        table: Matches, search: Search, sentence: int, match: Match, node: int, terminals: int
    ) -> None:
        first = search.batch.offsets[sentence]
        length = length_of(search.batch, sentence)
        limit = wp.min(length, match.start + table.max_span)
        gaps = match.inner.count + wp.where(match.leads, 1, 0)
        while match.end < limit and terminals < table.lists.shape[1]:
            node = child(search.rules, node, search.batch.words[first + match.end])
            if node == NONE:
                return
            match.end += 1
            terminals += 1
            if gaps > 0:
                add_match(table, search, sentence, match, node, terminals)
            gap_node = int(NONE)
            if gaps < table.max_gaps and match.end < length:
                gap_node = child(search.rules, node, GAP)
            if gap_node == NONE:
                continue
            trailing = match
            trailing.trails = True
            add_match(table, search, sentence, trailing, gap_node, terminals)
            if wp.static(runs_left > 1):
                last = limit - 1
                if gaps > 0 and gaps + 1 == table.max_gaps and not match.leads:
                    if narrowest(match.inner) > table.span_limit:
                        last = wp.min(last, match.end + table.span_limit)
                for resume in range(match.end + 1, last + 1):
                    longer = match
                    longer.inner = with_gap(match.inner, span_of(match.end, resume))
                    longer.end = resume
                    match_next_run(table, search, sentence, longer, gap_node, terminals)

    return match_run


match_first_run = _run_matcher(MAX_GAPS + 1)


@wp.kernel
def match_gapped(table: Matches, search: Search, lanes: Lanes) -> None:
    """An item is the place of a first terminal, with or without a gap before it."""
    sentence, thread = wp.tid()
    after_gap = child(search.rules, ROOT, GAP)
    for item in range(lanes.order[thread], 2 * length_of(search.batch, sentence), lanes.count):
        start, leads = item >> 1, (item & 1) == 1
        if not leads or (start > 0 and after_gap != NONE and table.max_gaps > 0):
            match = Match(Gaps(), NONE, NONE, start, start, leads, False)
            match_first_run(table, search, sentence, match, wp.where(leads, after_gap, ROOT), 0)
