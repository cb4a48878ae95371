"""The first stage of the chunk decoder (Watanabe et al. 2003, section 3.4): output chunks.

Each span of the batch gets a group of options for each choice of its anchor. A chunk starts as a
head from the inverted lexicon, and grows at either end, in a beam, by a translation of another
source word or by an inserted word. The training corpus's chunk pairs join as examples.
"""

import warp as wp

from . import MODULE_OPTIONS
from .batch import IMPOSSIBLE, NONE, OPTIONS, length_of, report_full
from .chunk_scores import (
    Chunk,
    Frame,
    Logs,
    best_alignment,
    chunking_scores,
    frame_of,
    with_row,
)
from .chunk_tables import MAX_CHUNK, shape_of
from .features import CHUNK, CHUNK_REORDER, EXAMPLE, HEAD, LM, PHRASE_PENALTY, WORD_PENALTY
from .lanes import Lanes
from .lm import EMPTY_CONTEXT, follow
from .options import Estimate, Group, Option, best_estimate, copy_group, follow_rest
from .phrase_spans import Spans
from .rows import Rows
from .rules import ROOT, Rules, child
from .stacks import Search

wp.set_module_options(MODULE_OPTIONS)

TYPICAL_JUMP = -2.0  # stands in for the chunk reorder model in estimates
_FINISHED = 2  # of a token's three lists; the other two take turns as the beam


@wp.struct
class Draft:
    chunk: Chunk
    bonus: float  # of an example
    score: float  # weighted, of the features that need no context
    estimate: float  # with the LM's estimate


@wp.struct
class Chunks:
    logs: Logs
    inverted: Rows  # [source word] target words
    inserted: Rows  # [2 * target word + side] words that may be added to its left, or right
    examples: Rules  # their one score is the bonus
    uses_examples: bool
    beam: int
    threshold: float
    lists: wp.array3d[Draft]  # [token, list, rank] best first
    drafts: wp.array[Draft]  # [option - copies]


@wp.struct
class Proposal:
    """Where the work on one source chunk stands."""

    token: int
    node: int  # its examples' trie node, or NONE
    counts: wp.vec3i  # [list]


@wp.func
def source_chunk(search: Search, token: int, width: int, anchor: int) -> Chunk:
    words = wp.vec4i()
    for place in range(width):
        words[place] = search.batch.words[token + place]
    return Chunk(words, width, anchor)


@wp.func
def group_number(chunks: Chunks, token: int, width: int, anchor: int) -> int:
    """Counted from the end of the pool's copies."""
    return token * chunks.logs.layout.shapes + shape_of(width, anchor)


@wp.func
def draft_of(chunks: Chunks, search: Search, frame: Frame, chunk: Chunk, bonus: float) -> Draft:
    weights = search.rules.weights
    alignment = best_alignment(chunks.logs.layout, frame)
    chunking = chunking_scores(chunks.logs, chunk)
    score = alignment.score + weights[HEAD] * chunking[0] + weights[CHUNK] * chunking[1]
    score += weights[PHRASE_PENALTY] - weights[WORD_PENALTY] * float(chunk.size)
    score += weights[EXAMPLE] * bonus
    estimate = float(score)
    state = int(EMPTY_CONTEXT)
    for place in range(chunk.size):
        step = follow(search.lm, state, search.rules.lm_words[chunk.words[place]])
        estimate += weights[LM] * step.score
        state = step.state
    return Draft(chunk, bonus, score, estimate)


@wp.func
def has_place(ranked: wp.array[Draft], count: int, most: int, draft: Draft) -> bool:
    if count == most:
        if draft.estimate <= ranked[count - 1].estimate:
            return False
    for rank in range(count):
        other = ranked[rank].chunk
        if other.words == draft.chunk.words and other.size == draft.chunk.size:
            if other.head == draft.chunk.head:
                return False
    return True


@wp.func
def insert(ranked: wp.array[Draft], count: int, most: int, draft: Draft) -> int:
    """Put in a draft that `has_place`, and return the new count."""
    hole = wp.min(count, most - 1)
    while hole > 0:
        if ranked[hole - 1].estimate >= draft.estimate:
            break
        ranked[hole] = ranked[hole - 1]
        hole -= 1
    ranked[hole] = draft
    return wp.min(count + 1, most)


@wp.func
def example_chunk(examples: Rules, rule: int, head: int) -> Chunk:
    first = int(examples.target_offsets[rule])
    size = int(examples.target_offsets[rule + 1]) - first
    words = wp.vec4i()
    for place in range(size):
        words[place] = examples.targets[first + place]
    return Chunk(words, size, head)


@wp.func
def is_example(examples: Rules, node: int, chunk: Chunk) -> bool:
    if node != NONE:
        for rule in range(examples.offsets[node], examples.offsets[node + 1]):
            example = example_chunk(examples, rule, 0)
            if example.words == chunk.words and example.size == chunk.size:
                return True
    return False


@wp.func
def propose(chunks: Chunks, search: Search, work: Proposal, frame: Frame, chunk: Chunk) -> wp.vec3i:
    """Enter a chunk in its beam and among the finished. Returns the lists' counts."""
    draft = draft_of(chunks, search, frame, chunk, 0.0)
    counts = work.counts
    turn = chunk.size & 1
    if chunk.size < chunks.logs.layout.limit:
        beam = chunks.lists[work.token, turn]
        if has_place(beam, counts[turn], chunks.beam, draft):
            counts[turn] = insert(beam, counts[turn], chunks.beam, draft)
    finished = chunks.lists[work.token, _FINISHED]
    most = search.rules.table_limit
    if has_place(finished, counts[_FINISHED], most, draft):
        if not is_example(chunks.examples, work.node, chunk):  # it has been entered with its bonus
            counts[_FINISHED] = insert(finished, counts[_FINISHED], most, draft)
    return counts


@wp.func
def grown(chunk: Chunk, word: int, side: int) -> Chunk:
    words = chunk.words
    if side == 0:
        return Chunk(wp.vec4i(word, words[0], words[1], words[2]), chunk.size + 1, chunk.head + 1)
    words[chunk.size] = word
    return Chunk(words, chunk.size + 1, chunk.head)


@wp.func
def grow(chunks: Chunks, search: Search, given: Proposal, source: Chunk, chunk: Chunk) -> wp.vec3i:
    work = Proposal(given.token, given.node, given.counts)
    weights = search.rules.weights
    frame = frame_of(chunks.logs, weights, source, chunk)
    for side in range(wp.where(chunk.size > 0, 2, 0)):  # not unrolled
        for place in range(source.size):
            # The anchor is the head's, so its turn goes to the inserted words.
            rows = chunks.inverted
            row = source.words[place]
            if place == source.head:
                rows = chunks.inserted
                row = 2 * chunk.words[side * (chunk.size - 1)] + side
            for item in range(int(rows.offsets[row]), int(rows.offsets[row + 1])):
                word = rows.values[item]
                wider = with_row(chunks.logs, weights, frame, word)
                work.counts = propose(chunks, search, work, wider, grown(chunk, word, side))
    return work.counts


@wp.func
def enter_examples(chunks: Chunks, search: Search, token: int, node: int, source: Chunk) -> int:
    count = int(0)
    if node == NONE:
        return count
    finished = chunks.lists[token, _FINISHED]
    for rule in range(chunks.examples.offsets[node], chunks.examples.offsets[node + 1]):
        for head in range(example_chunk(chunks.examples, rule, 0).size):
            chunk = example_chunk(chunks.examples, rule, head)
            frame = frame_of(chunks.logs, search.rules.weights, source, chunk)
            draft = draft_of(chunks, search, frame, chunk, chunks.examples.scores[rule, 0])
            if has_place(finished, count, search.rules.table_limit, draft):
                count = insert(finished, count, search.rules.table_limit, draft)
    return count


@wp.func
def within_threshold(chunks: Chunks, ranked: wp.array[Draft], count: int) -> int:
    kept = int(0)
    for rank in range(count):
        kept += wp.where(ranked[0].estimate - ranked[rank].estimate <= chunks.threshold, 1, 0)
    return kept


@wp.func
def find_chunks(chunks: Chunks, search: Search, token: int, node: int, source: Chunk) -> int:
    """Fill the token's list of finished chunks, and return their number."""
    work = Proposal(
        token, node, wp.vec3i(0, 0, enter_examples(chunks, search, token, node, source))
    )
    anchor = source.words[source.head]
    for item in range(
        int(chunks.inverted.offsets[anchor]), int(chunks.inverted.offsets[anchor + 1])
    ):
        chunk = Chunk(wp.vec4i(chunks.inverted.values[item], 0, 0, 0), 1, 0)
        frame = frame_of(chunks.logs, search.rules.weights, source, chunk)
        work.counts = propose(chunks, search, work, frame, chunk)
    for size in range(1, chunks.logs.layout.limit):
        counts = work.counts
        counts[1 - (size & 1)] = 0
        work.counts = counts
        beam = chunks.lists[token, size & 1]
        for rank in range(within_threshold(chunks, beam, counts[size & 1])):
            work.counts = grow(chunks, search, work, source, beam[rank].chunk)
    return within_threshold(chunks, chunks.lists[token, _FINISHED], work.counts[_FINISHED])


@wp.func
def write_option(chunks: Chunks, search: Search, slot: int, name: int, draft: Draft) -> None:
    """The search's rule table has no scores, and its target words are a workspace."""
    rules = search.rules
    option = Option()
    option.rule = name
    option.score = draft.score
    option.word_start = slot * MAX_CHUNK
    option.word_count = draft.chunk.size
    for place in range(draft.chunk.size):
        rules.targets[option.word_start + place] = draft.chunk.words[place]
    option.first_word = rules.lm_words[draft.chunk.words[0]]
    option.first_state = follow(search.lm, EMPTY_CONTEXT, option.first_word).state
    rest = follow_rest(rules, search.lm, option, option.first_state)
    option.rest_score = rest.score
    option.last_state = rest.state
    pool = search.pool
    pool.options[pool.copies + slot] = option
    estimate = wp.vec4(draft.estimate + rules.weights[CHUNK_REORDER] * TYPICAL_JUMP)
    pool.estimates[pool.copies + slot] = Estimate(estimate, wp.vec3(), option.first_word)
    chunks.drafts[slot] = draft


@wp.func
def fill_span(chunks: Chunks, search: Search, token: int, width: int, node: int) -> int:
    """Make the group of each anchor. Returns the best of them, or NONE if all are empty."""
    pool = search.pool
    most = search.rules.table_limit
    best = int(NONE)
    top = float(IMPOSSIBLE)
    for anchor in range(width):
        number = group_number(chunks, token, width, anchor)
        count = find_chunks(chunks, search, token, node, source_chunk(search, token, width, anchor))
        for rank in range(count):
            draft = chunks.lists[token, _FINISHED, rank]
            write_option(chunks, search, number * most + rank, anchor * most + rank, draft)
        group = Group(pool.copies + number * most, count, 0)
        pool.groups[pool.copies + number] = group
        if best_estimate(pool, group) > top:
            top = best_estimate(pool, group)
            best = pool.copies + number
    return best


@wp.kernel
def make_chunks(chunks: Chunks, spans: Spans, search: Search, lanes: Lanes) -> None:
    sentence, thread = wp.tid()
    batch = search.batch
    pool = search.pool
    length = length_of(batch, sentence)
    # The pool has half as many groups as options.
    needed = group_number(chunks, batch.offsets[sentence + 1], 1, 0)
    needed *= wp.max(search.rules.table_limit, 2)
    fits = pool.copies + needed <= pool.options.shape[0]
    if not fits:
        report_full(batch, OPTIONS, needed)
    for start in range(lanes.order[thread], length, lanes.count):
        token = batch.offsets[sentence] + start
        node = wp.where(chunks.uses_examples, ROOT, NONE)
        is_known = bool(fits)
        for width in range(1, wp.min(spans.groups.shape[1], length - start) + 1):
            is_known = is_known and batch.words[token + width - 1] >= 0
            group = int(NONE)
            if is_known:
                if node != NONE:
                    node = child(chunks.examples, node, batch.words[token + width - 1])
                group = fill_span(chunks, search, token, width, node)
            if group == NONE and width == 1:
                group = copy_group(pool, search.rules, search.lm, batch, token)
                jump = wp.vec4(search.rules.weights[CHUNK_REORDER] * TYPICAL_JUMP)
                pool.estimates[token].scores = pool.estimates[token].scores + jump
            spans.groups[token, width - 1] = group
            if group != NONE:
                bit = wp.uint64(1) << wp.uint64(start & 63)
                wp.atomic_or(spans.starts, sentence, width - 1, start >> 6, bit)
                wp.atomic_max(batch.reach, sentence, width)
