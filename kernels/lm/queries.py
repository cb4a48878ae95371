"""Many LM look-ups at once, for a thread that would otherwise wait on memory for each in turn.

In a round, each open query reads one arc, which was prefetched in the round before. No branch
depends on what it finds.
"""

import warp as wp

from ..base.bits import pair, pick, pick_score
from ..base.prefetch import prefetch
from .automaton import EMPTY_CONTEXT, FREE_BUCKET, Automaton, Transition, home_bucket, signature_bit


@wp.struct
class Query:
    owner: int  # where its answer goes
    word: int
    state: int
    bucket: int  # the next arc to read
    score: float  # so far


@wp.func(inline=True)
def first_bucket(lm: Automaton, state: int, word: int) -> int:
    """Where the signature rules the word out, this is the last bucket, which is always free."""
    context = lm.contexts[state]
    is_possible = (context.signature & signature_bit(word)) != wp.uint64(0)
    prefetch(lm.contexts, pick(is_possible, EMPTY_CONTEXT, context.parent))
    return pick(is_possible, home_bucket(state, word, lm.home_buckets), lm.arcs.shape[0] - 1)


@wp.func(inline=True)
def query_after(lm: Automaton, owner: int, transition: Transition, word: int) -> Query:
    bucket = first_bucket(lm, transition.state, word)
    prefetch(lm.arcs, bucket)
    return Query(owner, word, transition.state, bucket, transition.score)


@wp.func(inline=True)
def probe(lm: Automaton, query: Query, answers: wp.array[Transition]) -> Query:
    """Read one arc. The query that is left has the empty context if it has been answered."""
    arc = lm.arcs[query.bucket]
    context = lm.contexts[query.state]
    unigram = lm.unigrams[query.word]
    is_found = pair(arc.origin, arc.word) == pair(query.state, query.word)
    is_absent = arc.origin == FREE_BUCKET
    backed_off = query.score + context.backoff
    score = pick_score(is_found, query.score + arc.score, backed_off + unigram.score)
    answers[query.owner] = Transition(score, pick(is_found, arc.state, unigram.state))
    # A parent's context is read only where it is needed, as it may lie anywhere in memory.
    shorter = pick(is_absent, context.parent, EMPTY_CONTEXT)
    bucket = pick(is_absent, first_bucket(lm, shorter, query.word), query.bucket + 1)
    prefetch(lm.arcs, pick(is_found, query.bucket, bucket))
    state = pick(is_found, EMPTY_CONTEXT, pick(is_absent, shorter, query.state))
    score = pick_score(is_absent, backed_off, query.score)
    return Query(query.owner, query.word, state, bucket, score)


@wp.func(inline=True)
def answer_queries(
    lm: Automaton,
    queries: wp.array[Query],
    answers: wp.array[Transition],
    thread: int,
    threads: int,
    end: int,
) -> None:
    """Answer a thread's queries, which have every place up to `end` from its own number on."""
    while end > thread:
        for place in range(thread, end, threads):
            queries[place] = probe(lm, queries[place], answers)
        open_end = int(thread)
        for place in range(thread, end, threads):
            query = queries[place]
            queries[open_end] = query
            open_end += pick(query.state == EMPTY_CONTEXT, 0, threads)
        end = open_end
