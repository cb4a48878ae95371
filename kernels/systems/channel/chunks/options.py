"""The first stage of the chunk decoder (Watanabe et al. 2003, section 3.4): output chunks.

Each span of the batch gets an option list for each choice of its anchor. A chunk starts as a head
from the inverted lexicon, and grows at either end, in a beam, by a translation of another source
word or by an inserted word. The training corpus's chunk pairs join as examples.
"""

import warp as wp

from .... import MODULE_OPTIONS
from ....base.batch import IMPOSSIBLE, NONE, OPTIONS, length_of, report_full
from ....base.coverage import first_from
from ....base.threads import ThreadBlock
from ....lm.automaton import EMPTY_CONTEXT, follow
from ....rules.match_phrases import Spans, enter_span
from ....rules.options import (
    Estimate,
    Option,
    OptionList,
    best_estimate,
    estimate_of,
    follow_rest,
    set_estimate,
)
from ....rules.own import local_option_list, own_rule_at
from ....rules.table import ROOT, child
from ....rules.values import is_guarded
from ....search.beam import Search
from .. import CHUNK_REORDER, EXAMPLE
from ..tables import MAX_CHUNK, shape_of
from .growth import add_insertions, add_translations, chunk_score, follow_chunk, stem_of
from .hypotheses import (
    FINISHED,
    ChunkHypothesis,
    Chunks,
    Proposal,
    begin_size,
    enter,
    example_chunk,
    has_guarded_word,
    has_place,
    insert,
    within_threshold,
)
from .scores import Chunk, best_alignment, frame_of

wp.set_module_options(MODULE_OPTIONS)

TYPICAL_JUMP = -2.0  # stands in for the chunk reorder model in estimates


@wp.func(inline=True)
def source_chunk(search: Search, token: int, width: int, anchor: int) -> Chunk:
    words = wp.vec4i()
    for place in range(width):
        words[place] = search.batch.words[token + place]
    return Chunk(words, width, anchor)


@wp.func(inline=True)
def option_list_number(chunks: Chunks, token: int, width: int, anchor: int) -> int:
    """Counted from the end of the option cache's copies."""
    return token * chunks.logs.layout.shapes + shape_of(width, anchor)


@wp.func(inline=True)
def chunk_hypothesis_of(
    chunks: Chunks, search: Search, source: Chunk, chunk: Chunk, bonus: float
) -> ChunkHypothesis:
    logs, weights = chunks.logs, search.rules.weights
    score = best_alignment(logs.layout, frame_of(logs, weights, source, chunk)).score
    score += chunk_score(chunks, weights, chunk, chunk.size) + weights[EXAMPLE] * bonus
    return ChunkHypothesis(chunk, bonus, score, score + follow_chunk(search, chunk).score)


@wp.func(inline=True)
def enter_examples(chunks: Chunks, search: Search, token: int, node: int, source: Chunk) -> int:
    count = int(0)
    if node == NONE:
        return count
    finished = chunks.lists[token, FINISHED]
    for rule in range(chunks.examples.offsets[node], chunks.examples.offsets[node + 1]):
        for head in range(example_chunk(chunks.examples, rule, 0).size):
            chunk = example_chunk(chunks.examples, rule, head)
            chunk_hypothesis = chunk_hypothesis_of(
                chunks, search, source, chunk, chunks.examples.scores[rule, 0]
            )
            if has_guarded_word(chunks, chunk):
                continue
            if has_place(finished, count, search.rules.table_limit, chunk_hypothesis):
                count = insert(finished, count, search.rules.table_limit, chunk_hypothesis)
    return count


@wp.func(inline=True)
def find_chunks(chunks: Chunks, search: Search, token: int, node: int, source: Chunk) -> int:
    """Fill the token's list of finished chunks, and return their number."""
    most, heads, anchor = search.rules.table_limit, chunks.inverted, source.words[source.head]
    examples = enter_examples(chunks, search, token, node, source)
    work = Proposal(token, node, source, 1, 0, examples, IMPOSSIBLE)
    for item in range(int(heads.offsets[anchor]), int(heads.offsets[anchor + 1])):
        chunk = Chunk(wp.vec4i(heads.values[item], 0, 0, 0), 1, 0)
        enter(chunks, work, chunk_hypothesis_of(chunks, search, source, chunk, 0.0), most)
    for size in range(1, chunks.logs.layout.limit):
        beam = chunks.lists[token, size & 1]
        stems = within_threshold(chunks, beam, work.growing)
        for rank in range(stems):
            chunks.stems[token, rank] = stem_of(chunks, search, source, beam[rank].chunk)
        begin_size(chunks, work, size + 1, most)
        add_insertions(chunks, search, work, stems)
        add_translations(chunks, search, work, stems)
    return within_threshold(chunks, chunks.lists[token, FINISHED], work.finished)


@wp.func(inline=True)
def write_option(
    chunks: Chunks, search: Search, slot: int, name: int, chunk_hypothesis: ChunkHypothesis
) -> None:
    """The search's rule table has no scores, and its target words are a workspace."""
    rules = search.rules
    option = Option()
    option.rule = name
    option.score = chunk_hypothesis.score
    option.word_start = slot * MAX_CHUNK
    option.word_count = chunk_hypothesis.chunk.size
    for place in range(chunk_hypothesis.chunk.size):
        rules.targets[option.word_start + place] = chunk_hypothesis.chunk.words[place]
    option.first_word = rules.lm_words[chunk_hypothesis.chunk.words[0]]
    option.first_state = follow(search.lm, EMPTY_CONTEXT, option.first_word).state
    rest = follow_rest(rules, search.batch.lm_words, search.lm, option, option.first_state)
    option.rest_score = rest.score
    option.last_state = rest.state
    cache = search.cache
    cache.options[cache.copies + slot] = option
    estimate = wp.vec4(chunk_hypothesis.estimate + rules.weights[CHUNK_REORDER] * TYPICAL_JUMP)
    set_estimate(cache, cache.copies + slot, Estimate(estimate, wp.vec3(), option.first_word))
    chunks.chunk_hypotheses[slot] = chunk_hypothesis


@wp.func(inline=True)
def fill_span(chunks: Chunks, search: Search, token: int, width: int, node: int) -> int:
    """Make the option list of each anchor. Returns the best of them, or NONE if all are empty."""
    cache = search.cache
    most = search.rules.table_limit
    best = int(NONE)
    top = float(IMPOSSIBLE)
    for anchor in range(width):
        number = option_list_number(chunks, token, width, anchor)
        count = find_chunks(chunks, search, token, node, source_chunk(search, token, width, anchor))
        for rank in range(count):
            chunk_hypothesis = chunks.lists[token, FINISHED, rank]
            write_option(
                chunks, search, number * most + rank, anchor * most + rank, chunk_hypothesis
            )
        option_list = OptionList(cache.copies + number * most, count, 0)
        cache.option_lists[cache.copies + number] = option_list
        if best_estimate(cache, option_list) > top:
            top = best_estimate(cache, option_list)
            best = cache.copies + number
    return best


@wp.kernel
def make_chunks(chunks: Chunks, spans: Spans, search: Search, threads: ThreadBlock) -> None:
    sentence, thread_id = wp.tid()
    batch = search.batch
    cache = search.cache
    length = length_of(batch, sentence)
    # The option cache has half as many option lists as options.
    needed = option_list_number(chunks, batch.offsets[sentence + 1], 1, 0)
    needed *= wp.max(search.rules.table_limit, 2)
    fits = cache.copies + needed <= cache.options.shape[0]
    if not fits:
        report_full(batch, OPTIONS, needed)
    for start in range(threads.order[thread_id], length, threads.count):
        token = batch.offsets[sentence] + start
        node = wp.where(chunks.uses_examples, ROOT, NONE)
        is_known = bool(fits)
        wall = first_from(batch.constraints[sentence].walls, start + 1, length)
        for width in range(1, wp.min(spans.option_lists.shape[1], length - start) + 1):
            word = batch.words[token + width - 1]
            is_known = is_known and word >= 0 and start + width <= wall
            # Chunks are made up of likely words, so a number is safe only as a copy.
            is_known = is_known and not is_guarded(search.rules.values.source_codes, word)
            option_list = int(NONE)
            if is_known:
                if node != NONE:
                    node = child(chunks.examples, node, word)
                option_list = fill_span(chunks, search, token, width, node)
            if option_list == NONE and width == 1:
                own = own_rule_at(batch, sentence, token)
                option_list = local_option_list(cache, search.rules, search.lm, batch, token, own)
                jump = wp.vec4(search.rules.weights[CHUNK_REORDER] * TYPICAL_JUMP)
                estimate = estimate_of(cache, token)
                estimate.scores += jump
                set_estimate(cache, token, estimate)
            enter_span(spans, batch, sentence, start, width, option_list)
