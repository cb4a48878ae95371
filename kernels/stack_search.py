"""The kernels of the stack search, specialised for one system.

A system is a module with a struct `System`, which holds its own tables and a state for each
hypothesis, and these functions, each of which takes `(system, search, ...)`:

    begin(sentence, hypothesis) -> outlook
        Write the empty hypothesis's state.
    expand(listing, covered, length)
        `offer` each move of the listing's parent that covers `length` words.
    advance(sentence, covered, edge) -> Advance
    commit(sentence, covered, edge, hypothesis)
        Write the state that the edge leads to.
    describe(sentence, previous, edge, features) -> step
        Add the system's own features of an edge on a path, after the edge `previous`.

`covered` counts the words covered once the edge is taken.
"""

from functools import cache
from types import ModuleType, SimpleNamespace

import warp as wp

from . import MODULE_OPTIONS
from .batch import EDGES, IMPOSSIBLE, NONE, length_of, report_full
from .bits import low_half, mix, ordered, pair, unordered
from .features import LM
from .hints import Hint, hint_of
from .histogram import BINS, find_cutoff
from .lanes import Lanes
from .lm import SENTENCE_END, follow
from .nbest import Paths, open_path, record_option
from .options import follow_option
from .pruning import clear_keys, cut_edges, note_best, rank_in_bin, recombine
from .stacks import LISTED, SCORED, Edge, Hypothesis, Listing, Search, largest_bonus, stack_of


@cache
def specialise(plugin: ModuleType) -> SimpleNamespace:
    """The kernels that search with the system in `plugin`."""
    module = wp.get_module(f"{plugin.__name__}.search")
    wp.set_module_options(MODULE_OPTIONS, module)
    System = plugin.System
    begin, expand, advance = plugin.begin, plugin.expand, plugin.advance
    commit, describe = plugin.commit, plugin.describe

    @wp.kernel(module=module)
    def start_stacks(system: System, search: Search) -> None:
        """Put the empty hypothesis on each sentence's first stack."""
        sentence = wp.tid()
        stacks = search.stacks
        stack = stack_of(search.batch, sentence, 0)
        outlook = begin(system, search, sentence, stack * stacks.beam)
        empty = Hypothesis(0.0, outlook, search.lm.start, 0, Edge(NONE, 0, NONE), NONE)
        stacks.hypotheses[stack * stacks.beam] = empty
        stacks.hints[stack * stacks.beam] = hint_of(search.lm, search.lm.start)
        stacks.sizes[stack] = 1
        stacks.best[stack] = ordered(outlook)

    @wp.kernel(module=module)
    def list_edges(system: System, search: Search, lanes: Lanes, covered: int) -> None:
        """List the edges into a stack that may be among its best, going by their estimates."""
        sentence, thread = wp.tid()
        lane = lanes.order[thread]
        if covered > length_of(search.batch, sentence):
            return
        stacks = search.stacks
        stack = stack_of(search.batch, sentence, covered)
        reach = wp.min(search.batch.reach[sentence], covered)
        best = wp.uint32(0)
        for length in range(1, reach + 1):
            best = wp.max(best, stacks.best[stack - length])
        ceiling = unordered(best) + largest_bonus(search)
        limit = stacks.edge_limit
        listing = Listing(sentence, 0, 0.0, Hint(), 0.0, ceiling, -wp.inf, limit, limit)
        for length in range(1, reach + 1):
            for slot in range(lane, stacks.sizes[stack - length], lanes.count):
                listing.parent = (stack - length) * stacks.beam + slot
                listing.parent_score = stacks.hypotheses[listing.parent].score
                listing.ceiling = stacks.hypotheses[listing.parent].priority + largest_bonus(search)
                listing.hint = stacks.hints[listing.parent]
                if listing.ceiling >= listing.floor:
                    expand(system, search, listing, covered, length)
        for own_bin in range(lane, BINS, lanes.count):
            stacks.winner_bins[sentence, own_bin] = 0
        if lane == 0:
            stacks.counts[sentence, SCORED] = 0
            stacks.best[stack] = ordered(IMPOSSIBLE)

    @wp.kernel(module=module)
    def score_edges(system: System, search: Search, lanes: Lanes, covered: int) -> None:
        """Score the best listed edges in full, and recombine them."""
        sentence, thread = wp.tid()
        lane = lanes.order[thread]
        length = length_of(search.batch, sentence)
        if covered > length:
            return
        stacks = search.stacks
        listed = stacks.counts[sentence, LISTED]
        if listed > stacks.listed.shape[1]:
            report_full(search.batch, EDGES, listed)
            return
        cutoff = find_cutoff(stacks.edge_bins[sentence], stacks.edge_limit)
        cells = wp.min(4 * cutoff.count, stacks.keys.shape[1])
        lm_weight = search.rules.weights[LM]
        best = float(IMPOSSIBLE)
        for index in range(
            lane, cut_edges(search, sentence, lane, lanes.count, cutoff.bin), lanes.count
        ):
            edge = stacks.listed[sentence, index].edge
            parent = stacks.hypotheses[edge.parent]
            option = search.pool.options[edge.option]
            step = follow_option(search.rules, search.lm, option, parent.lm_state)
            successor = advance(system, search, sentence, covered, edge)
            key = mix(successor.key, wp.uint64(step.state))
            identity = low_half(mix(key, pair(parent.identity, wp.max(option.rule, NONE))))
            score = parent.score + option.score + successor.gain + lm_weight * step.score
            priority = score + successor.outlook
            if covered == length:
                score += lm_weight * follow(search.lm, step.state, SENTENCE_END).score
                priority = score
                key = wp.uint64(1)
            best = wp.max(best, priority)
            new = Hypothesis(score, priority, step.state, identity, edge, NONE)
            recombine(search, sentence, cells, key, new)
        note_best(stacks, stack_of(search.batch, sentence, covered), best)

    @wp.kernel(module=module)
    def keep_best(system: System, search: Search, lanes: Lanes, covered: int) -> None:
        """Write the best winners to the stack, bin by bin."""
        sentence, thread = wp.tid()
        lane = lanes.order[thread]
        if covered > length_of(search.batch, sentence):
            return
        stacks = search.stacks
        stack = stack_of(search.batch, sentence, covered)
        taken = int(0)
        own_bin = int(0)
        turn = int(0)  # the lane whose turn it is to take a bin
        while taken < stacks.beam and own_bin < BINS:
            members = stacks.winner_bins[sentence, own_bin]
            room = stacks.beam - taken
            if turn == lane:
                index = stacks.winner_lists[sentence, own_bin]
                kept = int(0)
                for _ in range(members):
                    scored = stacks.scored[sentence, index]
                    new = scored.hypothesis
                    winner = int(index)
                    index = scored.next_in_bin
                    if members > room:
                        if (
                            kept == room
                            or rank_in_bin(stacks, sentence, own_bin, winner, room) == room
                        ):
                            continue
                    hypothesis = stack * stacks.beam + taken + kept
                    stacks.hypotheses[hypothesis] = new
                    stacks.hints[hypothesis] = hint_of(search.lm, new.lm_state)
                    commit(system, search, sentence, covered, new.edge, hypothesis)
                    kept += 1
            taken += wp.min(members, room)
            own_bin += 1
            turn = wp.where(turn + 1 == lanes.count, 0, turn + 1)
        if lane == 0:
            stacks.sizes[stack] = taken
        clear_keys(stacks, sentence, lane, lanes.count)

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
        link = paths.heads[path]
        while link != NONE:
            edge = paths.trail[link].edge
            option = search.pool.options[edge.option]
            state = record_option(search, paths, sentence, option, state, word, features)
            paths.steps[step] = describe(system, search, sentence, previous, edge, features)
            word += option.word_count
            step += 1
            previous = edge
            link = paths.trail[link].next
        features[LM] = features[LM] + follow(search.lm, state, SENTENCE_END).score

    return SimpleNamespace(
        module=module,
        start_stacks=start_stacks,
        list_edges=list_edges,
        score_edges=score_edges,
        keep_best=keep_best,
        replay_paths=replay_paths,
    )
