"""Scoring rows of words with the language model.

A query waits on memory, and a row's next query waits on it. A CPU thread therefore keeps several
rows in slots and takes turns among them, asking early for the memory that each will read. On a GPU
the other threads hide the wait, and each thread has one row.
"""

import warp as wp

from . import MODULE_OPTIONS
from .lm import (
    EMPTY_CONTEXT,
    SENTENCE_END,
    UNKNOWN_WORD,
    Automaton,
    follow,
    home_cell,
    signature_bit,
)
from .prefetch import prefetch
from .rows import Rows

wp.set_module_options(MODULE_OPTIONS)

SLOTS = 32
SCOUTED_CONTEXTS = 3  # how far down its back-off path a query's memory is asked for
NO_WORD = -1
PerSlot = wp.types.vector(SLOTS, wp.int32)


@wp.struct
class Sentences:
    rows: Rows  # a negative word is skipped
    sentence_marks: int  # 1 if a row follows <s> and is followed by </s>
    total: wp.array[wp.float64]  # [row] from 0, the log probability of the row
    unknown: wp.array[wp.float64]  # [row] from 0, the part of `total` that unknown words make up


@wp.func
def scout(lm: Automaton, state: int, word: int) -> int:
    """Ask for what `follow` will read after this context. Gives the next context to scout."""
    context = lm.contexts[state]
    if (context.signature & signature_bit(word)) == wp.uint64(0):
        prefetch(lm.contexts, context.parent)
        return context.parent
    cell = home_cell(state, word, lm.home_cells)
    prefetch(lm.arcs, cell)
    prefetch(lm.arcs, cell + 1)
    return EMPTY_CONTEXT


@wp.func
def add_word(lm: Automaton, text: Sentences, row: int, state: int, word: int) -> int:
    if word < 0:
        return state
    step = follow(lm, state, word)
    text.total[row] = text.total[row] + wp.float64(step.score)
    if word == UNKNOWN_WORD:
        text.unknown[row] = text.unknown[row] + wp.float64(step.score)
    return step.state


@wp.kernel
def score_rows(lm: Automaton, text: Sentences, threads: int) -> None:
    next_row = wp.tid()
    row_count = text.total.shape[0]
    slots = wp.min(SLOTS, (row_count + threads - 1) // threads)
    row, state, word = PerSlot(), PerSlot(), PerSlot(NO_WORD)
    item, end = PerSlot(1), PerSlot(0)  # </s> stands at `end`, and a slot past it is free
    busy = int(1)
    while busy > 0:
        busy = int(0)
        for slot in range(slots):
            state[slot] = add_word(lm, text, row[slot], state[slot], word[slot])
            if item[slot] > end[slot] and next_row < row_count:
                row[slot] = next_row
                item[slot] = int(text.rows.offsets[next_row])
                end[slot] = int(text.rows.offsets[next_row + 1])
                state[slot] = wp.where(text.sentence_marks != 0, lm.start, EMPTY_CONTEXT)
                next_row += threads
            word[slot] = NO_WORD
            if item[slot] <= end[slot]:
                if item[slot] < end[slot]:
                    word[slot] = text.rows.values[item[slot]]
                elif text.sentence_marks != 0:
                    word[slot] = SENTENCE_END
                prefetch(lm.contexts, state[slot])
                item[slot] = item[slot] + 1
                busy += 1
        scouted = PerSlot()
        for slot in range(slots):
            scouted[slot] = wp.where(word[slot] < 0, EMPTY_CONTEXT, state[slot])
        for _depth in range(SCOUTED_CONTEXTS):
            for slot in range(slots):
                if scouted[slot] != EMPTY_CONTEXT:
                    scouted[slot] = scout(lm, scouted[slot], word[slot])
