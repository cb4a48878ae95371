"""The batch's source trees, and the constraint that they impose (Yamamoto et al. 2008).

A node is open while some of its words are covered and some are not. The open nodes of a hypothesis
lie one inside the other. Nodes are numbered in preorder within their sentence, the root first.
"""

import warp as wp

from ... import MODULE_OPTIONS
from ...base.batch import Batch, length_of
from ...base.coverage import (
    Positions,
    after_last_before,
    complement,
    first_from,
    with_span,
    without_span,
)

wp.set_module_options(MODULE_OPTIONS)

ROOT = 0


@wp.struct
class Node:
    cuts: Positions  # where its children start
    monotone: float  # the log probability of keeping them in order, less that of the likelier order
    swap: float
    start: wp.uint8
    end: wp.uint8
    parent: wp.uint8


@wp.struct
class Trees:
    """A sentence has no more nodes than tokens, so its nodes start where its tokens do."""

    given_offsets: wp.array[wp.int32]  # [sentence + 1] into `given`
    given: wp.array[wp.vec3i]  # [node] its start, end and type
    type_scores: wp.array[wp.vec2]  # [type] the log probabilities of monotone and swap
    nodes: wp.array[Node]  # [first token + node]
    owners: wp.array[wp.int32]  # [token] the smallest node around it
    best_scores: wp.array[wp.float32]  # [sentence] with every node in its likelier order


@wp.kernel
def link_nodes(trees: Trees, batch: Batch) -> None:
    sentence = wp.tid()
    first = batch.offsets[sentence]
    first_given = trees.given_offsets[sentence]
    for token in range(first, first + length_of(batch, sentence)):
        trees.owners[token] = ROOT
    total = float(0.0)
    for number in range(trees.given_offsets[sentence + 1] - first_given):
        given = trees.given[first_given + number]
        start = given[0]
        end = given[1]
        scores = trees.type_scores[given[2]]
        best = wp.max(scores[0], scores[1])
        total += best
        parent = trees.owners[first + start]
        cuts = with_span(Positions(), start, end)
        trees.nodes[first + number] = Node(
            cuts,
            scores[0] - best,
            scores[1] - best,
            wp.uint8(start),
            wp.uint8(end),
            wp.uint8(parent),
        )
        if number != ROOT:
            above = trees.nodes[first + parent]
            above.cuts = without_span(above.cuts, start + 1, end)
            trees.nodes[first + parent] = above
        for token in range(first + start, first + end):
            trees.owners[token] = number
    trees.best_scores[sentence] = total


@wp.func(inline=True)
def branch_span(trees: Trees, first: int, word: int, other: int) -> wp.vec2i:
    """The span of the largest subtree that has `word` and not the word `other`."""
    span = wp.vec2i(word, word + 1)
    node = trees.nodes[first + trees.owners[first + word]]
    while int(node.start) > other or int(node.end) <= other:
        span = wp.vec2i(int(node.start), int(node.end))
        node = trees.nodes[first + int(node.parent)]
    return span


@wp.func(inline=True)
def open_node_at(trees: Trees, first: int, free: Positions, word: int) -> int:
    """The smallest node around `word` that has a free word, or else the root."""
    number = trees.owners[first + word]
    node = trees.nodes[first + number]
    while number != ROOT and first_from(free, int(node.start), int(node.end)) == int(node.end):
        number = int(node.parent)
        node = trees.nodes[first + number]
    return number


@wp.func(inline=True)
def tears(trees: Trees, first: int, covered: Positions, inner: wp.vec2i, span: wp.vec2i) -> bool:
    """Whether a phrase that overlaps `inner`, the smallest open node, breaks up a subtree.

    A phrase is translated from one end to the other. It can leave a subtree open at the end where
    it stops, and it must start at the end that lies in `inner`.
    """
    start = span[0]
    last = span[1] - 1
    if start == last:
        return False
    free = complement(covered)
    if start >= inner[0]:
        if after_last_before(free, start) <= branch_span(trees, first, start, last)[0]:
            return False
    if last >= inner[1]:
        return True
    end = branch_span(trees, first, last, start)[1]
    return first_from(free, last + 1, end) < end
