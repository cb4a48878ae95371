"""Scoring rows of words with the language model.

A query waits on memory, and a row's next query waits on it. A CPU thread therefore takes turns
among many rows. On a GPU the other threads hide the wait, and each thread has one row.
"""

import warp as wp

from .. import MODULE_OPTIONS
from ..base.bits import pick
from ..base.prefetch import prefetch
from ..base.rows import Rows
from .automaton import EMPTY_CONTEXT, SENTENCE_END, UNKNOWN_WORD, Automaton, Transition
from .queries import Query, answer_queries, query_after

wp.set_module_options(MODULE_OPTIONS)


@wp.struct
class Cursor:
    row: int
    item: int  # </s> stands just past the row's last item
    state: int


@wp.struct
class Sentences:
    rows: Rows  # a negative word is skipped
    sentence_marks: int  # 1 if a row follows <s> and is followed by </s>
    total: wp.array[wp.float64]  # [row] from 0, the log probability of the row
    unknown: wp.array[wp.float64]  # [row] from 0, the part of `total` that unknown words make up
    # [place] for the rows that are scored at once; a thread's places lie `threads` apart
    cursors: wp.array[Cursor]
    queries: wp.array[Query]
    transitions: wp.array[Transition]


@wp.func(inline=True)
def word_at(rows: Rows, cursor: Cursor) -> int:
    if cursor.item == int(rows.offsets[cursor.row + 1]):
        return SENTENCE_END
    return rows.values[cursor.item]


@wp.func(inline=True)
def has_word(sentences: Sentences, cursor: Cursor) -> bool:
    return cursor.item < int(sentences.rows.offsets[cursor.row + 1]) + sentences.sentence_marks


@wp.func(inline=True)
def add_words(lm: Automaton, sentences: Sentences, thread_id: int, threads: int, end: int) -> int:
    """Score the word at each of a thread's cursors. Returns the end of those that go on."""
    cursors, queries, transitions = sentences.cursors, sentences.queries, sentences.transitions
    for place in range(thread_id, end, threads):
        word = wp.max(word_at(sentences.rows, cursors[place]), UNKNOWN_WORD)
        queries[place] = query_after(lm, place, Transition(0.0, cursors[place].state), word)
    answer_queries(lm, queries, transitions, thread_id, threads, end)
    next_end = int(thread_id)
    for place in range(thread_id, end, threads):
        cursor, transition = cursors[place], transitions[place]
        word, row = word_at(sentences.rows, cursor), cursor.row
        if word >= 0:
            cursor.state = transition.state
            sentences.total[row] = sentences.total[row] + wp.float64(transition.score)
        if word == UNKNOWN_WORD:
            sentences.unknown[row] = sentences.unknown[row] + wp.float64(transition.score)
        prefetch(lm.contexts, cursor.state)
        cursor.item += 1
        cursors[next_end] = cursor
        next_end += pick(has_word(sentences, cursor), threads, 0)
    return next_end


@wp.kernel
def score_rows(lm: Automaton, sentences: Sentences, threads: int) -> None:
    thread_id = wp.tid()
    start = wp.where(sentences.sentence_marks != 0, lm.start, EMPTY_CONTEXT)
    row = int(thread_id)
    end = int(thread_id)
    while row < sentences.total.shape[0] or end > thread_id:
        while row < sentences.total.shape[0] and end < sentences.cursors.shape[0]:
            cursor = Cursor(row, int(sentences.rows.offsets[row]), start)
            sentences.cursors[end] = cursor
            end += pick(has_word(sentences, cursor), threads, 0)
            row += threads
        end = add_words(lm, sentences, thread_id, threads, end)
