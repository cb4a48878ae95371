"""Offering a cell the phrases and the rules with gaps that cover its span."""

import warp as wp

from ... import MODULE_OPTIONS
from ...base.batch import NONE
from ...rules.match_gapped import (
    ENDING,
    FLOATING,
    STARTING,
    Gaps,
    Match,
    Matches,
    end_of,
    gap_at,
    span_of,
    start_of,
    with_gap,
)
from ...rules.match_phrases import Spans
from ..beam import Search
from .cells import Cell, Chart, cell_of_span
from .hyperedges import Offers, Run, offer_run, run_of

wp.set_module_options(MODULE_OPTIONS)

PHRASE = 0  # the label of the cells that rules make, and fill their gaps from


@wp.struct
class CellRules:
    spans: Spans
    matches: Matches
    runs: wp.array[Run]  # [match]


@wp.kernel
def note_runs(rules: CellRules, search: Search, threads: int) -> None:
    """Groups lie far apart. Here their reads overlap, which in a cell they would not."""
    for index in range(wp.tid(), wp.min(rules.matches.count[0], rules.runs.shape[0]), threads):
        rules.runs[index] = run_of(search, rules.matches.matches[index].group)


@wp.func
def list_kind(offset: int, width: int) -> int:
    """Which of a token's lists of matches can cover a span, given its place in it."""
    return wp.where(offset == 0, STARTING, wp.where(offset == width - 1, ENDING, FLOATING))


@wp.func
def covers(match: Match, cell: Cell) -> bool:
    starts = wp.where(match.leads, match.start > cell.start, match.start == cell.start)
    return starts and wp.where(match.trails, match.end < cell.end, match.end == cell.end)


@wp.func
def gaps_in(match: Match, cell: Cell) -> Gaps:
    gaps = Gaps()
    if match.leads:
        gaps = with_gap(gaps, span_of(cell.start, match.start))
    for index in range(match.inner.count):
        gaps = with_gap(gaps, gap_at(match.inner, index))
    if match.trails:
        gaps = with_gap(gaps, span_of(match.end, cell.end))
    return gaps


@wp.func
def filler(chart: Chart, cell: Cell, gaps: Gaps, index: int) -> int:
    if index >= gaps.count:
        return NONE
    gap = gap_at(gaps, index)
    return cell_of_span(chart, cell, start_of(gap), end_of(gap), PHRASE)


@wp.func(inline=True)
def offer_rules(rules: CellRules, search: Search, chart: Chart, offers: wp.ref[Offers]) -> None:
    cell = offers.cell
    width = cell.end - cell.start
    if offers.lane == 0 and width <= rules.spans.groups.shape[1]:
        group = rules.spans.groups[cell.row, width - 1]
        if group != NONE:
            offer_run(search, chart, offers, run_of(search, group), NONE, NONE)
    if width > rules.matches.max_span or rules.matches.max_gaps == 0:
        return
    most_terminals = wp.min(search.batch.reach[cell.sentence], width - 1)
    for offset in range(offers.lane, width, offers.stride):
        for extra in range(most_terminals):
            index = rules.matches.lists[cell.row + offset, extra, list_kind(offset, width)]
            while index != NONE:
                match = rules.matches.matches[index]
                if covers(match, cell):
                    gaps = gaps_in(match, cell)
                    first, second = filler(chart, cell, gaps, 0), filler(chart, cell, gaps, 1)
                    offer_run(search, chart, offers, rules.runs[index], first, second)
                index = match.next
