"""The noisy-channel systems, model4 and chunk, as one plug-in of the stack search.

A move holds a span and its variant: the chunk's anchor, or the kind of Model 4's step.
"""

import warp as wp

from ...base.batch import NONE, length_of
from ...base.bits import mix, pair, trailing_zeros
from ...base.coverage import after_last_before, first_from
from ...features.columns import DISTORTION, TRANSLATION
from ...rules.options import recorded_rule
from ...search.beam import Advance, Edge, Search
from ...search.stack.expansion import Expansion, propose
from ..phrase import plugin as phrase
from ..phrase.plugin import WINDOW_STARTS, State, free_starts, last_start
from . import CHUNK_REORDER, EXAMPLE, HEAD, NULL_WORDS
from .chunks.hypotheses import Chunks
from .chunks.options import TYPICAL_JUMP, option_list_number, source_chunk
from .chunks.scores import TABLES, best_alignment, frame_of, table_scores
from .model4 import (
    EXTEND,
    OPEN,
    SPURIOUS,
    Cept,
    Model4,
    Scores,
    cept_after,
    source_class,
    step_scores,
    weighted,
)
from .tables import NO_CLASS, chunk_reorder_cell, jump_between


@wp.struct
class System:
    phrases: phrase.System
    cepts: wp.array[Cept]  # [hypothesis]
    has_chunks: bool  # tells which of the two models is there
    chunks: Chunks
    model4: Model4


@wp.struct
class Move:
    start: int
    end: int
    variant: int


@wp.func
def pack(move: Move) -> int:
    return move.start | move.end << 8 | move.variant << 16


@wp.func
def unpack(move: int) -> Move:
    return Move(move & 255, move >> 8 & 255, move >> 16)


@wp.func(inline=True)
def moved(system: System, search: Search, sentence: int, state: State, move: Move) -> State:
    gap_end = first_from(state.covered, move.start, length_of(search.batch, sentence))
    span = phrase.Move(move.start, move.end, after_last_before(state.covered, move.start), gap_end)
    after = phrase.moved(system.phrases, search, sentence, state, span)
    if not system.has_chunks and move.variant == SPURIOUS:
        after.last_start = state.last_start
        after.last_end = state.last_end
    return after


@wp.func(inline=True)
def jump_score(system: System, search: Search, sentence: int, parent: int, move: Move) -> float:
    """The chunk reorder model."""
    logs = system.chunks.logs
    state = system.phrases.states[parent]
    word = search.batch.words[search.batch.offsets[sentence] + move.start + move.variant]
    own = source_class(logs.layout.source_classes, word)
    jump = jump_between(int(state.last_start), int(state.last_end), move.start, move.end)
    return logs.values[chunk_reorder_cell(logs.layout, system.cepts[parent].word_class, own, jump)]


@wp.func(inline=True)
def word_scores(system: System, search: Search, sentence: int, parent: int, move: Move) -> Scores:
    last_end = int(system.phrases.states[parent].last_end)
    cept = system.cepts[parent]
    return step_scores(system.model4, search, sentence, cept, last_end, move.start, move.variant)


@wp.func(inline=True)
def cept_of(system: System, search: Search, edge: Edge) -> Cept:
    move = unpack(edge.move)
    if not system.has_chunks:
        cept = system.cepts[edge.parent]
        return cept_after(system.model4, search, cept, move.start, move.variant, edge.option)
    own = int(NO_CLASS)
    if edge.option >= search.cache.copies:
        chunk = system.chunks.chunk_hypotheses[edge.option - search.cache.copies].chunk
        own = system.chunks.logs.layout.target_classes[chunk.words[chunk.head]]
    return Cept(own, NONE, 0, 0, 0)


@wp.func
def begin(system: System, search: Search, sentence: int, hypothesis: int) -> float:
    system.cepts[hypothesis] = Cept(NO_CLASS, NONE, 0, 0, 0)
    return phrase.begin(system.phrases, search, sentence, hypothesis)


@wp.func(inline=True)
def propose_chunks(
    system: System,
    search: Search,
    expansion: wp.ref[Expansion],
    state: State,
    start: int,
    length: int,
) -> None:
    sentence = expansion.sentence
    token = search.batch.offsets[sentence] + start
    future = moved(system, search, sentence, state, Move(start, start + length, 0)).future
    for anchor in range(length):
        move = Move(start, start + length, anchor)
        option_list = system.phrases.spans.option_lists[token, 0]
        if length > 1:
            option_list = search.cache.copies + option_list_number(
                system.chunks, token, length, anchor
            )
        jump = jump_score(system, search, sentence, expansion.parent, move)
        delta = search.rules.weights[CHUNK_REORDER] * (jump - TYPICAL_JUMP)
        propose(
            search,
            expansion,
            pack(move),
            search.cache.option_lists[option_list],
            0,
            wp.vec3(),
            delta + future,
        )


@wp.func(inline=True)
def propose_step(
    system: System,
    search: Search,
    expansion: wp.ref[Expansion],
    state: State,
    start: int,
    kind: int,
) -> None:
    move = Move(start, start + 1, kind)
    token = search.batch.offsets[expansion.sentence] + start
    option_list = system.model4.blanks[expansion.sentence]
    if kind == OPEN:
        option_list = system.phrases.spans.option_lists[token, 0]
    step = word_scores(system, search, expansion.sentence, expansion.parent, move)
    if step.is_possible and option_list != NONE:
        # Model 4's future cost is a sum over the words.
        delta = weighted(search, step.values) + state.future - system.phrases.spans.future[token, 1]
        propose(
            search,
            expansion,
            pack(move),
            search.cache.option_lists[option_list],
            0,
            wp.vec3(),
            delta,
        )


@wp.func(inline=True)
def expand(
    system: System, search: Search, expansion: wp.ref[Expansion], covered: int, length: int
) -> None:
    state = system.phrases.states[expansion.parent]
    last = last_start(system.phrases, state, length)
    for origin in range(int(state.first_gap), last + 1, WINDOW_STARTS):
        starts = free_starts(
            system.phrases, search, expansion.sentence, state, origin, last, length
        )
        while starts != wp.uint64(0):
            start = origin + trailing_zeros(starts)
            starts = starts & (starts - wp.uint64(1))
            if system.has_chunks:
                propose_chunks(system, search, expansion, state, start, length)
            else:
                propose_step(system, search, expansion, state, start, OPEN)
                propose_step(system, search, expansion, state, start, EXTEND)
                # Words from NULL have no order, so each is taken only once it is the first gap.
                if start == int(state.first_gap):
                    propose_step(system, search, expansion, state, start, SPURIOUS)


@wp.func(inline=True)
def advance(system: System, search: Search, sentence: int, covered: int, edge: Edge) -> Advance:
    move = unpack(edge.move)
    delta = float(0.0)
    if system.has_chunks:
        jump = jump_score(system, search, sentence, edge.parent, move)
        delta = search.rules.weights[CHUNK_REORDER] * jump
    else:
        delta = weighted(search, word_scores(system, search, sentence, edge.parent, move).values)
    after = moved(system, search, sentence, system.phrases.states[edge.parent], move)
    cept = cept_of(system, search, edge)
    last = int(after.last_start) | int(after.last_end) << 8 | cept.word_class << 16
    key = mix(mix(wp.uint64(last), wp.uint64(0)), after.covered.low)
    key = mix(key, after.covered.high)
    key = mix(key, pair(cept.word, cept.fertility | cept.nulls << 8 | cept.place_sum << 16))
    return Advance(delta, after.future, key)


@wp.func(inline=True)
def commit(
    system: System, search: Search, sentence: int, covered: int, edge: Edge, hypothesis: int
) -> None:
    state = system.phrases.states[edge.parent]
    system.phrases.states[hypothesis] = moved(system, search, sentence, state, unpack(edge.move))
    system.cepts[hypothesis] = cept_of(system, search, edge)


@wp.func
def describe_chunk(
    system: System, search: Search, sentence: int, edge: Edge, features: wp.array[wp.float32]
) -> wp.vec4i:
    """The step is (start, head and pattern; three words). A fourth word is in their top bytes.

    That of a copy or an own rule is (~start, its number of words, 0, 0).
    """
    move = unpack(edge.move)
    jump = jump_score(system, search, sentence, edge.parent, move)
    features[CHUNK_REORDER] = features[CHUNK_REORDER] + jump
    if edge.option < search.cache.copies:
        return wp.vec4i(~move.start, search.cache.options[edge.option].word_count, 0, 0)
    logs = system.chunks.logs
    chunk_hypothesis = system.chunks.chunk_hypotheses[edge.option - search.cache.copies]
    token = search.batch.offsets[sentence] + move.start
    source = source_chunk(search, token, move.end - move.start, move.variant)
    frame = frame_of(logs, search.rules.weights, source, chunk_hypothesis.chunk)
    pattern = best_alignment(logs.layout, frame).pattern
    scores = table_scores(logs, source, chunk_hypothesis.chunk, logs.layout.patterns[pattern])
    for table in range(TABLES):
        features[HEAD + table] = features[HEAD + table] + scores[table]
    features[EXAMPLE] = features[EXAMPLE] + chunk_hypothesis.bonus
    step = wp.vec4i(move.start | chunk_hypothesis.chunk.head << 8 | pattern << 16, 0, 0, 0)
    for place in range(3):
        step[place + 1] = (
            chunk_hypothesis.chunk.words[place]
            | (chunk_hypothesis.chunk.words[3] >> 8 * place) << 24
        )
    return step


@wp.func(inline=True)
def source_span(system: System, search: Search, edge: Edge) -> wp.vec2i:
    move = unpack(edge.move)
    return wp.vec2i(move.start, move.end)


@wp.func
def describe(
    system: System,
    search: Search,
    sentence: int,
    previous: Edge,
    edge: Edge,
    features: wp.array[wp.float32],
) -> wp.vec4i:
    """Model 4's step is (rule, start, kind, 0)."""
    if system.has_chunks:
        return describe_chunk(system, search, sentence, edge, features)
    move = unpack(edge.move)
    scores = word_scores(system, search, sentence, edge.parent, move).values
    features[TRANSLATION] = features[TRANSLATION] + scores[0]
    features[TRANSLATION + 1] = features[TRANSLATION + 1] + scores[1]
    features[NULL_WORDS] = features[NULL_WORDS] + scores[2]
    features[DISTORTION] = features[DISTORTION] + scores[3]
    return wp.vec4i(recorded_rule(search.cache.options[edge.option]), move.start, move.variant, 0)
