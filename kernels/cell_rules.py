"""Offering a cell the phrases and the rules with gaps that cover its span."""

import warp as wp

from .batch import NONE
from .cells import Cell, Chart, best_of
from .corners import Corners, offer_group
from .gapped_matches import (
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
from .phrase_spans import Spans
from .stacks import Search

PHRASE = 0  # the label of the cells that rules make, and fill their gaps from


@wp.struct
class CellRules:
    spans: Spans
    matches: Matches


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
def filler(search: Search, chart: Chart, cell: Cell, gaps: Gaps, index: int) -> int:
    if index >= gaps.count:
        return NONE
    gap = gap_at(gaps, index)
    return best_of(search, chart, cell, start_of(gap), end_of(gap), PHRASE)


@wp.func(inline=True)
def offer_rules(rules: CellRules, search: Search, chart: Chart, corners: wp.ref[Corners]) -> None:
    cell = corners.cell
    width = cell.end - cell.start
    if corners.lane == 0 and width <= rules.spans.groups.shape[1]:
        group = rules.spans.groups[cell.row, width - 1]
        if group != NONE:
            offer_group(search, chart, corners, search.pool.groups[group], wp.vec2i(NONE, NONE))
    if width > rules.matches.max_span or rules.matches.max_gaps == 0:
        return
    most_terminals = wp.min(search.batch.reach[cell.sentence], width - 1)
    for offset in range(corners.lane, width, corners.stride):
        for extra in range(most_terminals):
            index = rules.matches.lists[cell.row + offset, extra, list_kind(offset, width)]
            while index != NONE:
                match = rules.matches.matches[index]
                index = match.next
                if not covers(match, cell):
                    continue
                gaps = gaps_in(match, cell)
                first = filler(search, chart, cell, gaps, 0)
                second = filler(search, chart, cell, gaps, 1)
                if first != NONE and (second != NONE or gaps.count == 1):
                    children = wp.vec2i(first, second)
                    offer_group(search, chart, corners, search.pool.groups[match.group], children)
