"""Proposing a cell the phrases and the rules with non-terminals that cover its span."""

import warp as wp

from ... import MODULE_OPTIONS
from ...base.batch import NONE
from ...base.rankings import ranked_rule, ranked_score
from ...rules.match_gapped import (
    ENDING,
    FLOATING,
    STARTING,
    Match,
    Matches,
    Nonterminals,
    end_of,
    nonterminal_at,
    span_of,
    start_of,
    with_nonterminal,
)
from ...rules.match_phrases import Spans
from ...rules.order import ANY_ORDER, STRAIGHT_ONLY, has_order, orders_in_chart
from ...rules.table import is_straight, nonterminal_order
from ..beam import Search
from .cells import Cell, Chart, cell_of_span
from .hyperedges import Expansion, Run, propose_edge, propose_run, run_of

wp.set_module_options(MODULE_OPTIONS)

PHRASE = 0  # the label of the cells that rules make, and fill their non-terminals from


@wp.struct
class CellRules:
    spans: Spans
    matches: Matches
    runs: wp.array[Run]  # [match]


@wp.kernel
def note_runs(rules: CellRules, search: Search, threads: int) -> None:
    """Option lists lie far apart. Here their reads overlap, which in a cell they would not."""
    for index in range(wp.tid(), wp.min(rules.matches.count[0], rules.runs.shape[0]), threads):
        rules.runs[index] = run_of(search, rules.matches.matches[index].option_list)


@wp.func
def list_kind(offset: int, width: int) -> int:
    """Which of a token's lists of matches can cover a span, given its place in it."""
    return wp.where(offset == 0, STARTING, wp.where(offset == width - 1, ENDING, FLOATING))


@wp.func
def covers(match: Match, cell: Cell) -> bool:
    starts = wp.where(match.leads, match.start > cell.start, match.start == cell.start)
    return starts and wp.where(match.trails, match.end < cell.end, match.end == cell.end)


@wp.func
def nonterminals_in(match: Match, cell: Cell) -> Nonterminals:
    nonterminals = Nonterminals()
    if match.leads:
        nonterminals = with_nonterminal(nonterminals, span_of(cell.start, match.start))
    for index in range(match.inner.count):
        nonterminals = with_nonterminal(nonterminals, nonterminal_at(match.inner, index))
    if match.trails:
        nonterminals = with_nonterminal(nonterminals, span_of(match.end, cell.end))
    return nonterminals


@wp.func
def filler(chart: Chart, cell: Cell, nonterminals: Nonterminals, index: int) -> int:
    if index >= nonterminals.count:
        return NONE
    nonterminal = nonterminal_at(nonterminals, index)
    return cell_of_span(chart, cell, start_of(nonterminal), end_of(nonterminal), PHRASE)


@wp.func(inline=True)
def orders_of(search: Search, cell: Cell, nonterminals: Nonterminals, is_join: bool) -> int:
    """The orders that the sentence allows a rule's non-terminals in a cell."""
    if nonterminals.count == 0 or not has_order(search.batch, cell.sentence):
        return ANY_ORDER
    span = span_of(cell.start, cell.end)
    return orders_in_chart(search.batch, cell.sentence, span, nonterminals, is_join)


@wp.func
def halves_of(cell: Cell, split: int) -> Nonterminals:
    first = with_nonterminal(Nonterminals(), span_of(cell.start, split))
    return with_nonterminal(first, span_of(split, cell.end))


@wp.func(inline=True)
def propose_straight(
    search: Search, chart: Chart, expansion: wp.ref[Expansion], run: Run, first: int, second: int
) -> None:
    for option in range(run.first, run.first + run.count):
        ranking = search.cache.rankings[option]
        if is_straight(nonterminal_order(search.rules, ranked_rule(ranking))):
            propose_edge(search, chart, expansion, option, first, second, ranked_score(ranking))


@wp.func(inline=True)
def propose_rules(
    rules: CellRules, search: Search, chart: Chart, expansion: wp.ref[Expansion]
) -> None:
    cell = expansion.cell
    width = cell.end - cell.start
    if expansion.thread == 0 and width <= rules.spans.option_lists.shape[1]:
        option_list = rules.spans.option_lists[cell.row, width - 1]
        if option_list != NONE:
            propose_run(search, chart, expansion, run_of(search, option_list), NONE, NONE)
    if width > rules.matches.max_span or rules.matches.max_gaps == 0:
        return
    most_terminals = wp.min(search.batch.reach[cell.sentence], width - 1)
    for offset in range(expansion.thread, width, expansion.stride):
        for extra in range(most_terminals):
            index = rules.matches.lists[cell.row + offset, extra, list_kind(offset, width)]
            while index != NONE:
                match = rules.matches.matches[index]
                if covers(match, cell):
                    nonterminals = nonterminals_in(match, cell)
                    first, second = (
                        filler(chart, cell, nonterminals, 0),
                        filler(chart, cell, nonterminals, 1),
                    )
                    run = rules.runs[index]
                    orders = orders_of(search, cell, nonterminals, False)
                    if orders == ANY_ORDER:
                        propose_run(search, chart, expansion, run, first, second)
                    elif orders == STRAIGHT_ONLY:
                        propose_straight(search, chart, expansion, run, first, second)
                index = match.next
