"""The n-gram language model as an automaton. Scores are natural logarithms.

A state is the longest suffix of the history that has an arc or a back-off weight. State 0 is the
empty context, whose arcs are the unigrams.
"""

import warp as wp

from ..base.bits import bucket_of, pair

EMPTY_CONTEXT = 0
UNKNOWN_WORD = 0
SENTENCE_START = 1
SENTENCE_END = 2
FREE_BUCKET = -1
ARC_MULTIPLIER = wp.uint64(0x9E3779B97F4A7C15)
SIGNATURE_MULTIPLIER = wp.uint32(0x9E3779B1)


@wp.struct
class Context:
    signature: wp.uint64  # the union of `signature_bit` over the words that leave the state
    backoff: float
    parent: int  # the longest proper suffix that is a state


@wp.struct
class Transition:
    score: float
    state: int


@wp.struct
class Arc:
    origin: int  # FREE_BUCKET in an unused bucket
    word: int
    score: float
    state: int


@wp.struct
class Automaton:
    contexts: wp.array[Context]  # [state]
    unigrams: wp.array[Transition]  # [word]
    arcs: wp.array[Arc]  # [bucket] linear probing that never wraps: the last bucket is free
    home_buckets: int  # probes start in the first `home_buckets` buckets
    start: int  # the state after <s>


@wp.func
def signature_bit(word: int) -> wp.uint64:
    scrambled = wp.uint32(word) * SIGNATURE_MULTIPLIER
    return wp.uint64(1) << wp.uint64(scrambled >> wp.uint32(26))


@wp.func
def home_bucket(state: int, word: int, home_buckets: int) -> int:
    return bucket_of(pair(state, word) * ARC_MULTIPLIER, home_buckets)


@wp.func
def follow(lm: Automaton, state: int, word: int) -> Transition:
    """The log probability of `word` in `state`, and the state after it."""
    bit = signature_bit(word)
    backoff = float(0.0)
    while state != EMPTY_CONTEXT:
        context = lm.contexts[state]
        if (context.signature & bit) != wp.uint64(0):
            bucket = home_bucket(state, word, lm.home_buckets)
            arc = lm.arcs[bucket]
            while arc.origin != FREE_BUCKET:
                if arc.origin == state and arc.word == word:
                    return Transition(backoff + arc.score, arc.state)
                bucket += 1
                arc = lm.arcs[bucket]
        backoff += context.backoff
        state = context.parent
    unigram = lm.unigrams[word]
    return Transition(backoff + unigram.score, unigram.state)
