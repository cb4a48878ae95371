"""The n-gram language model as an automaton. Scores are natural logarithms.

A state is the longest suffix of the history that has an arc or a back-off weight. State 0 is the
empty context, whose arcs are the unigrams.
"""

import warp as wp

from ..base.bits import cell_of, pair

EMPTY_CONTEXT = 0
UNKNOWN_WORD = 0
SENTENCE_START = 1
SENTENCE_END = 2
FREE_CELL = -1
ARC_MULTIPLIER = wp.uint64(0x9E3779B97F4A7C15)
SIGNATURE_MULTIPLIER = wp.uint32(0x9E3779B1)


@wp.struct
class Context:
    signature: wp.uint64  # the union of `signature_bit` over the words that leave the state
    backoff: float
    parent: int  # the longest proper suffix that is a state


@wp.struct
class Step:
    score: float
    state: int


@wp.struct
class Arc:
    origin: int  # FREE_CELL in an unused cell
    word: int
    score: float
    state: int


@wp.struct
class Automaton:
    contexts: wp.array[Context]  # [state]
    unigrams: wp.array[Step]  # [word]
    arcs: wp.array[Arc]  # [cell] linear probing that never wraps: the last cell is free
    home_cells: int  # probes start in the first `home_cells` cells
    start: int  # the state after <s>


@wp.func
def signature_bit(word: int) -> wp.uint64:
    scrambled = wp.uint32(word) * SIGNATURE_MULTIPLIER
    return wp.uint64(1) << wp.uint64(scrambled >> wp.uint32(26))


@wp.func
def home_cell(state: int, word: int, home_cells: int) -> int:
    return cell_of(pair(state, word) * ARC_MULTIPLIER, home_cells)


@wp.func
def follow(lm: Automaton, state: int, word: int) -> Step:
    """The log probability of `word` in `state`, and the state after it."""
    bit = signature_bit(word)
    backoff = float(0.0)
    while state != EMPTY_CONTEXT:
        context = lm.contexts[state]
        if (context.signature & bit) != wp.uint64(0):
            cell = home_cell(state, word, lm.home_cells)
            arc = lm.arcs[cell]
            while arc.origin != FREE_CELL:
                if arc.origin == state and arc.word == word:
                    return Step(backoff + arc.score, arc.state)
                cell += 1
                arc = lm.arcs[cell]
        backoff += context.backoff
        state = context.parent
    unigram = lm.unigrams[word]
    return Step(backoff + unigram.score, unigram.state)
