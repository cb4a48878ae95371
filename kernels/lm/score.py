"""Scoring rows of words with the language model.

A query waits on memory, and a row's next query waits on it. A CPU thread therefore takes turns
among many rows. On a GPU the other threads hide the wait, and each thread has one row.
"""

import warp as wp

from .. import MODULE_OPTIONS
from ..base.bits import pick
from ..base.prefetch import prefetch
from .automaton import EMPTY_CONTEXT, SENTENCE_END, UNKNOWN_WORD, Automaton, Transition
from .queries import Query, answer_queries, query_after

wp.set_module_options(MODULE_OPTIONS)


@wp.struct
class Cursor:
    """A row that is being scored."""

    row: int
    item: int
    end: int  # </s> stands at this item
    state: int


@wp.func(inline=True)
def word_at(words: wp.array[wp.int32], cursor: Cursor) -> int:
    is_over = cursor.item == cursor.end
    return pick(is_over, SENTENCE_END, words[pick(is_over, 0, cursor.item)])


@wp.kernel
def score_rows(
    lm: Automaton,
    words: wp.array[wp.int32],
    offsets: wp.array[wp.int64],
    sentence_marks: int,
    totals: wp.array[wp.float64],
    unknown_parts: wp.array[wp.float64],
    cursors: wp.array[Cursor],
    queries: wp.array[Query],
    transitions: wp.array[Transition],
    threads: int,
) -> None:
    """Add each row's log probability to `totals`, and that of its unknown words to the parts.

    `words` is not empty, and a negative one is skipped. `sentence_marks` is 1 if a row follows <s>
    and is followed by </s>. The last three arrays are scratch space for the rows that are scored at
    once, in which a thread's places lie `threads` apart.
    """
    thread = wp.tid()
    start = wp.where(sentence_marks != 0, lm.start, EMPTY_CONTEXT)
    row = int(thread)
    end = int(thread)
    while row < totals.shape[0] or end > thread:
        while row < totals.shape[0] and end < cursors.shape[0]:
            cursor = Cursor(row, int(offsets[row]), int(offsets[row + 1]), start)
            cursors[end] = cursor
            end += pick(cursor.item < cursor.end + sentence_marks, threads, 0)
            row += threads
        for place in range(thread, end, threads):
            word = wp.max(word_at(words, cursors[place]), UNKNOWN_WORD)
            queries[place] = query_after(lm, place, Transition(0.0, cursors[place].state), word)
            prefetch(lm.unigrams, word)
        answer_queries(lm, queries, transitions, thread, threads, end)
        next_end = int(thread)
        for place in range(thread, end, threads):
            cursor = cursors[place]
            transition = transitions[place]
            word = word_at(words, cursor)
            if word >= 0:
                cursor.state = transition.state
                totals[cursor.row] = totals[cursor.row] + wp.float64(transition.score)
            if word == UNKNOWN_WORD:
                unknown_parts[cursor.row] = unknown_parts[cursor.row] + wp.float64(transition.score)
            prefetch(lm.contexts, cursor.state)
            cursor.item += 1
            cursors[next_end] = cursor
            next_end += pick(cursor.item < cursor.end + sentence_marks, threads, 0)
        end = next_end
