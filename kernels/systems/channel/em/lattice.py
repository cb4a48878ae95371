"""Forward and backward over the orders of a sentence pair's chunk pairs.

Column i of the lattice holds the ways to generate part of the source from the first i target
words.
"""

import warp as wp

from ....base import heap
from ....base.bits import bucket_of, low_half, mix, ranking
from ....base.coverage import lowest
from ....base.word_table import NULL
from ..tables import chunk_reorder_cell, jump_between
from .pairs import (
    COUNT_UNIT,
    ONE,
    TINY,
    ZERO,
    Pair,
    Parameters,
    combine,
    pattern_probability,
    shapes_of,
    target_class,
    value_at,
)

_DOUBT = wp.float64(0.02)  # of the relaxed model's word on which half generates a source word


@wp.struct
class Node:
    covered: wp.uint64  # the source places
    forward: wp.float64
    backward: wp.float64  # over the sentence pair's probability; its priority while it is a rival
    # The last source chunk, and the place and class of its target chunk's head.
    start: int
    end: int
    head: int
    head_class: int


@wp.struct
class Lattice:
    nodes: wp.array2d[Node]  # [column, slot]
    sizes: wp.array[wp.int32]  # [column]
    rivals: wp.array[Node]  # [rival] for the column being filled
    cells: wp.array[wp.int32]  # [cell] a hash table of 1 + rival
    homes: wp.array[wp.int32]  # [rival] its cell
    best: wp.array[wp.uint64]  # [slot] a heap
    threshold: wp.float64


@wp.func
def span_bits(node: Node) -> wp.uint64:
    return lowest(node.end - node.start) << wp.uint64(node.start)


@wp.func
def shapes_into(model: Parameters, node: Node, start: int, end: int, anchor: int) -> int:
    return shapes_of(model.layout, end - start, node.head - start, node.end - node.start, anchor)


@wp.func
def is_kept(
    model: Parameters, pair: Pair, lattice: Lattice, node: Node, start: int, end: int
) -> bool:
    """Whether the relaxed model likes the chunk pair of the target words [start, end)."""
    total = wp.float64(ZERO)
    first = shapes_into(model, node, start, end, 0)
    for anchor in range(node.end - node.start):
        total += pair.inside[start, first + anchor, node.start]
    total *= pair.span_multipliers[node.end - node.start - 1, node.start]
    return total * pair.before[start] * pair.after[end] > lattice.threshold


@wp.func
def jump_cell(model: Parameters, pair: Pair, parent: Node, node: Node, anchor: int) -> int:
    own = model.layout.source_classes[pair.source[node.start + anchor]]
    jump = jump_between(parent.start, parent.end, node.start, node.end)
    return chunk_reorder_cell(model.layout, parent.head_class, own, jump)


@wp.func
def can_finish(limit: int, covered: wp.uint64, length: int, words_left: int) -> bool:
    """Whether the rest of both sentences can be cut into equally many chunks."""
    free = int(0)
    fewest = int(0)
    run = int(0)
    for j in range(length):
        is_free = 1 - int(covered >> wp.uint64(j) & wp.uint64(1))
        free += is_free
        fewest += wp.where(run == 0, is_free, 0)
        run = wp.where(run + 1 == limit, 0, run + 1) * is_free
    return fewest <= words_left and words_left <= limit * free


@wp.func
def enter_rival(model: Parameters, lattice: Lattice, count: int, node: Node) -> int:
    """Merge a node with the rival that has its state. Returns the number of rivals."""
    last = wp.uint64(node.start << 16 | node.end << 8 | node.head)
    cell = bucket_of(
        mix(node.covered << wp.uint64(16), last << wp.uint64(1)), lattice.cells.shape[0]
    )
    while lattice.cells[cell] != 0:
        rival = lattice.cells[cell] - 1
        other = lattice.rivals[rival]
        if other.covered == node.covered and other.head == node.head:
            if other.start == node.start and other.end == node.end:
                lattice.rivals[rival].forward = combine(model, other.forward, node.forward)
                return count
        cell = wp.where(cell + 1 == lattice.cells.shape[0], 0, cell + 1)
    lattice.cells[cell] = count + 1
    lattice.homes[count] = cell
    lattice.rivals[count] = node
    return count + 1


@wp.func
def extend_column(
    model: Parameters, pair: Pair, lattice: Lattice, count: int, node: Node, start: int, end: int
) -> int:
    """Follow each node of column `start` by the chunk pair that `node` describes."""
    bits = span_bits(node)
    first = shapes_into(model, node, start, end, 0)
    multiplier = pair.span_multipliers[node.end - node.start - 1, node.start]
    for slot in range(lattice.sizes[start]):
        parent = lattice.nodes[start, slot]
        if parent.covered & bits == wp.uint64(0):
            weight = wp.float64(ZERO)
            for anchor in range(node.end - node.start):
                jump = value_at(model, jump_cell(model, pair, parent, node, anchor))
                inside = pair.inside[start, first + anchor, node.start]
                weight = combine(model, weight, jump * inside)
            forward = parent.forward * weight * multiplier
            covered = parent.covered | bits
            new = Node(covered, forward, ZERO, node.start, node.end, node.head, node.head_class)
            count = enter_rival(model, lattice, count, new)
    return count


@wp.func
def keep_column(model: Parameters, pair: Pair, lattice: Lattice, count: int, end: int) -> None:
    """Keep the best rivals, by how well the source words they leave suit the target words left."""
    length = pair.source.shape[0]
    top = wp.float64(TINY)
    for rival in range(count):
        lattice.cells[lattice.homes[rival]] = 0
        node = lattice.rivals[rival]
        priority = wp.float64(ZERO)
        if can_finish(model.layout.limit, node.covered, length, pair.target.shape[0] - end):
            priority = node.forward
            for j in range(length):
                later = pair.cover[end, j]
                is_covered = node.covered >> wp.uint64(j) & wp.uint64(1) != wp.uint64(0)
                priority *= wp.where(is_covered, pair.cover[0, j] - later, later) + _DOUBT
        lattice.rivals[rival].backward = priority
        top = wp.max(top, priority)
    beam = lattice.best.shape[0]
    kept = int(0)
    for rival in range(count):
        if lattice.rivals[rival].backward > ZERO:
            word = ranking(float(lattice.rivals[rival].backward / top), rival)
            if kept < beam:
                heap.push(lattice.best, 0, kept, word)
                kept += 1
            elif word > lattice.best[0]:
                heap.replace_least(lattice.best, 0, beam, word)
    for slot in range(kept):
        node = lattice.rivals[low_half(lattice.best[slot])]
        node.backward = ZERO
        lattice.nodes[end, slot] = node
    lattice.sizes[end] = kept


@wp.func
def run_forward(model: Parameters, pair: Pair, lattice: Lattice) -> wp.float64:
    limit = model.layout.limit
    words = pair.target.shape[0]
    lattice.nodes[0, 0] = Node(wp.uint64(0), ONE, ZERO, 0, 0, NULL, 0)
    lattice.sizes[0] = 1
    for end in range(1, words + 1):
        count = int(0)
        for head in range(wp.max(end - limit, 0), end):
            own = target_class(model.layout, pair, head)
            for start in range(wp.max(end - limit, 0), head + 1):
                for width in range(1, limit + 1):
                    for j in range(pair.source.shape[0] - width + 1):
                        node = Node(wp.uint64(0), ZERO, ZERO, j, j + width, head, own)
                        if is_kept(model, pair, lattice, node, start, end):
                            count = extend_column(model, pair, lattice, count, node, start, end)
        keep_column(model, pair, lattice, count, end)
    total = wp.float64(ZERO)
    for slot in range(lattice.sizes[words]):
        total = combine(model, total, lattice.nodes[words, slot].forward)
    return total


@wp.func
def pass_back(model: Parameters, pair: Pair, lattice: Lattice, node: Node, end: int) -> wp.vec4i:
    """Give a node's backward probability to its parents, and count the jumps from them.

    Returns the best way in: the parent's column and slot, and the chunk pair's shapes.
    """
    rest = node.covered ^ span_bits(node)
    ahead = node.backward * pair.span_multipliers[node.end - node.start - 1, node.start]
    best = wp.vec4i()
    top = wp.float64(-1.0)
    for start in range(wp.max(end - model.layout.limit, 0), node.head + 1):
        if not is_kept(model, pair, lattice, node, start, end):
            continue
        for slot in range(lattice.sizes[start]):
            if lattice.nodes[start, slot].covered != rest:
                continue
            parent = lattice.nodes[start, slot]
            for anchor in range(node.end - node.start):
                shapes = shapes_into(model, node, start, end, anchor)
                cell = jump_cell(model, pair, parent, node, anchor)
                onward = value_at(model, cell) * ahead
                inside = pair.inside[start, shapes, node.start]
                posterior = parent.forward * inside * onward
                parent.backward += inside * onward
                outside = pair.outside[start, shapes, node.start] + parent.forward * onward
                pair.outside[start, shapes, node.start] = outside
                if not model.best_only:
                    wp.atomic_add(model.counts, cell, wp.int64(COUNT_UNIT * posterior))
                if posterior > top:
                    top = posterior
                    best = wp.vec4i(start, slot, shapes, 0)
            lattice.nodes[start, slot] = parent
    return best


@wp.func
def run_backward(model: Parameters, pair: Pair, lattice: Lattice, total: wp.float64) -> None:
    words = pair.target.shape[0]
    for end in range(words, 0, -1):
        for slot in range(lattice.sizes[end]):
            node = lattice.nodes[end, slot]
            node.backward = wp.where(end == words, ONE / total, node.backward)
            if node.backward > ZERO:
                pass_back(model, pair, lattice, node, end)


@wp.func
def trace_best(
    model: Parameters, pair: Pair, lattice: Lattice, total: wp.float64, chunks: wp.array[wp.vec2i]
) -> None:
    end = pair.target.shape[0]
    slot = int(0)
    while lattice.nodes[end, slot].forward != total:
        slot += 1
    offsets = model.layout.pattern_offsets
    while end > 0:
        node = lattice.nodes[end, slot]
        node.backward = ONE
        way = pass_back(model, pair, lattice, node, end)
        end = way[0]
        slot = way[1]
        top = wp.float64(-1.0)
        for number in range(offsets[way[2]], offsets[way[2] + 1]):
            own = pattern_probability(model, pair, model.layout.patterns[number], end, node.start)
            if own > top:
                top = own
                chunks[end] = wp.vec2i(number, node.start)
