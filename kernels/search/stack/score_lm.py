"""Scoring the words of a stack's edges with the LM: all first words, then all second words, ..."""

import warp as wp

from ...base.bits import pick, pick_score
from ...base.prefetch import prefetch
from ...lm.automaton import Transition
from ...lm.queries import Query, answer_queries, query_after
from ...rules.options import lm_word_at
from ..beam import Search, ThreadContext


@wp.struct
class Rest:
    """An edge's words that are still to be scored."""

    edge: int  # its place among the listed edges
    position: int  # as `lm_word_at` takes it
    end: int


@wp.struct
class WordQueues:
    """Each is [row, place], and a thread has every place from its own number on, in strides."""

    queries: wp.array2d[Query]
    rests: wp.array2d[Rest]
    transitions: wp.array2d[Transition]  # each listed edge's LM score, and the state after it


@wp.func(inline=True)
def follow_first_words(search: Search, queues: WordQueues, context: ThreadContext, end: int) -> int:
    """Returns the end of the thread's `rests`."""
    row, thread, threads = context.row, context.thread, context.threads
    stacks, queries, transitions = search.stacks, queues.queries[row], queues.transitions[row]
    for place in range(thread, end, threads):
        edge = stacks.listed[row, place].edge
        before = Transition(0.0, stacks.hypotheses[edge.parent].lm_state)
        word = search.cache.estimates[edge.option].first_word
        queries[place] = query_after(search.lm, place, before, word)
        prefetch(search.cache.options, edge.option)
    answer_queries(search.lm, queries, transitions, thread, threads, end)
    rests_end = int(thread)
    for place in range(thread, end, threads):
        edge = stacks.listed[row, place].edge
        option, first = search.cache.options[edge.option], transitions[place]
        # Usually the first word already leaves the context behind, and the rest is known.
        is_known = first.state == option.first_state
        score = pick_score(is_known, first.score + option.rest_score, first.score)
        transition = Transition(score, pick(is_known, option.last_state, first.state))
        if option.word_count == 0:
            transition = Transition(0.0, stacks.hypotheses[edge.parent].lm_state)
        transitions[place] = transition
        prefetch(search.lm.contexts, transition.state)
        words_end = option.word_start + option.word_count
        queues.rests[row, rests_end] = Rest(place, option.word_start + 1, words_end)
        rests_end += pick(pick(is_known, 0, option.word_count) > 1, threads, 0)
    return rests_end


@wp.func(inline=True)
def follow_edges(search: Search, queues: WordQueues, context: ThreadContext, end: int) -> None:
    """Fill `transitions` for a thread's listed edges, up to `end`."""
    row, thread, threads = context.row, context.thread, context.threads
    queries, transitions, rules = queues.queries[row], queues.transitions[row], search.rules
    end = follow_first_words(search, queues, context, end)
    while end > thread:
        next_end = int(thread)
        for place in range(thread, end, threads):
            rest = queues.rests[row, place]
            word = lm_word_at(rules, search.batch.lm_words, rest.position)
            queries[place] = query_after(search.lm, rest.edge, transitions[rest.edge], word)
            queues.rests[row, next_end] = Rest(rest.edge, rest.position + 1, rest.end)
            next_end += pick(rest.position + 1 < rest.end, threads, 0)
        answer_queries(search.lm, queries, transitions, thread, threads, end)
        end = next_end
