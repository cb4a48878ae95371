"""Hypotheses of output chunks, and the ranked lists that a source chunk keeps of them."""

import warp as wp

from ....base.batch import IMPOSSIBLE, NONE
from ....base.bits import smaller
from ....base.rows import Rows
from ....rules.table import Rules
from ....rules.values import is_guarded
from .scores import Chunk, Logs

FINISHED = 2  # of a token's three lists; the other two take turns as the beam


@wp.struct
class ChunkHypothesis:
    chunk: Chunk
    bonus: float  # of an example
    score: float  # weighted, of the features that need no context
    estimate: float  # with the LM's estimate


@wp.struct
class Stem:
    """A chunk of the beam, with all of a grown chunk's score that its new word leaves the same."""

    chunk: Chunk
    openings: wp.vec4  # see `chunk_scores.openings_of`
    score: float  # weighted, of all but the alignment and the LM
    head_class: int
    lm_score: float  # weighted
    lm_state: int


@wp.struct
class Chunks:
    logs: Logs
    inverted: Rows  # [source word] target words
    inserted: Rows  # [2 * target word + side] words that may be added to its left, or right
    examples: Rules  # their one score is the bonus
    uses_examples: bool
    beam: int
    threshold: float
    lists: wp.array3d[ChunkHypothesis]  # [token, list, rank] best first
    stems: wp.array2d[Stem]  # [token, rank]
    chunk_hypotheses: wp.array[ChunkHypothesis]  # [option - copies]


@wp.struct
class Proposal:
    """Where the work on one source chunk stands."""

    token: int
    node: int  # its examples' trie node, or NONE
    source: Chunk
    size: int  # of the chunks that are being built
    growing: int  # the length of their beam
    finished: int
    threshold: float  # a chunk hypothesis with no higher estimate gets into neither list


@wp.func(inline=True)
def has_place(
    ranked: wp.array[ChunkHypothesis], count: int, most: int, chunk_hypothesis: ChunkHypothesis
) -> bool:
    if count == most:
        if chunk_hypothesis.estimate <= ranked[count - 1].estimate:
            return False
    for rank in range(count):
        other = ranked[rank].chunk
        if (
            other.words == chunk_hypothesis.chunk.words
            and other.size == chunk_hypothesis.chunk.size
        ):
            if other.head == chunk_hypothesis.chunk.head:
                return False
    return True


@wp.func(inline=True)
def insert(
    ranked: wp.array[ChunkHypothesis], count: int, most: int, chunk_hypothesis: ChunkHypothesis
) -> int:
    """Put in a chunk hypothesis that `has_place`, and return the new count."""
    hole = wp.min(count, most - 1)
    while hole > 0:
        if ranked[hole - 1].estimate >= chunk_hypothesis.estimate:
            break
        ranked[hole] = ranked[hole - 1]
        hole -= 1
    ranked[hole] = chunk_hypothesis
    return wp.min(count + 1, most)


@wp.func(inline=True)
def example_chunk(examples: Rules, rule: int, head: int) -> Chunk:
    first = int(examples.target_offsets[rule])
    size = int(examples.target_offsets[rule + 1]) - first
    words = wp.vec4i()
    for place in range(size):
        words[place] = examples.targets[first + place]
    return Chunk(words, size, head)


@wp.func(inline=True)
def is_example(examples: Rules, node: int, chunk: Chunk) -> bool:
    if node != NONE:
        for rule in range(examples.offsets[node], examples.offsets[node + 1]):
            example = example_chunk(examples, rule, 0)
            if example.words == chunk.words and example.size == chunk.size:
                return True
    return False


@wp.func(inline=True)
def has_guarded_word(chunks: Chunks, chunk: Chunk) -> bool:
    """Whether it would add a number or a placeholder to the translation."""
    for place in range(chunk.size):
        if is_guarded(chunks.examples.values.target_codes, chunk.words[place]):
            return True
    return False


@wp.func(inline=True)
def threshold_in(ranked: wp.array[ChunkHypothesis], count: int, most: int) -> float:
    return wp.where(count == most, ranked[most - 1].estimate, IMPOSSIBLE)


@wp.func(inline=True)
def begin_size(chunks: Chunks, work: wp.ref[Proposal], size: int, most: int) -> None:
    work.size = size
    work.growing = 0
    work.threshold = IMPOSSIBLE
    if size == chunks.logs.layout.limit:
        work.threshold = threshold_in(chunks.lists[work.token, FINISHED], work.finished, most)


@wp.func(inline=True)
def enter(
    chunks: Chunks, work: wp.ref[Proposal], chunk_hypothesis: ChunkHypothesis, most: int
) -> None:
    """Enter a chunk hypothesis in its beam, and among the `most` finished."""
    if has_guarded_word(chunks, chunk_hypothesis.chunk):
        return
    finished = chunks.lists[work.token, FINISHED]
    if has_place(finished, work.finished, most, chunk_hypothesis):
        # An example was entered with its bonus.
        if not is_example(chunks.examples, work.node, chunk_hypothesis.chunk):
            work.finished = insert(finished, work.finished, most, chunk_hypothesis)
    work.threshold = threshold_in(finished, work.finished, most)
    if work.size < chunks.logs.layout.limit:
        beam = chunks.lists[work.token, work.size & 1]
        if has_place(beam, work.growing, chunks.beam, chunk_hypothesis):
            work.growing = insert(beam, work.growing, chunks.beam, chunk_hypothesis)
        work.threshold = smaller(work.threshold, threshold_in(beam, work.growing, chunks.beam))


@wp.func(inline=True)
def within_threshold(chunks: Chunks, ranked: wp.array[ChunkHypothesis], count: int) -> int:
    kept = int(0)
    for rank in range(count):
        kept += wp.where(ranked[0].estimate - ranked[rank].estimate <= chunks.threshold, 1, 0)
    return kept
