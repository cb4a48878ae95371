"""Parsing with the transfer rules' source grammar (Imamura et al. 2004, §2.2 and §2.3).

Going up, each node gets the merit of its best derivation, and that derivation's head word. Going
down, a use of a rule is kept if some whole derivation with it is within the margin of the best. The
nodes that such uses reach become the chart's cells.
"""

import warp as wp

from ... import MODULE_OPTIONS
from ...base.batch import IMPOSSIBLE, LABELS, NONE, length_of, report_full
from ...base.bits import ordered, trailing_zeros, unordered
from ...rules.options import JOBS, request_option_list
from ...rules.own import local_option_list, may_cut, own_rule_at
from ...rules.table import NONTERMINAL, ROOT, child, target_length
from ...search.beam import Search
from ...search.chart.cells import Cell, Chart, place_of
from .distance import MOST_LABELS, WORD_LABEL
from .joins import prefix_node, weigh_prefix
from .nodes import UNREACHED, Node, Parser, bit_of, open_cell, span_number
from .uses import shape_of, weigh_span

wp.set_module_options(MODULE_OPTIONS)


@wp.func
def span_at(search: Search, sentence: int, start: int, width: int) -> Cell:
    row = search.batch.offsets[sentence] + start
    return Cell(sentence, start, start + width, 0, row, NONE, False, False, 1.0)


@wp.kernel
def request_wordless(parser: Parser, search: Search) -> None:
    node = int(ROOT)
    for rank in range(2):
        parser.wordless[rank] = NONE
        if node != NONE:
            node = child(search.rules, node, NONTERMINAL)
        if node != NONE:
            parser.wordless[rank] = request_option_list(
                search.cache, search.rules, search.batch, node, False
            )


@wp.kernel
def fill_shapes(parser: Parser, search: Search, threads: int) -> None:
    """Follows `rank_rules`, for the same option lists."""
    cache = search.cache
    for job in range(wp.tid(), cache.counters[JOBS], threads):
        option_list = cache.option_lists[cache.jobs[job].option_list]
        upper_bound = float(IMPOSSIBLE)
        for option in range(option_list.first + option_list.count - 1, option_list.first - 1, -1):
            shape = shape_of(parser, search, option)
            upper_bound = wp.max(upper_bound, shape.merit)
            shape.upper_bound = upper_bound
            parser.shapes[option] = shape


@wp.kernel
def prepare_words(parser: Parser, search: Search) -> None:
    """Give a word whose entries are all barred its copy or its own rule, and those their shape."""
    sentence, start = wp.tid()
    batch, cache = search.batch, search.cache
    if start >= length_of(batch, sentence) or not may_cut(batch, sentence, start):
        return
    token = batch.offsets[sentence] + start
    own = own_rule_at(batch, sentence, token)
    extra = wp.max(own.width - 1, 0)
    option_list = parser.rules.spans.option_lists[token, extra]
    if option_list >= cache.copies:
        entries = cache.option_lists[option_list]
        for option in range(entries.first, entries.first + entries.count):
            shape = parser.shapes[option]
            if shape.is_used:
                if parser.bars_blanks[0] == 0 or target_length(search.rules, shape.rule) > 0:
                    return
    option_list = local_option_list(cache, search.rules, search.lm, batch, token, own)
    parser.rules.spans.option_lists[token, extra] = option_list
    parser.shapes[token] = shape_of(parser, search, token)


@wp.kernel
def parse_spans(parser: Parser, search: Search, width: int) -> None:
    sentence, start = wp.tid()
    if start + width > length_of(search.batch, sentence):
        return
    cell = span_at(search, sentence, start, width)
    span = span_number(parser, cell.row, width)
    parser.labels[span] = wp.uint64(0)
    parser.bests[span] = IMPOSSIBLE
    parser.thresholds[span] = IMPOSSIBLE
    weigh_span(parser, search, cell, False)
    labels = parser.labels[span]
    while labels != wp.uint64(0):
        label = trailing_zeros(labels)
        labels &= labels - wp.uint64(1)
        node = span * MOST_LABELS + label
        parser.slacks[node] = wp.uint32(UNREACHED)
        if parser.nodes[node].merit < parser.thresholds[span] and label != WORD_LABEL:
            parser.labels[span] = parser.labels[span] ^ bit_of(label)


@wp.kernel
def join_parses(parser: Parser, search: Search, chart: Chart) -> None:
    """Cover each sentence with the fewest nodes, and of those the best."""
    sentence = wp.tid()
    first = search.batch.offsets[sentence]
    length = length_of(search.batch, sentence)
    for end in range(1, length + 1):
        parser.dealt[first + end - 1] = 0
        parser.nodes[prefix_node(parser, first, end)] = Node(IMPOSSIBLE, length + 1, NONE)
        parser.slacks[prefix_node(parser, first, end)] = wp.uint32(UNREACHED)
        weigh_prefix(parser, search, first, end, False)
    parser.slacks[prefix_node(parser, first, length)] = ordered(parser.margin)
    for end in range(length, 0, -1):
        node = prefix_node(parser, first, end)
        if parser.slacks[node] != wp.uint32(UNREACHED):
            place = place_of(chart, first, end, chart.prefix_label)
            open_cell(parser, search, chart, node, wp.vec3i(0, end, NONE), place)
            weigh_prefix(parser, search, first, end, True)


@wp.kernel
def keep_spans(parser: Parser, search: Search, chart: Chart, width: int) -> None:
    """Open a cell for each node that was reached. Dictionary entries have the first round."""
    sentence, start = wp.tid()
    if start + width > length_of(search.batch, sentence):
        return
    cell = span_at(search, sentence, start, width)
    span = span_number(parser, cell.row, width)
    labels = parser.labels[span]
    reached = wp.uint64(0)
    threshold = float(wp.inf)
    while labels != wp.uint64(0):
        label = trailing_zeros(labels)
        labels &= labels - wp.uint64(1)
        node = span * MOST_LABELS + label
        if parser.slacks[node] != wp.uint32(UNREACHED):
            reached |= bit_of(label)
            threshold = wp.min(threshold, parser.nodes[node].merit - unordered(parser.slacks[node]))
    if reached == wp.uint64(0):
        return
    parser.thresholds[span] = threshold
    # A unary rule may yet reach the dictionary's node.
    reached |= parser.labels[span] & bit_of(WORD_LABEL)
    first = search.batch.offsets[sentence]
    length = length_of(search.batch, sentence)
    while reached != wp.uint64(0):
        label = trailing_zeros(reached)
        reached &= reached - wp.uint64(1)
        number = int(start)
        if label != WORD_LABEL:
            number = length + wp.atomic_add(parser.dealt, first + width - 1, 1)
        if number // length < chart.prefix_label:
            place = place_of(chart, first + number % length, width, number // length)
            own = wp.vec3i(start, cell.end, label)
            open_cell(parser, search, chart, span * MOST_LABELS + label, own, place)
        else:
            report_full(search.batch, LABELS, number // length + 2)
    weigh_span(parser, search, cell, True)
