"""The best paths with distinct strings through the recombined search graph.

The search runs backwards from the finished hypothesis. A path that has come to a hypothesis is best
finished by that hypothesis's own best edges, so paths leave the queue in order of their final
score. One that comes to a hypothesis with the same words after it as an earlier path can only
repeat that path's strings, and is dropped.
"""

import warp as wp

from .. import MODULE_OPTIONS
from ..base import heap
from ..base.batch import BACKPOINTERS, NONE, WORDS, length_of, report_full, report_full_share
from ..base.bits import bucket_of, low_half, mix, ranking
from ..features.columns import (
    LM,
    PHRASE_PENALTY,
    TRANSLATION,
    UNKNOWN_WORD,
    UNKNOWN_WORD_SCORE,
    WORD_PENALTY,
)
from ..rules.options import Option, follow_option, is_copy
from ..rules.table import Rules
from .beam import Edge, Search, Stacks, stack_of

wp.set_module_options(MODULE_OPTIONS)


@wp.struct
class Backpointer:
    """An edge of a path, with what is known of the path from there to its end."""

    edge: Edge
    next: int
    suffix: wp.uint64  # a hash of the words
    words: int
    steps: int


@wp.struct
class Sidetrack:
    """A path that reaches `hypothesis` by an edge other than its best."""

    hypothesis: int
    in_edge: int
    pointer: int  # the rest of the path
    base: float  # the path's score if it took the best edge instead


@wp.struct
class Paths:
    wanted: int
    capacity: int  # back-pointers for each token
    backpointers: wp.array[Backpointer]  # [token * capacity]
    sidetracks: wp.array[Sidetrack]  # [token * capacity]
    queue: wp.array[wp.uint64]  # [token * capacity] a heap of sidetrack edges for each sentence
    visited: wp.array[wp.uint64]  # [2 * token * capacity] hashes of (hypothesis, suffix); 0 is free
    found: wp.array[wp.int32]  # [sentence]
    heads: wp.array[wp.int32]  # [path] its first back-pointer; a path is sentence * wanted + rank
    scores: wp.array[wp.float32]  # [path]
    word_counts: wp.array[wp.int32]  # [path]
    word_ends: wp.array[wp.int32]  # [path] the running total of `word_counts`
    step_counts: wp.array[wp.int32]  # [path]
    step_ends: wp.array[wp.int32]  # [path]
    features: wp.array2d[wp.float32]  # [path, feature column]
    words: wp.array[wp.int32]  # [word]
    steps: wp.array[wp.vec4i]  # [step]


@wp.func
def pointer_before(search: Search, paths: Paths, edge: Edge, following: int) -> Backpointer:
    pointer = Backpointer(edge, following, wp.uint64(1), 0, 0)
    if following != NONE:
        after = paths.backpointers[following]
        pointer = Backpointer(edge, following, after.suffix, after.words, after.steps)
    option = search.cache.options[edge.option]
    pointer.words += option.word_count
    pointer.steps += 1
    for offset in range(option.word_count - 1, -1, -1):
        if option.rule < 0:
            word = search.batch.spellings[~option.rule + offset]
        else:
            word = search.rules.targets[option.word_start + offset]
        pointer.suffix = mix(pointer.suffix, wp.uint64(word))
    return pointer


@wp.func
def first_sight(paths: Paths, base: int, capacity: int, key: wp.uint64) -> bool:
    key = wp.max(key, wp.uint64(1))
    bucket = bucket_of(key, 2 * capacity)
    while paths.visited[2 * base + bucket] != wp.uint64(0):
        if paths.visited[2 * base + bucket] == key:
            return False
        bucket = wp.where(bucket + 1 == 2 * capacity, 0, bucket + 1)
    paths.visited[2 * base + bucket] = key
    return True


@wp.func
def first_visit(paths: Paths, base: int, capacity: int, pointer: Backpointer) -> bool:
    key = mix(mix(wp.uint64(0), pointer.suffix), wp.uint64(pointer.edge.parent))
    return first_sight(paths, base, capacity, key)


@wp.func
def next_in_edge(stacks: Stacks, hypothesis: int, below: wp.uint64) -> int:
    """The best edge into a hypothesis whose ranking is under `below`, or NONE."""
    chosen = int(NONE)
    best = wp.uint64(0)
    in_edge = stacks.hypotheses[hypothesis].in_edges
    while in_edge != NONE:
        word = ranking(stacks.in_edges[in_edge].score, stacks.in_edges[in_edge].derivation_hash)
        if word < below and word > best:
            chosen = in_edge
            best = word
        in_edge = stacks.in_edges[in_edge].next
    return chosen


@wp.func
def score_of(stacks: Stacks, sidetrack: Sidetrack) -> float:
    loss = stacks.hypotheses[sidetrack.hypothesis].score - stacks.in_edges[sidetrack.in_edge].score
    return sidetrack.base - loss


@wp.func
def clear_paths(paths: Paths, sentence: int, base: int, capacity: int) -> None:
    for bucket in range(2 * base, 2 * (base + capacity)):
        paths.visited[bucket] = wp.uint64(0)
    for path in range(sentence * paths.wanted, (sentence + 1) * paths.wanted):
        paths.word_counts[path] = 0
        paths.step_counts[path] = 0
    paths.found[sentence] = 0


@wp.kernel
def find_paths(search: Search, paths: Paths) -> None:
    sentence = wp.tid()
    stacks = search.stacks
    length = length_of(search.batch, sentence)
    base = search.batch.offsets[sentence] * paths.capacity
    capacity = length * paths.capacity
    clear_paths(paths, sentence, base, capacity)
    last_stack = stack_of(search.batch, sentence, length)
    if stacks.sizes[last_stack] == 0:
        return  # a workspace was full, and the batch will run again

    at = Sidetrack(last_stack * stacks.beam, NONE, NONE, 0.0)
    at.base = stacks.hypotheses[at.hypothesis].score
    queued = int(0)
    for pointer in range(base, base + capacity):
        # Take one edge backwards: the best one, unless the path has just left the queue.
        arrival = stacks.hypotheses[at.hypothesis]
        edge = arrival.edge
        taken = ranking(arrival.score, arrival.derivation_hash)
        score = at.base
        if at.in_edge != NONE:
            edge = stacks.in_edges[at.in_edge].edge
            taken = ranking(
                stacks.in_edges[at.in_edge].score, stacks.in_edges[at.in_edge].derivation_hash
            )
            score = score_of(stacks, at)
        paths.backpointers[pointer] = pointer_before(search, paths, edge, at.pointer)
        at.in_edge = next_in_edge(stacks, at.hypothesis, taken)
        if at.in_edge != NONE:
            paths.sidetracks[pointer] = at
            heap.push(paths.queue, base, queued, ~ranking(score_of(stacks, at), ~pointer))
            queued += 1

        if first_visit(paths, base, capacity, paths.backpointers[pointer]):
            if stacks.hypotheses[edge.parent].edge.parent != NONE:
                at = Sidetrack(edge.parent, NONE, pointer, score)
                continue
            path = sentence * paths.wanted + paths.found[sentence]
            paths.heads[path] = pointer
            paths.scores[path] = score
            paths.word_counts[path] = paths.backpointers[pointer].words
            paths.step_counts[path] = paths.backpointers[pointer].steps
            paths.found[sentence] = paths.found[sentence] + 1
        if queued == 0 or paths.found[sentence] == paths.wanted:
            return
        at = paths.sidetracks[low_half(heap.pop(paths.queue, base, queued))]
        queued -= 1
    report_full_share(search.batch, sentence, BACKPOINTERS, paths.capacity + 1)


@wp.func
def open_path(search: Search, paths: Paths, path: int) -> bool:
    """Clear a path's features, and tell whether its words fit."""
    for column in range(paths.features.shape[1]):
        paths.features[path, column] = 0.0
    if paths.word_ends[path] > paths.words.shape[0]:
        report_full(search.batch, WORDS, paths.word_ends[path])
        return False
    return True


@wp.func
def record_rule(rules: Rules, option: Option, features: wp.array[wp.float32]) -> None:
    """Add an option's features that need no context."""
    features[WORD_PENALTY] = features[WORD_PENALTY] - float(option.word_count)
    features[PHRASE_PENALTY] = features[PHRASE_PENALTY] + 1.0
    if is_copy(option):
        features[UNKNOWN_WORD] = features[UNKNOWN_WORD] + UNKNOWN_WORD_SCORE
    if option.rule < 0:
        return
    for column in range(rules.scores.shape[1]):
        total = features[TRANSLATION + column] + rules.scores[option.rule, column]
        features[TRANSLATION + column] = total


@wp.func
def record_option(
    search: Search,
    paths: Paths,
    sentence: int,
    option: Option,
    state: int,
    word: int,
    features: wp.array[wp.float32],
) -> int:
    """Write an option's words, add the features that all systems share, and return the LM state."""
    rules = search.rules
    words = follow_option(rules, search.batch.lm_words, search.lm, option, state)
    features[LM] = features[LM] + words.score
    record_rule(rules, option, features)
    for offset in range(option.word_count):
        if option.rule < 0:
            paths.words[word + offset] = ~(~option.rule + offset - search.batch.offsets[sentence])
        else:
            paths.words[word + offset] = rules.targets[option.word_start + offset]
    return words.state
