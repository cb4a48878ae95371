"""The chunk model's scores of a chunk pair, for the search.

A chunk's best alignment does not depend on the order of its target words. So the search numbers
them as rows, the head first and the others in order, and needs only the patterns whose head is 0.
"""

import warp as wp

from ....base.batch import IMPOSSIBLE, NONE
from ....base.word_table import NULL, WordTable, entry_of
from .. import CHUNK, DELETION, FERTILITY, HEAD, INSERTION, LEXICON, REORDER
from ..tables import (
    MAX_CHUNK,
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

TABLES = 7  # the features from HEAD on that need no context
TableScores = wp.types.vector(TABLES, wp.float32)


@wp.struct
class Logs:
    """Natural logarithms of the tables. Fertility includes the choice of the anchor."""

    layout: Layout
    values: wp.array[wp.float32]  # [cell]
    lexicon: WordTable  # an entry is its pair's whole score
    backoffs: wp.array[wp.float32]  # [target word - NULL]
    unigrams: wp.array[wp.float32]  # [source word]


@wp.struct
class Chunk:
    words: wp.vec4i  # 0 past its size
    size: int
    head: int


@wp.struct
class Frame:
    """Weighted scores of the links between a source chunk and the rows of a target chunk."""

    source: Chunk
    head_word: int
    links: wp.mat44  # [row, source place] over what the row scores when it is deleted
    nulls: wp.vec4  # [source place]
    fertility: wp.vec4  # [fertility - 1]
    insertion: wp.vec4  # [words from NULL]
    deletions: float  # of all rows but the head's
    rows: int


@wp.struct
class Alignment:
    score: float
    pattern: int


@wp.func
def place_of(row: int, head: int) -> int:
    return wp.where(row == 0, head, wp.where(row <= head, row - 1, row))


@wp.func(inline=True)
def link_scores(logs: Logs, source: Chunk, place: int, given: int) -> wp.vec2:
    """The lexicon model and the reorder model."""
    layout = logs.layout
    word = source.words[place]
    own = int(NO_CLASS)
    if given != NULL:
        own = layout.target_classes[given]
    cell = reorder_cell(layout, own, layout.source_classes[word], place - source.head)
    entry = entry_of(logs.lexicon, word, given)
    if entry == NONE:
        return wp.vec2(logs.backoffs[given - NULL] + logs.unigrams[word], logs.values[cell])
    return wp.vec2(logs.lexicon.probabilities[entry], logs.values[cell])


@wp.func(inline=True)
def link_row(
    logs: Logs, weights: wp.array[wp.float32], source: Chunk, given: int, is_head: bool
) -> wp.vec4:
    row = wp.vec4()
    for place in range(source.size):
        if is_head or place != source.head:
            scores = link_scores(logs, source, place, given)
            row[place] = weights[LEXICON] * scores[0] + weights[REORDER] * scores[1]
    return row


@wp.func(inline=True)
def with_row(logs: Logs, weights: wp.array[wp.float32], frame: Frame, word: int) -> Frame:
    classes = logs.layout.target_classes
    cell = deletion_cell(logs.layout, classes[word], classes[frame.head_word], 0)
    deleted = weights[DELETION] * logs.values[cell + 1]
    kept = weights[DELETION] * logs.values[cell] - deleted
    links = frame.links
    links[frame.rows] = link_row(logs, weights, frame.source, word, False) + wp.vec4(kept)
    return Frame(
        frame.source,
        frame.head_word,
        links,
        frame.nulls,
        frame.fertility,
        frame.insertion,
        frame.deletions + deleted,
        frame.rows + 1,
    )


@wp.func(inline=True)
def frame_of(logs: Logs, weights: wp.array[wp.float32], source: Chunk, target: Chunk) -> Frame:
    layout = logs.layout
    head = target.words[target.head]
    links = wp.mat44()
    links[0] = link_row(logs, weights, source, head, True)
    fertility = wp.vec4()
    insertion = wp.vec4()
    for count in range(source.size):
        fertility[count] = weights[FERTILITY] * logs.values[fertility_cell(layout, head, count + 1)]
        cell = insertion_cell(layout, layout.target_classes[head], count)
        insertion[count] = weights[INSERTION] * logs.values[cell]
    nulls = link_row(logs, weights, source, NULL, False)
    frame = Frame(source, head, links, nulls, fertility, insertion, 0.0, 1)
    for row in range(1, target.size):
        frame = with_row(logs, weights, frame, target.words[place_of(row, target.head)])
    return frame


@wp.func(inline=True)
def pattern_score(frame: Frame, pattern: Pattern) -> float:
    score = frame.fertility[pattern.fertility - 1] + frame.insertion[pattern.inserted]
    for place in range(frame.source.size):
        row = pattern.links[place]
        score += wp.where(row == NULL, frame.nulls[place], frame.links[wp.max(row, 0), place])
    return score


@wp.func(inline=True)
def best_alignment(layout: Layout, frame: Frame) -> Alignment:
    source = frame.source
    shapes = shape_of(frame.rows, 0) * layout.shapes + shape_of(source.size, source.head)
    best = Alignment(IMPOSSIBLE, layout.pattern_offsets[shapes])
    for number in range(layout.pattern_offsets[shapes], layout.pattern_offsets[shapes + 1]):
        score = pattern_score(frame, layout.patterns[number])
        if score > best.score:
            best = Alignment(score, number)
    return Alignment(best.score + frame.deletions, best.pattern)


@wp.func(inline=True)
def openings_of(layout: Layout, frame: Frame) -> wp.vec4:
    """[source place] the best alignment that leaves that place to one more row, at no cost.

    The anchor's place stands for the new row being deleted.
    """
    source = frame.source
    shapes = shape_of(frame.rows + 1, 0) * layout.shapes + shape_of(source.size, source.head)
    openings = wp.vec4(IMPOSSIBLE)
    for number in range(layout.pattern_offsets[shapes], layout.pattern_offsets[shapes + 1]):
        pattern = layout.patterns[number]
        taken = int(source.head)
        for place in range(MAX_CHUNK):
            taken = wp.where(pattern.links[place] == frame.rows, place, taken)
        openings[taken] = wp.max(openings[taken], pattern_score(frame, pattern) + frame.deletions)
    return openings


@wp.func(inline=True)
def chunking_scores(logs: Logs, target: Chunk, size: int) -> wp.vec2:
    """The head model and the chunk model, for these words in a chunk of `size`."""
    layout = logs.layout
    head_class = layout.target_classes[target.words[target.head]]
    scores = wp.vec2()
    for place in range(target.size):
        word = target.words[place]
        scores[0] += logs.values[head_cell(layout, word, wp.where(place == target.head, size, 0))]
        if place != target.head:
            cell = chunk_cell(layout, layout.target_classes[word], target.head - place, head_class)
            scores[1] += logs.values[cell]
    return scores


@wp.func
def table_scores(logs: Logs, source: Chunk, target: Chunk, pattern: Pattern) -> TableScores:
    layout = logs.layout
    head = target.words[target.head]
    head_class = layout.target_classes[head]
    scores = TableScores()
    chunking = chunking_scores(logs, target, target.size)
    scores[0] = chunking[0]
    scores[CHUNK - HEAD] = chunking[1]
    scores[FERTILITY - HEAD] = logs.values[fertility_cell(layout, head, pattern.fertility)]
    scores[INSERTION - HEAD] = logs.values[insertion_cell(layout, head_class, pattern.inserted)]
    for row in range(1, target.size):
        own = layout.target_classes[target.words[place_of(row, target.head)]]
        cell = deletion_cell(layout, own, head_class, is_deleted(pattern, row))
        scores[DELETION - HEAD] += logs.values[cell]
    for place in range(source.size):
        given = int(NULL)
        if pattern.links[place] != NULL:
            given = target.words[place_of(pattern.links[place], target.head)]
        link = link_scores(logs, source, place, given)
        scores[LEXICON - HEAD] += link[0]
        scores[REORDER - HEAD] += link[1]
    return scores
