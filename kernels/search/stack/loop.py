"""The kernels of the stack search, specialised for one system.

A system is a module with a struct `System`, which holds its own tables and a state for each
hypothesis, and these functions, each of which takes `(system, search, ...)`:

    begin(sentence, hypothesis) -> future cost
        Write the empty hypothesis's state.
    expand(expansion, covered, length)
        `propose` each move of the current parent that covers `length` words.
    advance(sentence, covered, edge) -> Advance
    commit(sentence, covered, edge, hypothesis)
        Write the state that the edge leads to.
    describe(sentence, previous, edge, features) -> step
        Add the system's own features of an edge on a path, after the edge `previous`.
    source_span(edge) -> span
        From the edge's first source word to just past its last. Only added features ask for it.
    source_gaps(edge) -> spans
        Only where rules have gaps: the non-terminals within that span, packed as `Nonterminals`.

`covered` counts the words covered once the edge is taken.
"""

from collections.abc import Sequence
from functools import cache
from types import ModuleType, SimpleNamespace
from typing import Any

import warp as wp

from ... import MODULE_OPTIONS
from ...base.batch import EDGES, IMPOSSIBLE, NONE, length_of, report_full_share
from ...base.bits import larger, low_half, mix, ordered, pair
from ...base.histogram import BINS, find_cutoff
from ...base.threads import ThreadBlock, sync_threads
from ...features.columns import LM
from ...features.compose import with_feature
from ...features.options import option_kernels
from ...lm.automaton import SENTENCE_END, follow
from ...lm.lookahead import NGRAM_BONUS_STEP, lookahead_of
from ..beam import (
    LISTED,
    LISTED_PER_SCORED,
    SCORED,
    Edge,
    Hypothesis,
    Listing,
    Search,
    Stacks,
    ThreadContext,
    stack_of,
)
from ..nbest import Paths, open_path, record_option
from ..pruning import (
    BinWalk,
    bin_row,
    clear_keys,
    cut_edges,
    note_best,
    rank_in_bin,
    recombine,
    walk_to,
)
from .expansion import Expansion, largest_bonus, set_parent
from .score_lm import WordQueues, follow_edges
from .thresholds import (
    Thresholds,
    count_above,
    guess_next,
    highest_upper_bound,
    set_guess,
    was_too_high,
)

LIST, LIST_LOWER, SCORE, BIN, KEEP, PHASES = range(6)


@wp.struct
class Scratch:
    words: WordQueues
    thresholds: Thresholds


@wp.func(inline=True)
def open_stack(stacks: Stacks, context: ThreadContext) -> None:
    """Clear what the phases after listing count."""
    for own_bin in range(context.thread, BINS, context.threads):
        stacks.winner_bins[context.row, own_bin] = 0
    if context.thread == 0:
        stacks.counts[context.row, SCORED] = 0
        stacks.best[context.stack] = ordered(IMPOSSIBLE)


def specialise(plugin: ModuleType, features: Sequence[ModuleType] = ()) -> SimpleNamespace:
    """The kernels that search with a system, and with added features of the given kinds."""
    return _specialised(plugin, *features)


@cache
def _specialised(system_plugin: ModuleType, *features: ModuleType) -> SimpleNamespace:
    kinds = [feature.__name__.rpartition(".")[2] for feature in features]
    module = wp.get_module(".".join([system_plugin.__name__, *kinds, "search"]))
    wp.set_module_options(MODULE_OPTIONS, module)
    plugin: Any = system_plugin
    for kind, feature in zip(kinds, features, strict=True):
        plugin = with_feature(plugin, feature, wp.get_module(f"{module.name}.{kind}"))
    has_features = bool(features)
    System = plugin.System
    begin, expand, advance = plugin.begin, plugin.expand, plugin.advance
    commit, describe = plugin.commit, plugin.describe

    @wp.func(module=module, inline=True)
    def start(system: System, search: Search, context: ThreadContext) -> None:
        """Put the empty hypothesis on the first stack."""
        stacks = search.stacks
        hypothesis = context.stack * stacks.beam
        future_cost = begin(system, search, context.sentence, hypothesis)
        empty = Hypothesis(0.0, future_cost, search.lm.start, 0, Edge(NONE, 0, NONE), NONE)
        stacks.hypotheses[hypothesis] = empty
        stacks.lookaheads[hypothesis] = lookahead_of(search.lm, search.lm.start)
        stacks.sizes[context.stack] = 1
        stacks.best[context.stack] = ordered(future_cost)

    @wp.func(module=module, inline=True)
    def list_edges(
        system: System,
        search: Search,
        context: ThreadContext,
        threshold: float,
        last_threshold: float,
    ) -> None:
        """List the edges estimated from `threshold` up to `last_threshold` that may be among a
        stack's best."""
        stacks = search.stacks
        reach = wp.min(search.batch.reach[context.sentence], context.covered)
        weight, bonus = wp.max(search.rules.weights[LM], 0.0), largest_bonus(search)
        limit = stacks.edge_limit
        expansion = Expansion()
        best = highest_upper_bound(search, context)
        expansion.listing = Listing(context.row, 0.0, best, threshold, limit, limit)
        expansion.sentence = context.sentence
        expansion.step_worth = weight * NGRAM_BONUS_STEP
        expansion.last_threshold = last_threshold
        slot = int(context.thread)  # runs on from stack to stack, so that all threads have parents
        for length in range(1, reach + 1):
            size = stacks.sizes[context.stack - length]
            while slot < size:
                parent = (context.stack - length) * stacks.beam + slot
                slot += context.threads
                expansion.listing.upper_bound = stacks.hypotheses[parent].priority + bonus
                if expansion.listing.upper_bound >= expansion.listing.threshold:
                    score = stacks.hypotheses[parent].score
                    set_parent(expansion, parent, score, stacks.lookaheads[parent], weight)
                    expand(system, search, expansion, context.covered, length)
            slot -= size

    @wp.func(module=module, inline=True)
    def score_edges(
        system: System, search: Search, scratch: Scratch, context: ThreadContext
    ) -> None:
        """Score the best listed edges in full, and recombine them."""
        stacks = search.stacks
        listed = stacks.counts[context.row, LISTED]
        cutoff = find_cutoff(stacks.edge_bins[context.row], stacks.edge_limit)
        required = wp.max(listed, LISTED_PER_SCORED * cutoff.count)
        if required > stacks.listed.shape[1]:
            report_full_share(search.batch, context.sentence, EDGES, required)
            return
        if context.thread == 0:
            guess_next(search, scratch.thresholds, context, cutoff)
        buckets = wp.min(4 * cutoff.count, stacks.keys.shape[1])
        is_last = context.covered == length_of(search.batch, context.sentence)
        lm_weight = search.rules.weights[LM]
        best = float(IMPOSSIBLE)
        end = cut_edges(search, context.row, context.thread, context.threads, cutoff.bin)
        follow_edges(search, scratch.words, context, end)
        for index in range(context.thread, end, context.threads):
            edge = stacks.listed[context.row, index].edge
            parent = stacks.hypotheses[edge.parent]
            option = search.cache.options[edge.option]
            words = scratch.words.transitions[context.row, index]
            successor = advance(system, search, context.sentence, context.covered, edge)
            key = mix(successor.key, wp.uint64(words.state))
            derivation_hash = low_half(
                mix(key, pair(parent.derivation_hash, wp.max(option.rule, NONE)))
            )
            score = parent.score + option.score + successor.delta + lm_weight * words.score
            priority = score + successor.future_cost
            if is_last:
                score += lm_weight * follow(search.lm, words.state, SENTENCE_END).score
                priority = score
                key = wp.uint64(1)
            best = larger(best, priority)
            new = Hypothesis(score, priority, words.state, derivation_hash, edge, NONE)
            recombine(search, context.row, buckets, key, new)
        note_best(stacks, context.stack, best)

    @wp.func(module=module, inline=True)
    def keep_best(system: System, search: Search, context: ThreadContext) -> None:
        """Write the best winners to the stack, in the order of their bins."""
        stacks, row = search.stacks, context.row
        winners = find_cutoff(stacks.winner_bins[row], stacks.beam).count
        walk = BinWalk(NONE, 0, 0, 0, NONE)
        for place in range(context.thread, winners, context.threads):
            walk_to(stacks, row, walk, place)
            slot = int(place)
            if walk.end > stacks.beam:
                capacity = stacks.beam - walk.start
                slot = walk.start + rank_in_bin(stacks, row, walk.bin, walk.winner, capacity)
            if slot < stacks.beam:
                new = stacks.scored[row, walk.winner].hypothesis
                hypothesis = context.stack * stacks.beam + slot
                stacks.hypotheses[hypothesis] = new
                stacks.lookaheads[hypothesis] = lookahead_of(search.lm, new.lm_state)
                commit(system, search, context.sentence, context.covered, new.edge, hypothesis)
        if context.thread == 0:
            stacks.sizes[context.stack] = wp.min(winners, stacks.beam)
        clear_keys(stacks, row, context.thread, context.threads)

    @wp.kernel(module=module)
    def fill_stacks(
        system: System, search: Search, scratch: Scratch, threads: ThreadBlock, first: int, end: int
    ) -> None:
        """Take the phases from `first` to `end`, of which each stack has `PHASES`."""
        sentence, thread_id = wp.tid()
        row = sentence % search.stacks.scored.shape[0]
        context = ThreadContext(sentence, row, threads.order[thread_id], threads.count, 0, 0)
        for phase in range(first, wp.min(end, PHASES * (length_of(search.batch, sentence) + 1))):
            context.covered = phase // PHASES
            context.stack = stack_of(search.batch, sentence, context.covered)
            if context.covered == 0:
                if phase == 0 and context.thread == 0:
                    start(system, search, context)
                    set_guess(scratch.thresholds, row, -wp.inf)
            elif phase % PHASES <= LIST_LOWER:
                is_first, guess = phase % PHASES == LIST, scratch.thresholds.guesses[row]
                if is_first or was_too_high(scratch.thresholds, row):
                    threshold = wp.where(is_first, guess, -wp.inf)
                    list_edges(
                        system, search, context, threshold, wp.where(is_first, wp.inf, guess)
                    )
                if is_first:
                    count_above(search, scratch.thresholds, row)
                    open_stack(search.stacks, context)
            elif phase % PHASES == SCORE:
                score_edges(system, search, scratch, context)
            elif phase % PHASES == BIN:
                bin_row(search.stacks, row, context.stack, context.thread, context.threads)
            else:
                keep_best(system, search, context)
            sync_threads()

    @wp.kernel(module=module)
    def replay_paths(system: System, search: Search, paths: Paths) -> None:
        """Write out each path's words, steps and feature values."""
        sentence, rank = wp.tid()
        path = sentence * paths.wanted + rank
        if rank >= paths.found[sentence] or not open_path(search, paths, path):
            return
        features = paths.features[path]
        word = paths.word_ends[path] - paths.word_counts[path]
        step = paths.step_ends[path] - paths.step_counts[path]
        state = int(search.lm.start)
        previous = Edge(NONE, 0, NONE)
        pointer = paths.heads[path]
        while pointer != NONE:
            edge = paths.backpointers[pointer].edge
            option = search.cache.options[edge.option]
            state = record_option(search, paths, sentence, option, state, word, features)
            paths.steps[step] = describe(system, search, sentence, previous, edge, features)
            word += option.word_count
            step += 1
            previous = edge
            pointer = paths.backpointers[pointer].next
            if wp.static(has_features):
                plugin.describe_features(system, search, edge, pointer == NONE, features)
        features[LM] = features[LM] + follow(search.lm, state, SENTENCE_END).score

    return SimpleNamespace(
        module=module,
        plugin=plugin,
        fill_stacks=fill_stacks,
        replay_paths=replay_paths,
        options=option_kernels(plugin, module) if features else None,
    )
