"""The LM state at both ends of a partial translation, and the joining of such translations.

A partial translation is scored as if nothing came before it. Its left words are those whose scores
a word before it could change; they are scored again when it is put after something.
"""

import warp as wp

from ...base.batch import NONE
from ...base.bits import mix, pair
from ...lm.automaton import EMPTY_CONTEXT, SENTENCE_END, Automaton
from .lookup_cache import CachedLookup, recall

MOST_LEFT_WORDS = 6
LeftWords = wp.types.vector(MOST_LEFT_WORDS, wp.int32)
LeftScores = wp.types.vector(MOST_LEFT_WORDS, wp.float32)
ByLength = wp.types.vector(MOST_LEFT_WORDS + 1, wp.int32)


@wp.struct
class StateLengths:
    """States are numbered by their length in words."""

    ends: ByLength  # [k] the number of states of at most k words
    # [k] the word after the first k is a left word too if the state after those is at least this
    open_from: ByLength


@wp.struct
class Boundary:
    words: LeftWords  # LM ids
    scores: LeftScores  # their running total
    count: int
    is_open: bool  # a word added at the end would be a left word
    state: int
    first: int  # target word id; NONE for a copy, or where there are no words
    last: int
    is_empty: bool


@wp.func
def empty_boundary(lengths: StateLengths) -> Boundary:
    is_open = lengths.open_from[0] <= EMPTY_CONTEXT
    return Boundary(LeftWords(), LeftScores(), 0, is_open, EMPTY_CONTEXT, NONE, NONE, True)


@wp.func
def sentence_start(lm: Automaton) -> Boundary:
    return Boundary(LeftWords(), LeftScores(), 0, False, lm.start, NONE, NONE, False)


@wp.func(inline=True)
def note_ends(boundary: wp.ref[Boundary], first: int, last: int) -> None:
    boundary.first = wp.where(boundary.is_empty, first, boundary.first)
    boundary.last = last
    boundary.is_empty = False


@wp.func(inline=True)
def add_word(
    lm: Automaton,
    lookup_cache: wp.array[CachedLookup],
    lengths: StateLengths,
    boundary: wp.ref[Boundary],
    word: int,
) -> float:
    """Put an LM word at the end, and return its score."""
    step = recall(lm, lookup_cache, boundary.state, word)
    boundary.state = step.state
    if boundary.is_open:
        count = boundary.count
        boundary.words[count] = word
        boundary.scores[count] = step.score + boundary.scores[wp.max(count - 1, 0)]
        boundary.count = count + 1
        boundary.is_open = step.state >= lengths.open_from[count + 1]
    return step.score


@wp.func(inline=True)
def add_part(
    lm: Automaton,
    lookup_cache: wp.array[CachedLookup],
    lengths: StateLengths,
    boundary: wp.ref[Boundary],
    part: Boundary,
) -> float:
    """Put a partial translation at the end, and return the change in its score.

    These are equations 3 and 4 of He and Zong (2008).
    """
    if part.is_empty:
        return 0.0
    if boundary.is_empty:
        boundary = part
        return 0.0
    note_ends(boundary, part.first, part.last)
    total = float(0.0)
    before = float(0.0)
    is_settled = bool(not part.is_open)
    for index in range(part.count):
        total += add_word(lm, lookup_cache, lengths, boundary, part.words[index])
        before = part.scores[index]
        # Once the state lies within the part, the rest of it scores as it did alone.
        if not boundary.is_open and boundary.state < lengths.ends[index + 1]:
            is_settled = True
            break
    if is_settled:
        boundary.state = part.state
    return total - before


@wp.func
def marks_score(
    lm: Automaton, lookup_cache: wp.array[CachedLookup], lengths: StateLengths, whole: Boundary
) -> float:
    """What <s> and </s> add to the score of a whole sentence."""
    boundary = sentence_start(lm)
    change = add_part(lm, lookup_cache, lengths, boundary, whole)
    return change + recall(lm, lookup_cache, boundary.state, SENTENCE_END).score


@wp.func
def boundary_key(seed: wp.uint64, boundary: Boundary) -> wp.uint64:
    """The places after the last left word hold zeros."""
    words = boundary.words
    key = mix(seed, pair(boundary.state, 2 * boundary.count + int(boundary.is_open)))
    key = mix(mix(key, pair(words[0], words[1])), pair(words[2], words[3]))
    if boundary.count > 4:
        key = mix(key, pair(words[4], words[5]))
    return key
