"""Joining partial parses from left to right, where no node spans the sentence."""

import warp as wp

from ...base.batch import NONE
from ...base.bits import trailing_zeros
from ...search.beam import Search
from ...search.chart.cells import STRAIGHT_JOIN
from .distance import MOST_LABELS
from .nodes import Node, Parser, Use, keep_use, span_number


@wp.func
def prefix_node(parser: Parser, first: int, end: int) -> int:
    return span_number(parser, first + end - 1, 0) * MOST_LABELS


@wp.func
def weigh_prefix(parser: Parser, search: Search, first: int, end: int, is_keeping: bool) -> None:
    node = prefix_node(parser, first, end)
    for split in range(wp.max(end + 1 - parser.widths, 0), end):
        before = Node(0.0, 0, NONE)
        if split > 0:
            before = parser.nodes[prefix_node(parser, first, split)]
        span = span_number(parser, first + split, end - split)
        labels = parser.labels[span]
        while labels != wp.uint64(0):
            last = span * MOST_LABELS + trailing_zeros(labels)
            labels &= labels - wp.uint64(1)
            joined = Node(before.merit + parser.nodes[last].merit, before.head + 1, NONE)
            own = parser.nodes[node]
            if is_keeping:
                if joined.head == own.head:
                    children = wp.vec2i(last, NONE)
                    if split > 0:
                        children = wp.vec2i(prefix_node(parser, first, split), last)
                    keep_use(parser, search, node, Use(children, STRAIGHT_JOIN, NONE), joined.merit)
            elif joined.head < own.head or (joined.head == own.head and joined.merit > own.merit):
                parser.nodes[node] = joined
