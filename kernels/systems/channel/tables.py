"""The chunk model of Watanabe et al. (2003), section 3.1, as training and the search see it.

The model generates source words from target words. A target chunk has a `size` and a `head`, and
its source chunk a `width` and an `anchor`, which is the source's head word. All tables but the
lexicon lie in one flat array, of probabilities, counts or logarithms; a cell is a place in it.
"""

import warp as wp

MAX_CHUNK = 4
MAX_JUMP = 48  # a longer jump is scored as this one
NO_CLASS = 0  # of NULL, of the sentence's start, and of unknown words


@wp.struct
class Pattern:
    """One way to align the words of a chunk pair."""

    size: int
    head: int
    width: int
    anchor: int
    links: wp.vec4i  # [source place] its target place, or NULL
    fertility: int  # of the head
    inserted: int  # source words that come from NULL
    linked: int  # a bit for each target place that has a link


@wp.struct
class Layout:
    source_classes: wp.array[wp.int32]  # [word]
    target_classes: wp.array[wp.int32]
    patterns: wp.array[Pattern]
    pattern_offsets: wp.array[wp.int32]  # [target shape * shapes + source shape + 1]
    limit: int  # on the words of a chunk
    shapes: int  # pairs of a size and a head
    source_class_count: int
    target_class_count: int
    # Where each table starts. The head table is first.
    chunk: int
    fertility: int
    deletion: int
    insertion: int
    reorder: int
    chunk_reorder: int


@wp.func
def shape_of(size: int, head: int) -> int:
    return (size * (size - 1) >> 1) + head


@wp.func
def head_cell(layout: Layout, word: int, size: int) -> int:
    """The size is 0 for a word that is no head."""
    return word * (layout.limit + 1) + size


@wp.func
def chunk_cell(layout: Layout, own_class: int, to_head: int, head_class: int) -> int:
    row = own_class * (2 * layout.limit - 1) + to_head + layout.limit - 1
    return layout.chunk + row * layout.target_class_count + head_class


@wp.func
def fertility_cell(layout: Layout, word: int, fertility: int) -> int:
    return layout.fertility + word * layout.limit + fertility - 1


@wp.func
def deletion_cell(layout: Layout, own_class: int, head_class: int, deleted: int) -> int:
    return layout.deletion + 2 * (own_class * layout.target_class_count + head_class) + deleted


@wp.func
def insertion_cell(layout: Layout, head_class: int, inserted: int) -> int:
    return layout.insertion + head_class * layout.limit + inserted


@wp.func
def reorder_cell(layout: Layout, target_class: int, source_class: int, from_anchor: int) -> int:
    row = target_class * layout.source_class_count + source_class
    return layout.reorder + row * (2 * layout.limit - 1) + from_anchor + layout.limit - 1


@wp.func
def chunk_reorder_cell(layout: Layout, last_class: int, anchor_class: int, jump: int) -> int:
    row = last_class * layout.source_class_count + anchor_class
    place = wp.clamp(jump, -MAX_JUMP, MAX_JUMP) + MAX_JUMP
    return layout.chunk_reorder + row * (2 * MAX_JUMP + 1) + place


@wp.func
def jump_between(last_start: int, last_end: int, start: int, end: int) -> int:
    """1 to the right neighbour and -1 to the left one, and one further for each word between."""
    return wp.where(start >= last_end, start - last_end + 1, end - last_start - 1)


@wp.func
def is_deleted(pattern: Pattern, place: int) -> int:
    return 1 - (pattern.linked >> place & 1)
