"""Scoring the words of a warp's edges with the LM: all first words, then all second words, ..."""

import warp as wp

from ...base.bits import FIRST_MULTIPLIER, bucket_of, pair, pick, pick_score
from ...base.prefetch import prefetch
from ...base.warps import append, lane, may_write, sync_warp, warp_size
from ...lm.automaton import (
    EMPTY_CONTEXT,
    SENTENCE_END,
    Automaton,
    Transition,
)
from ...lm.queries import Query, probe, query_after
from ...rules.options import lm_word_at
from ..beam import Edge, Search


@wp.struct
class Word:
    """An edge's next word to be scored."""

    state: int
    word: int
    edge: int  # its place among the warp's edges
    position: int  # as `lm_word_at` takes it
    end: int


@wp.struct
class Recent:
    key: wp.uint64  # the complement of the state and the word, which is never 0
    transition: Transition


@wp.struct
class WordQueues:
    """All but `recent` are [queue, place]."""

    words: wp.array2d[Word]
    misses: wp.array2d[wp.int32]  # the places of the words that are not in `recent`
    queries: wp.array2d[Query]
    answers: wp.array2d[Transition]  # to the words
    transitions: wp.array2d[Transition]  # each edge's LM score, and the state after it
    # [slot] A CPU's cache of look-ups, most of which a search repeats. A GPU has none.
    recent: wp.array[Recent]


@wp.func(inline=True)
def key_of(word: Word) -> wp.uint64:
    return ~pair(word.word, word.state)


@wp.func(inline=True)
def slot_of(queues: WordQueues, key: wp.uint64) -> int:
    return bucket_of(key * FIRST_MULTIPLIER, queues.recent.shape[0])


@wp.func(inline=True)
def answer(
    lm: Automaton, queries: wp.array[Query], answers: wp.array[Transition], count: int
) -> None:
    while count > 0:
        for place in range(lane(), count, warp_size()):
            queries[place] = probe(lm, queries[place], answers)
        unanswered = int(0)
        for first in range(0, count, warp_size()):
            query = Query()
            if first + lane() < count:
                query = queries[first + lane()]
            sync_warp()
            place = append(unanswered, query.state != EMPTY_CONTEXT)
            if may_write(query.state != EMPTY_CONTEXT):
                queries[place] = query
        sync_warp()
        count = unanswered


@wp.func(inline=True)
def look_up(lm: Automaton, queues: WordQueues, queue: int, count: int) -> None:
    """Fill `answers` for so many `words`."""
    words, answers, misses = queues.words[queue], queues.answers[queue], queues.misses[queue]
    queries, has_cache = queues.queries[queue], warp_size() == 1
    if has_cache:
        for place in range(count):
            key = key_of(words[place])
            recent = queues.recent[slot_of(queues, key)]
            answers[place] = recent.transition
            misses[place] = pick(recent.key != key, 1, 0)
        missed = int(0)
        for place in range(count):
            misses[append(missed, misses[place] != 0)] = place
        count = missed
    for miss in range(lane(), count, warp_size()):
        place = int(miss)
        if has_cache:
            place = misses[miss]
        before = Transition(0.0, words[place].state)
        queries[miss] = query_after(lm, place, before, words[place].word)
    answer(lm, queries, answers, count)
    if has_cache:
        for miss in range(count):
            key = key_of(words[misses[miss]])
            queues.recent[slot_of(queues, key)] = Recent(key, answers[misses[miss]])


@wp.func(inline=True)
def keep_unfinished(words: wp.array[Word], count: int) -> int:
    unfinished = int(0)
    for first in range(0, count, warp_size()):
        word = Word()
        if first + lane() < count:
            word = words[first + lane()]
        sync_warp()
        place = append(unfinished, word.position < word.end)
        if may_write(word.position < word.end):
            words[place] = word
    sync_warp()
    return unfinished


@wp.func(inline=True)
def follow_first_words(
    search: Search, queues: WordQueues, queue: int, edges: wp.array[Edge], count: int
) -> None:
    words = queues.words[queue]
    for place in range(lane(), count, warp_size()):
        edge = edges[place]
        words[place].state = search.stacks.hypotheses[edge.parent].lm_state
        words[place].word = search.cache.first_words[edge.option]
        prefetch(search.cache.options, edge.option)
    look_up(search.lm, queues, queue, count)
    for place in range(lane(), count, warp_size()):
        option = search.cache.options[edges[place].option]
        first = queues.answers[queue, place]
        # Often the first word already leaves the context behind, and the rest is known.
        is_known = first.state == option.first_state
        score = pick_score(is_known, first.score + option.rest_score, first.score)
        transition = Transition(score, pick(is_known, option.last_state, first.state))
        if option.word_count == 0:
            transition = Transition(0.0, words[place].state)
        queues.transitions[queue, place] = transition
        end = option.word_start + pick(is_known, 0, option.word_count)
        words[place] = Word(first.state, 0, place, option.word_start + 1, end)


@wp.func(inline=True)
def follow_edges(
    search: Search, queues: WordQueues, queue: int, edges: wp.array[Edge], count: int
) -> None:
    """Fill `transitions` for a warp's edges."""
    words, transitions = queues.words[queue], queues.transitions[queue]
    follow_first_words(search, queues, queue, edges, count)
    count = keep_unfinished(words, count)
    while count > 0:
        for place in range(lane(), count, warp_size()):
            position = words[place].position
            words[place].word = lm_word_at(search.rules, search.batch.lm_words, position)
        look_up(search.lm, queues, queue, count)
        for place in range(lane(), count, warp_size()):
            word = words[place]
            step = queues.answers[queue, place]
            transitions[word.edge] = Transition(
                transitions[word.edge].score + step.score, step.state
            )
            words[place] = Word(step.state, 0, word.edge, word.position + 1, word.end)
        count = keep_unfinished(words, count)


@wp.func(inline=True)
def end_sentence(search: Search, queues: WordQueues, queue: int, count: int) -> None:
    """Fill `answers` with the step from each edge's last state to the end of the sentence."""
    for place in range(lane(), count, warp_size()):
        queues.words[queue, place].state = queues.transitions[queue, place].state
        queues.words[queue, place].word = SENTENCE_END
    look_up(search.lm, queues, queue, count)
