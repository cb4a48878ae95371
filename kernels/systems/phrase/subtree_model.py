"""The subtree reordering model (Hashimoto et al. 2009), scored as early as each order is known.

A sentence starts with every node in its likelier order. A node is swapped once a child is begun
before an earlier one is finished. It is monotone once at most one child is still to be begun,
unless a phrase has hidden the order of two whole children; then it keeps the likelier order.
"""

import warp as wp

from ...base.coverage import (
    Positions,
    after_last_before,
    complement,
    first_from,
    has,
    with_span,
    without_span,
)
from .source_tree import Node, Trees


@wp.struct
class Orders:
    """Sets of nodes."""

    pending: Positions  # open, in order so far, and with two or more children still to be begun
    hidden: Positions  # those of the pending that a phrase has hidden


@wp.struct
class Verdict:
    orders: Orders
    score: float


@wp.func(inline=True)
def next_cut(node: Node, cut: int) -> int:
    """The end of the child that starts at `cut`."""
    return first_from(node.cuts, wp.min(cut + 1, int(node.end)), int(node.end))


@wp.func(inline=True)
def judge(
    verdict: wp.ref[Verdict], node: Node, number: int, covered: Positions, span: wp.vec2i
) -> None:
    """Update a node that the phrase at `span` overlaps."""
    start = int(node.start)
    end = int(node.end)
    if span[0] <= start and end <= span[1]:
        return
    pending = verdict.orders.pending
    hidden = verdict.orders.hidden
    if first_from(covered, start, end) < end and not has(pending, number):
        return
    last_begun = after_last_before(node.cuts, span[1]) - 1
    before = wp.min(span[0], last_begun)
    if first_from(complement(covered), start, before) < before:
        verdict.score += node.swap
    else:
        second = next_cut(node, first_from(node.cuts, span[0], end))
        is_hidden = has(hidden, number) or (second < end and next_cut(node, second) <= span[1])
        if next_cut(node, next_cut(node, last_begun)) < end:
            if is_hidden:
                hidden = with_span(hidden, number, number + 1)
            verdict.orders = Orders(with_span(pending, number, number + 1), hidden)
            return
        verdict.score += wp.where(is_hidden, 0.0, node.monotone)
    verdict.orders = Orders(
        without_span(pending, number, number + 1), without_span(hidden, number, number + 1)
    )


@wp.func(inline=True)
def judge_phrase(
    trees: Trees, first: int, orders: Orders, covered: Positions, inner: wp.vec2i, span: wp.vec2i
) -> Verdict:
    """The orders after a phrase, and the score of those that it settles.

    No node changes that lies around both the phrase and `inner`, but for the smallest.
    """
    verdict = Verdict(orders, 0.0)
    number = trees.owners[first + span[0]]
    node = trees.nodes[first + number]
    while int(node.end) < span[1]:
        judge(verdict, node, number, covered, span)
        number = int(node.parent)
        node = trees.nodes[first + number]
    number = trees.owners[first + span[1] - 1]
    is_last = bool(False)
    while not is_last:
        node = trees.nodes[first + number]
        judge(verdict, node, number, covered, span)
        number = int(node.parent)
        is_last = int(node.start) <= wp.min(span[0], inner[0]) and int(node.end) >= inner[1]
    return verdict
