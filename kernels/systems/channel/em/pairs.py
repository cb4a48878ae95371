"""The chunk pairs of one sentence pair: their inside probabilities and expected counts.

docs/systems/channel.md derives the recursions. Counts are integers, so their sum has no order.
"""

import warp as wp

from ....base.batch import NONE
from ....base.word_table import NULL, WordTable, entry_of
from ..tables import (
    NO_CLASS,
    Layout,
    Pattern,
    chunk_cell,
    deletion_cell,
    fertility_cell,
    head_cell,
    insertion_cell,
    is_deleted,
    reorder_cell,
    shape_of,
)

ZERO = wp.float64(0.0)
ONE = wp.float64(1.0)
COUNT_UNIT = wp.float64(2.0**32)
TINY = wp.float64(1.0e-300)
_TYPICAL_JUMP = wp.float64(0.1)  # stands in for the chunk reorder model while multipliers are set


@wp.struct
class Parameters:
    layout: Layout
    values: wp.array[wp.float32]  # [cell]
    lexicon: WordTable  # an entry adds to its pair's back-off times unigram
    backoffs: wp.array[wp.float32]  # [target word - NULL]
    unigrams: wp.array[wp.float32]  # [source word]
    counts: wp.array[wp.int64]  # [cell]
    lexicon_counts: wp.array[wp.int64]  # [entry]
    best_only: bool  # maxima in place of sums, for Viterbi alignments


@wp.struct
class Pair:
    """A sentence pair and one thread's workspace. A place is a position in its sentence."""

    source: wp.array[wp.int32]  # [place] word
    target: wp.array[wp.int32]
    multipliers: wp.array[wp.float64]  # [source place]
    entries: wp.array2d[wp.int32]  # [target place - NULL, source place] in the lexicon
    links: wp.array3d[wp.float64]  # [target place - NULL, offset, source place] lexicon by reorder
    inside: wp.array3d[wp.float64]  # [target start, the two shapes, source start]
    outside: wp.array3d[wp.float64]  # the same, over the sentence pair's probability
    # [target start, size and width, source start] summed over heads, with a typical jump
    spans: wp.array3d[wp.float64]
    span_multipliers: wp.array2d[wp.float64]  # [width - 1, source start]
    # The relaxed model, in which a source word may be generated any number of times:
    totals: wp.array2d[wp.float64]  # [target start, size - 1] of the priced spans
    before: wp.array[wp.float64]  # [target place] forward probabilities
    after: wp.array[wp.float64]  # [target place] backward, over the total
    cover: wp.array2d[wp.float64]  # [target place, source place] expected uses from there on


@wp.func
def combine(model: Parameters, total: wp.float64, term: wp.float64) -> wp.float64:
    return wp.where(model.best_only, wp.max(total, term), total + term)


@wp.func
def value_at(model: Parameters, cell: int) -> wp.float64:
    return wp.float64(model.values[cell])


@wp.func
def target_class(layout: Layout, pair: Pair, place: int) -> int:
    if place == NULL:
        return NO_CLASS
    return layout.target_classes[pair.target[place]]


@wp.func
def link_place(pattern: Pattern, start: int, offset: int) -> int:
    return wp.where(pattern.links[offset] == NULL, NULL, start + pattern.links[offset])


@wp.func
def fill_links(model: Parameters, pair: Pair) -> None:
    """Also gives each source word its first multiplier."""
    layout = model.layout
    for j in range(pair.source.shape[0]):
        word = pair.source[j]
        total = wp.float64(TINY)
        for i in range(NULL, pair.target.shape[0]):
            given = wp.where(i == NULL, NULL, pair.target[wp.max(i, 0)])
            entry = entry_of(model.lexicon, word, given)
            pair.entries[i - NULL, j] = entry
            share = wp.float64(model.backoffs[given - NULL]) * wp.float64(model.unigrams[word])
            if entry != NONE:
                share += wp.float64(model.lexicon.probabilities[entry])
            total += share
            own = target_class(layout, pair, i)
            cell = reorder_cell(layout, own, layout.source_classes[word], 1 - layout.limit)
            for offset in range(2 * layout.limit - 1):
                pair.links[i - NULL, offset, j] = share * value_at(model, cell + offset)
        pair.multipliers[j] = ONE / total


@wp.func
def visit(model: Parameters, cell: int, count: wp.int64) -> wp.float64:
    """A cell's probability, after adding `count` to its expected count."""
    if count != wp.int64(0):
        wp.atomic_add(model.counts, cell, count)
    return value_at(model, cell)


@wp.func
def target_factors(
    model: Parameters, pair: Pair, pattern: Pattern, start: int, count: wp.int64
) -> wp.float64:
    """The head, chunk, fertility, deletion and insertion models. Each factor gains `count`."""
    layout = model.layout
    head = pair.target[start + pattern.head]
    head_class = layout.target_classes[head]
    product = visit(model, head_cell(layout, head, pattern.size), count)
    product *= visit(model, fertility_cell(layout, head, pattern.fertility), count)
    product *= visit(model, insertion_cell(layout, head_class, pattern.inserted), count)
    for place in range(pattern.size):
        if place != pattern.head:
            word = pair.target[start + place]
            own = layout.target_classes[word]
            deleted = is_deleted(pattern, place)
            product *= visit(model, head_cell(layout, word, 0), count)
            product *= visit(
                model, chunk_cell(layout, own, pattern.head - place, head_class), count
            )
            product *= visit(model, deletion_cell(layout, own, head_class, deleted), count)
    return product / wp.float64(pattern.fertility)


@wp.func(inline=True)
def source_factors(limit: int, pair: Pair, pattern: Pattern, start: int, j: int) -> wp.float64:
    """The lexicon and reorder models, for the source chunk that starts at `j`."""
    product = wp.float64(ONE)
    for place in range(pattern.width):
        offset = place - pattern.anchor + limit - 1
        product *= pair.links[link_place(pattern, start, place) - NULL, offset, j + place]
    return product


@wp.func
def span_kind(layout: Layout, size: int, width: int) -> int:
    return (size - 1) * layout.limit + width - 1


@wp.func
def shapes_of(layout: Layout, size: int, head: int, width: int, anchor: int) -> int:
    return shape_of(size, head) * layout.shapes + shape_of(width, anchor)


@wp.func
def fill_inside(model: Parameters, pair: Pair) -> None:
    layout = model.layout
    length = pair.source.shape[0]
    for start in range(pair.target.shape[0]):
        for kind in range(layout.limit * layout.limit):
            for j in range(length):
                pair.spans[start, kind, j] = ZERO
        for shapes in range(layout.shapes * layout.shapes):
            for j in range(length):
                pair.inside[start, shapes, j] = ZERO
                pair.outside[start, shapes, j] = ZERO
            for number in range(layout.pattern_offsets[shapes], layout.pattern_offsets[shapes + 1]):
                pattern = layout.patterns[number]
                if start + pattern.size > pair.target.shape[0]:
                    break
                shared = target_factors(model, pair, pattern, start, wp.int64(0))
                kind = span_kind(layout, pattern.size, pattern.width)
                for j in range(length - pattern.width + 1):
                    term = shared * source_factors(layout.limit, pair, pattern, start, j)
                    total = pair.inside[start, shapes, j]
                    pair.inside[start, shapes, j] = combine(model, total, term)
                    pair.spans[start, kind, j] = pair.spans[start, kind, j] + _TYPICAL_JUMP * term


@wp.func
def count_pattern(
    model: Parameters, pair: Pair, pattern: Pattern, start: int, j: int, count: wp.int64
) -> None:
    layout = model.layout
    target_factors(model, pair, pattern, start, count)
    for place in range(pattern.width):
        i = link_place(pattern, start, place)
        own = layout.source_classes[pair.source[j + place]]
        cell = reorder_cell(layout, target_class(layout, pair, i), own, place - pattern.anchor)
        wp.atomic_add(model.counts, cell, count)
        if pair.entries[i - NULL, j + place] != NONE:
            wp.atomic_add(model.lexicon_counts, pair.entries[i - NULL, j + place], count)


@wp.func
def pattern_probability(
    model: Parameters, pair: Pair, pattern: Pattern, start: int, j: int
) -> wp.float64:
    shared = target_factors(model, pair, pattern, start, wp.int64(0))
    return shared * source_factors(model.layout.limit, pair, pattern, start, j)


@wp.func
def count_chunk_pairs(model: Parameters, pair: Pair) -> None:
    """A pattern's posterior is its probability times its chunk pair's outside probability."""
    offsets = model.layout.pattern_offsets
    for start in range(pair.target.shape[0]):
        for shapes in range(offsets.shape[0] - 1):
            for j in range(pair.source.shape[0]):
                outside = COUNT_UNIT * pair.outside[start, shapes, j]
                if outside * pair.inside[start, shapes, j] < ONE:
                    continue
                for number in range(offsets[shapes], offsets[shapes + 1]):
                    pattern = model.layout.patterns[number]
                    count = wp.int64(outside * pattern_probability(model, pair, pattern, start, j))
                    if count > wp.int64(0):
                        count_pattern(model, pair, pattern, start, j, count)
