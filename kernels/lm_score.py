"""Scoring rows of words with the language model."""

import warp as wp

from . import MODULE_OPTIONS
from .lm import EMPTY_CONTEXT, SENTENCE_END, UNKNOWN_WORD, Automaton, follow

wp.set_module_options(MODULE_OPTIONS)


@wp.struct
class Rows:
    words: wp.array[wp.int32]  # [item] a negative word is skipped
    offsets: wp.array[wp.int64]  # [row + 1]
    sentence_marks: int  # 1 if a row follows <s> and is followed by </s>
    total: wp.array[wp.float64]  # [row] the log probability of the row
    unknown: wp.array[wp.float64]  # [row] the part of `total` that its unknown words make up


@wp.kernel
def score_rows(lm: Automaton, rows: Rows) -> None:
    row = wp.tid()
    state = wp.where(rows.sentence_marks != 0, lm.start, EMPTY_CONTEXT)
    total = wp.float64(0.0)
    unknown = wp.float64(0.0)
    for item in range(int(rows.offsets[row]), int(rows.offsets[row + 1])):
        word = rows.words[item]
        if word >= 0:
            step = follow(lm, state, word)
            state = step.state
            total += wp.float64(step.score)
            if word == UNKNOWN_WORD:
                unknown += wp.float64(step.score)
    if rows.sentence_marks != 0:
        total += wp.float64(follow(lm, state, SENTENCE_END).score)
    rows.total[row] = total
    rows.unknown[row] = unknown
