"""The kernels of the stack search, specialised for one system.

A system is a module with a struct `System`, which holds its own tables and a state for each
hypothesis, and these functions, each of which takes `(system, search, ...)`:

    begin(sentence, hypothesis) -> future cost
        Write the empty hypothesis's state.
    expand(expansion, covered, length)
        `propose` each move of the current parent that covers `length` words.
    branches(sentence, parent, length) -> Positions
        Optional: it divides that work among threads. `expand` is then called for each member of
        this set, as `expansion.branch`, and should propose only a few moves.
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

from ...base.batch import EDGES, IMPOSSIBLE, NONE, length_of, report_full_share
from ...base.bits import larger, low_half, mix, ordered, pair
from ...base.coverage import Positions
from ...base.histogram import clear_bins, cutoff_by_warp
from ...base.prefetch import prefetch
from ...base.threads import ThreadBlock, sync_threads
from ...base.vectors import VECTOR_OPTIONS, WIDTH, append_members
from ...base.warps import WARP_SIZE, in_any_lane, lane, sync_warp, warp_size
from ...features.columns import LM
from ...features.compose import with_feature
from ...features.options import option_kernels
from ...lm.automaton import SENTENCE_END, follow
from ...lm.lookahead import NGRAM_BONUS_STEP
from ..beam import (
    LISTED_PER_SCORED,
    SCORED,
    Edge,
    Hypothesis,
    Search,
    Stacks,
    ThreadContext,
    stack_of,
)
from ..nbest import Paths, open_path, record_option
from ..pruning import clear_keys, note_best, recombine
from .expansion import Expansion, Prospect, prospect_of
from .listing import (
    VECTORS,
    Added,
    Branches,
    Listing,
    Queues,
    Scan,
    Vector,
    added_to,
    bin_vector,
    close_listing,
    cut_edges,
    list_vector,
    review,
    take_proposals,
    take_vector,
)
from .score_lm import WordQueues, end_sentence, follow_edges
from .thresholds import Thresholds, guess_next, highest_upper_bound, set_guess, was_too_high
from .winners import Contender, Winners, bin_winners, choose_winners

LIST, LIST_LOWER, SCORE, BIN, KEEP, PHASES = range(6)

# A warp gathers at least so many branches, if there are any, and expands at most so many at a time.
FEWEST_BRANCHES, MOST_BRANCHES = 64, 128
BRANCH_PLACES = FEWEST_BRANCHES + WARP_SIZE * 128 + WIDTH
# A queued branch is its parent's slot, the length less one, and its own number.
_SLOT_SHIFT, _LENGTH_SHIFT = 14, 7


@wp.struct
class Scratch:
    prospects: wp.array[Prospect]  # [hypothesis]
    queues: Queues
    words: WordQueues
    thresholds: Thresholds
    winners: Winners


@wp.struct
class Parent:
    """A thread's place among the hypotheses that lead to a stack."""

    length: int  # how many stacks back it lies
    slot: int


@wp.func(inline=True)
def parent_from(stacks: Stacks, stack: int, reach: int, length: int, slot: int) -> Parent:
    """The slots run on from stack to stack, so that all threads have parents."""
    while length <= reach and slot >= stacks.sizes[stack - length]:
        slot -= stacks.sizes[stack - length]
        length += 1
    return Parent(length, slot)


@wp.func(inline=True)
def open_stack(stacks: Stacks, context: ThreadContext) -> None:
    """Clear what the phases after listing count."""
    clear_bins(stacks.winner_bins, context.row, context.thread, context.threads)
    if context.thread == 0:
        stacks.counts[context.row, SCORED] = 0
        stacks.best[context.stack] = ordered(IMPOSSIBLE)
        stacks.sizes[context.stack] = 0


@wp.func(inline=True)
def open_listing(
    search: Search, scratch: Scratch, context: ThreadContext, is_first: bool
) -> Listing:
    """First come the edges above the guessed threshold, and then perhaps those under it."""
    guess = scratch.thresholds.guesses[context.row]
    listing = Listing()
    listing.best = highest_upper_bound(search, context)
    listing.threshold = wp.where(is_first, guess, -wp.inf)
    listing.last_threshold = wp.where(is_first, wp.inf, guess)
    listing.bin_scale = search.stacks.bin_scale
    listing.step_worth = wp.max(search.rules.weights[LM], 0.0) * NGRAM_BONUS_STEP
    listing.count = wp.where(is_first, 0, scratch.queues.listed_counts[context.queue])
    listing.counted = listing.count
    listing.next_review = search.stacks.edge_limit // (context.threads // warp_size()) + WIDTH
    return listing


def specialise(plugin: ModuleType, features: Sequence[ModuleType] = ()) -> SimpleNamespace:
    """The kernels that search with a system, and with added features of the given kinds."""
    return _specialised(plugin, *features)


@cache
def _specialised(system_plugin: ModuleType, *features: ModuleType) -> SimpleNamespace:
    kinds = [feature.__name__.rpartition(".")[2] for feature in features]
    module = wp.get_module(".".join([system_plugin.__name__, *kinds, "search"]))
    wp.set_module_options(VECTOR_OPTIONS, module)
    plugin: Any = system_plugin
    for kind, feature in zip(kinds, features, strict=True):
        plugin = with_feature(plugin, feature, wp.get_module(f"{module.name}.{kind}"))
    has_features, has_branches = bool(features), hasattr(plugin, "branches")
    # Without branches, each parent may propose many moves.
    fewest_branches = FEWEST_BRANCHES if has_branches else FEWEST_BRANCHES // 4
    fewest_branches = getattr(system_plugin, "FEWEST_BRANCHES", fewest_branches)
    System = plugin.System
    begin, expand, advance = plugin.begin, plugin.expand, plugin.advance
    commit, describe = plugin.commit, plugin.describe

    @wp.func(module=module, inline=True)
    def start(system: System, search: Search, scratch: Scratch, context: ThreadContext) -> None:
        """Put the empty hypothesis on the first stack."""
        stacks = search.stacks
        hypothesis = context.stack * stacks.beam
        future_cost = begin(system, search, context.sentence, hypothesis)
        empty = Hypothesis(0.0, future_cost, search.lm.start, 0, Edge(NONE, 0, NONE), NONE)
        stacks.hypotheses[hypothesis] = empty
        scratch.prospects[hypothesis] = prospect_of(search, empty)
        stacks.sizes[context.stack] = 1
        stacks.best[context.stack] = ordered(future_cost)
        set_guess(scratch.thresholds, context.row, -wp.inf)

    @wp.func(module=module, inline=True)
    def branches_of(
        system: System, search: Search, context: ThreadContext, parent: int, length: int
    ) -> Positions:
        members = Positions(wp.uint64(1), wp.uint64(0))
        if wp.static(has_branches):
            members = plugin.branches(system, search, context.sentence, parent, length)
        return members

    @wp.func(module=module, inline=True)
    def gather_branches(
        system: System,
        search: Search,
        scratch: Scratch,
        context: ThreadContext,
        at: wp.ref[Parent],
        threshold: float,
    ) -> int:
        """Queue the branches of the next parents. Returns their count, which is 0 at the end."""
        stacks, queues, count = search.stacks, scratch.queues, int(0)
        reach = wp.min(search.batch.reach[context.sentence], context.covered)
        while count < fewest_branches and in_any_lane(at.length <= reach):
            parents = int(0)
            while parents < WARP_SIZE and in_any_lane(at.length <= reach):
                own = Branches(
                    at.slot << _SLOT_SHIFT | (at.length - 1) << _LENGTH_SHIFT, Positions()
                )
                if at.length <= reach:
                    parent = (context.stack - at.length) * stacks.beam + at.slot
                    if scratch.prospects[parent].upper_bound >= threshold:
                        own.members = branches_of(system, search, context, parent, at.length)
                queues.parents[context.queue, parents + lane()] = own
                parents += warp_size()
                at = parent_from(stacks, context.stack, reach, at.length, at.slot + context.threads)
            for first in range(0, parents, warp_size()):
                own = queues.parents[context.queue, first + lane()]
                count = append_members(queues.branches, context.queue, count, own.base, own.members)
        sync_warp()
        return count

    @wp.func(module=module, inline=True)
    def expand_branch(
        system: System,
        search: Search,
        scratch: Scratch,
        context: ThreadContext,
        branch: int,
        threshold: float,
    ) -> None:
        length = (branch >> _LENGTH_SHIFT & 127) + 1
        parent = (context.stack - length) * search.stacks.beam + (branch >> _SLOT_SHIFT)
        expansion = Expansion()
        expansion.sentence = context.sentence
        expansion.parent = parent
        expansion.branch = branch & 127
        expansion.prospect = scratch.prospects[parent]
        expansion.threshold = threshold
        expansion.queue = context.queue
        expansion.proposals = scratch.queues.proposals
        expansion.proposal_counts = scratch.queues.proposal_counts
        expand(system, search, expansion, context.covered, length)

    @wp.func(module=module, inline=True)
    def estimate_vector(
        system: System,
        search: Search,
        queues: Queues,
        queue: int,
        listing: Listing,
        vector: wp.ref[Vector],
    ) -> None:
        added = Added()
        if wp.static(has_features):
            proposal = queues.proposals[queue, vector.proposal]
            added = added_to(system.lookaheads, system.jump_losses, proposal, vector.first)  # type: ignore[attr-defined]
        bin_vector(search.cache.estimates, added, listing, queues, queue, vector)

    @wp.func(module=module, inline=True)
    def scan_proposals(
        system: System,
        search: Search,
        queues: Queues,
        context: ThreadContext,
        listing: wp.ref[Listing],
    ) -> None:
        """A GPU takes a vector through all three steps in its registers. A CPU takes many through
        each in turn, since it can overlap only the rounds of a short loop."""
        queue, vectors = int(context.queue), queues.vectors[context.queue]
        scan = Scan(lane() // WIDTH, 0, take_proposals(search, queues, context))
        while in_any_lane(scan.hopeful < scan.count):
            if warp_size() > 1:
                vector = Vector()
                take_vector(search, queues, queue, scan, listing.threshold, vector)
                estimate_vector(system, search, queues, queue, listing, vector)
                listing.count = list_vector(queues, queue, vector, listing.count)
            else:
                taken = int(0)
                while taken < VECTORS and scan.hopeful < scan.count:
                    take_vector(search, queues, queue, scan, listing.threshold, vectors[taken])
                    taken += 1
                for place in range(taken):
                    estimate_vector(system, search, queues, queue, listing, vectors[place])
                for place in range(taken):
                    listing.count = list_vector(queues, queue, vectors[place], listing.count)
            if listing.count >= listing.next_review:
                review(search, queues, context, listing)
        sync_warp()

    @wp.func(module=module, inline=True)
    def list_edges(
        system: System, search: Search, scratch: Scratch, context: ThreadContext, is_first: bool
    ) -> None:
        """List the edges that may be among a stack's best. Each warp fills and drains its own
        queues in rounds, so that each loop runs over a flat list."""
        listing, queues = open_listing(search, scratch, context, is_first), scratch.queues
        reach = wp.min(search.batch.reach[context.sentence], context.covered)
        at = parent_from(search.stacks, context.stack, reach, 1, context.thread)
        while in_any_lane(at.length <= reach):
            count = gather_branches(system, search, scratch, context, at, listing.threshold)
            for first in range(0, count, MOST_BRANCHES):
                end = wp.min(first + MOST_BRANCHES, count)
                for place in range(first + lane(), end, warp_size()):
                    branch = queues.branches[context.queue, place]
                    expand_branch(system, search, scratch, context, branch, listing.threshold)
                scan_proposals(system, search, queues, context, listing)
        close_listing(search, queues, context, listing)
        if is_first and lane() == 0:
            wp.atomic_add(scratch.thresholds.above, context.row, listing.count)

    @wp.func(module=module, inline=True)
    def score_edges(
        system: System, search: Search, scratch: Scratch, context: ThreadContext
    ) -> None:
        """Score the best listed edges in full, and recombine them."""
        stacks, edges = search.stacks, scratch.queues.edges[context.queue]
        cutoff = cutoff_by_warp(stacks.edge_bins, context.row, stacks.edge_limit)
        last_bin, total = cutoff[0], cutoff[1]
        if total > stacks.scored.shape[1]:
            report_full_share(search.batch, context.sentence, EDGES, LISTED_PER_SCORED * total)
            return
        if context.thread == 0:
            guess_next(search, scratch.thresholds, context, last_bin, total)
        buckets = wp.min(8 * total, stacks.keys.shape[1])
        is_last = context.covered == length_of(search.batch, context.sentence)
        lm_weight = search.rules.weights[LM]
        best = float(IMPOSSIBLE)
        count = cut_edges(scratch.queues, context, last_bin)
        follow_edges(search, scratch.words, context.queue, edges, count)
        if is_last:
            end_sentence(search, scratch.words, context.queue, count)
        for index in range(lane(), count, warp_size()):
            edge = edges[index]
            parent = stacks.hypotheses[edge.parent]
            option = search.cache.options[edge.option]
            words = scratch.words.transitions[context.queue, index]
            successor = advance(system, search, context.sentence, context.covered, edge)
            key = mix(successor.key, wp.uint64(words.state))
            derivation_hash = low_half(
                mix(key, pair(parent.derivation_hash, wp.max(option.rule, NONE)))
            )
            score = parent.score + option.score + successor.delta + lm_weight * words.score
            priority = score + successor.future_cost
            if is_last:
                score += lm_weight * scratch.words.answers[context.queue, index].score
                priority = score
                key = wp.uint64(1)
            best = larger(best, priority)
            new = Hypothesis(score, priority, words.state, derivation_hash, edge, NONE)
            scratch.winners.contenders[context.queue, index] = Contender(key, new)
        for index in range(lane(), count, warp_size()):
            contender = scratch.winners.contenders[context.queue, index]
            recombine(search, context.row, buckets, contender.key, contender.hypothesis)
        note_best(stacks, context.stack, best)

    @wp.func(module=module, inline=True)
    def keep_best(system: System, search: Search, scratch: Scratch, context: ThreadContext) -> None:
        stacks, row = search.stacks, context.row
        kept = scratch.winners.kept[context.queue]
        count = choose_winners(stacks, scratch.winners, context)
        for place in range(lane(), count, warp_size()):
            new = stacks.scored[row, kept[place]].hypothesis
            prefetch(search.lm.contexts, new.lm_state)
            hypothesis = context.stack * stacks.beam + wp.atomic_add(stacks.sizes, context.stack, 1)
            stacks.hypotheses[hypothesis] = new
            commit(system, search, context.sentence, context.covered, new.edge, hypothesis)
            kept[place] = hypothesis
        for place in range(lane(), count, warp_size()):
            scratch.prospects[kept[place]] = prospect_of(search, stacks.hypotheses[kept[place]])
        clear_keys(stacks, row, context.thread, context.threads)

    @wp.func(module=module, inline=True)
    def take_phase(
        system: System, search: Search, scratch: Scratch, context: ThreadContext, phase: int
    ) -> None:
        if context.covered == 0:
            if phase == LIST and context.thread == 0:
                start(system, search, scratch, context)
        elif phase <= LIST_LOWER:
            if phase == LIST:
                open_stack(search.stacks, context)
            if phase == LIST or was_too_high(scratch.thresholds, context.row):
                list_edges(system, search, scratch, context, phase == LIST)
        elif phase == SCORE:
            score_edges(system, search, scratch, context)
        elif phase == BIN:
            bin_winners(search.stacks, scratch.winners, context)
            clear_bins(search.stacks.edge_bins, context.row, context.thread, context.threads)
        else:
            keep_best(system, search, scratch, context)

    @wp.kernel(module=module)
    def fill_stacks(
        system: System,
        search: Search,
        scratch: Scratch,
        threads: ThreadBlock,
        sentences: int,
        rows: int,
        first: int,
        end: int,
    ) -> None:
        """Take the phases from `first` to `end`, of which each stack has `PHASES`. Each of so many
        rows of scratch space has a block, which takes one sentence after another."""
        row, thread_id = wp.tid()
        thread = threads.order[thread_id]
        queue = (row * threads.count + thread) // warp_size()
        for sentence in range(row, sentences, rows):
            context = ThreadContext(sentence, row, queue, thread, threads.count, 0, 0)
            phases = PHASES * (length_of(search.batch, sentence) + 1)
            for phase in range(first, wp.min(end, phases)):
                context.covered = phase // PHASES
                context.stack = stack_of(search.batch, sentence, context.covered)
                take_phase(system, search, scratch, context, phase % PHASES)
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
