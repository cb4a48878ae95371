"""Growing the beam's output chunks by one word, at either end.

This is most of the chunk decoder's work. So whatever the new word does not change is scored once
for each stem, and the word's links once for all stems.
"""

import warp as wp

from ....base.bits import larger
from ....features.columns import LM, PHRASE_PENALTY, WORD_PENALTY
from ....lm.automaton import EMPTY_CONTEXT, Transition, follow
from ....search.beam import Search
from .. import CHUNK, DELETION, HEAD
from ..tables import MAX_CHUNK, chunk_cell, deletion_cell, head_cell
from .hypotheses import ChunkHypothesis, Chunks, Proposal, Stem, enter
from .scores import Chunk, chunking_scores, frame_of, link_row, openings_of

LEFT, RIGHT = range(2)


@wp.func(inline=True)
def chunk_score(chunks: Chunks, weights: wp.array[wp.float32], chunk: Chunk, size: int) -> float:
    """Of all but the alignment and the LM, for these words in a chunk of `size`."""
    chunking = chunking_scores(chunks.logs, chunk, size)
    score = weights[HEAD] * chunking[0] + weights[CHUNK] * chunking[1]
    return score + weights[PHRASE_PENALTY] - weights[WORD_PENALTY] * float(size)


@wp.func(inline=True)
def follow_chunk(search: Search, chunk: Chunk) -> Transition:
    """The weighted LM estimate of a chunk, and the state after it."""
    total = float(0.0)
    state = int(EMPTY_CONTEXT)
    for place in range(chunk.size):
        step = follow(search.lm, state, search.rules.lm_words[chunk.words[place]])
        total += step.score
        state = step.state
    return Transition(search.rules.weights[LM] * total, state)


@wp.func(inline=True)
def stem_of(chunks: Chunks, search: Search, source: Chunk, chunk: Chunk) -> Stem:
    logs, weights = chunks.logs, search.rules.weights
    openings = openings_of(logs.layout, frame_of(logs, weights, source, chunk))
    score = chunk_score(chunks, weights, chunk, chunk.size + 1)
    head_class = logs.layout.target_classes[chunk.words[chunk.head]]
    alone = follow_chunk(search, chunk)
    return Stem(chunk, openings, score, head_class, alone.score, alone.state)


@wp.func(inline=True)
def grown(chunk: Chunk, word: int, side: int) -> Chunk:
    words = chunk.words
    if side == LEFT:
        return Chunk(wp.vec4i(word, words[0], words[1], words[2]), chunk.size + 1, chunk.head + 1)
    words[chunk.size] = word
    return Chunk(words, chunk.size + 1, chunk.head)


@wp.func(inline=True)
def score_with(
    chunks: Chunks, search: Search, anchor: int, stem: Stem, word: int, links: wp.vec4
) -> float:
    """The grown chunk's score, but for the LM and for the side that the word is on."""
    logs, weights = chunks.logs, search.rules.weights
    cell = deletion_cell(logs.layout, logs.layout.target_classes[word], stem.head_class, 0)
    kept, deleted = weights[DELETION] * logs.values[cell], weights[DELETION] * logs.values[cell + 1]
    best = float(-wp.inf)
    for place in range(MAX_CHUNK):
        own = wp.where(place == anchor, deleted, kept + links[place])
        best = larger(best, stem.openings[place] + own)
    return stem.score + best + weights[HEAD] * logs.values[head_cell(logs.layout, word, 0)]


@wp.func(inline=True)
def try_word(
    chunks: Chunks,
    search: Search,
    work: wp.ref[Proposal],
    stem: Stem,
    word: int,
    side: int,
    score: float,
) -> None:
    """`score` is from `score_with`. The LM is asked only while the chunk hypothesis may get a
    place."""
    logs, weights, chunk = chunks.logs, search.rules.weights, stem.chunk
    to_head = wp.where(side == LEFT, chunk.head + 1, chunk.head - chunk.size)
    cell = chunk_cell(logs.layout, logs.layout.target_classes[word], to_head, stem.head_class)
    own = score + weights[CHUNK] * logs.values[cell]
    estimate = own + wp.where(side == LEFT, 0.0, stem.lm_score)
    state = wp.where(side == LEFT, EMPTY_CONTEXT, stem.lm_state)
    following = int(word)
    for place in range(wp.where(side == LEFT, chunk.size + 1, 1)):
        if estimate <= work.threshold and weights[LM] >= 0.0:
            return
        step = follow(search.lm, state, search.rules.lm_words[following])
        estimate += weights[LM] * step.score
        state = step.state
        following = chunk.words[place]
    if estimate > work.threshold:
        enter(
            chunks,
            work,
            ChunkHypothesis(grown(chunk, word, side), 0.0, own, estimate),
            search.rules.table_limit,
        )


@wp.func(inline=True)
def add_translations(chunks: Chunks, search: Search, work: wp.ref[Proposal], stems: int) -> None:
    """Of the source words but the anchor, which is the head's."""
    source, rows = work.source, chunks.inverted
    for place in range(source.size):
        if place == source.head:
            continue
        row = source.words[place]
        for item in range(int(rows.offsets[row]), int(rows.offsets[row + 1])):
            word = rows.values[item]
            links = link_row(chunks.logs, search.rules.weights, source, word, False)
            for rank in range(stems):
                stem = chunks.stems[work.token, rank]
                score = score_with(chunks, search, source.head, stem, word, links)
                for side in range(2):
                    try_word(chunks, search, work, stem, word, side, score)


@wp.func(inline=True)
def add_insertions(chunks: Chunks, search: Search, work: wp.ref[Proposal], stems: int) -> None:
    source, rows = work.source, chunks.inserted
    for end in range(2 * stems):
        stem, side = chunks.stems[work.token, end >> 1], end & 1
        row = 2 * stem.chunk.words[side * (stem.chunk.size - 1)] + side
        for item in range(int(rows.offsets[row]), int(rows.offsets[row + 1])):
            word = rows.values[item]
            links = link_row(chunks.logs, search.rules.weights, source, word, False)
            score = score_with(chunks, search, source.head, stem, word, links)
            try_word(chunks, search, work, stem, word, side, score)
