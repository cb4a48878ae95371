"""The LM state at both ends of a partial translation.

A partial translation is scored as if nothing came before it. Its left words are those whose scores
a word before it could change; they are scored again when it is put after something.
"""

import warp as wp

from ...base.batch import NONE
from ...base.bits import mix, pair
from ...lm.automaton import EMPTY_CONTEXT, SENTENCE_END, Automaton, Transition
from .lookup_cache import CachedLookup, recall

MOST_LEFT_WORDS = 6
LeftWords = wp.types.vector(MOST_LEFT_WORDS, wp.int32)
LeftScores = wp.types.vector(MOST_LEFT_WORDS, wp.float32)


@wp.struct
class StateLengths:
    """States are numbered by their length in words."""

    ends: wp.array[wp.int32]  # [k] the number of states of at most k words
    # [k] the word after the first k is a left word too if the state after those is at least this
    open_from: wp.array[wp.int32]


@wp.struct
class Boundary:
    """It fills one cache line."""

    words: LeftWords  # LM ids
    scores: LeftScores  # their running total
    state: int
    first: int  # target word id; NONE for a copy, or where there are no words
    last: int
    count: wp.int16  # of left words
    is_open: bool  # a word added at the end would be a left word
    is_empty: bool


@wp.func_native("return boundary.words.c[index];")
def left_word(boundary: wp.ref[Boundary], index: int) -> int:
    """Warp would copy the whole vector to index it, and a CPU stalls on that after a write."""


@wp.func_native("return boundary.scores.c[index];")
def left_score(boundary: wp.ref[Boundary], index: int) -> float: ...


@wp.func(inline=True)
def start_boundary(
    lm: Automaton, lengths: StateLengths, boundary: wp.ref[Boundary], is_anchored: bool
) -> None:
    """Make it that of no words, or of <s>."""
    boundary.words = LeftWords()
    boundary.scores = LeftScores()
    boundary.count = wp.int16(0)
    boundary.state = wp.where(is_anchored, lm.start, EMPTY_CONTEXT)
    boundary.first = NONE
    boundary.last = NONE
    boundary.is_open = not is_anchored and lengths.open_from[0] <= EMPTY_CONTEXT
    boundary.is_empty = not is_anchored


@wp.func(inline=True)
def note_ends(boundary: wp.ref[Boundary], first: int, last: int) -> None:
    boundary.first = wp.where(boundary.is_empty, first, boundary.first)
    boundary.last = last
    boundary.is_empty = False


@wp.func(inline=True)
def add_word(
    lengths: StateLengths, boundary: wp.ref[Boundary], word: int, step: Transition
) -> None:
    """Put an LM word at the end. `step` is its look-up."""
    boundary.state = step.state
    if boundary.is_open:
        count = int(boundary.count)
        boundary.words[count] = word
        boundary.scores[count] = step.score + left_score(boundary, wp.max(count - 1, 0))
        boundary.count = wp.int16(count + 1)
        boundary.is_open = step.state >= lengths.open_from[count + 1]


@wp.func(inline=True)
def lies_within(lengths: StateLengths, state: int, words: int) -> bool:
    """Once the state lies within a part, the rest of the part scores as it did alone."""
    return state < lengths.ends[words]


@wp.func(inline=True)
def marks_score(
    lm: Automaton,
    lookup_cache: wp.array[CachedLookup],
    lengths: StateLengths,
    whole: wp.ref[Boundary],
) -> float:
    """What <s> and </s> add to the score of a whole sentence."""
    state = int(lm.start)
    total = float(0.0)
    before = float(0.0)
    is_settled = bool(not whole.is_open and not whole.is_empty)
    for index in range(int(whole.count)):
        step = recall(lm, lookup_cache, state, left_word(whole, index))
        state = step.state
        total += step.score
        before = left_score(whole, index)
        if lies_within(lengths, state, index + 1):
            is_settled = True
            break
    state = wp.where(is_settled, whole.state, state)
    return total - before + recall(lm, lookup_cache, state, SENTENCE_END).score


@wp.func(inline=True)
def boundary_key(seed: wp.uint64, boundary: wp.ref[Boundary]) -> wp.uint64:
    """The places after the last left word hold zeros."""
    key = mix(seed, pair(boundary.state, 2 * int(boundary.count) + int(boundary.is_open)))
    key = mix(key, pair(left_word(boundary, 0), left_word(boundary, 1)))
    key = mix(key, pair(left_word(boundary, 2), left_word(boundary, 3)))
    if int(boundary.count) > 4:
        key = mix(key, pair(left_word(boundary, 4), left_word(boundary, 5)))
    return key
