"""The kernels of the stack search, specialised for one system.

A system is a module with a struct `System`, which holds its own tables and a state for each
hypothesis, and these functions, each of which takes `(system, search, ...)`:

    begin(sentence, hypothesis) -> outlook
        Write the empty hypothesis's state.
    expand(offers, covered, length)
        `offer` each move of the current parent that covers `length` words.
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

from ... import MODULE_OPTIONS
from ...base.batch import EDGES, IMPOSSIBLE, NONE, length_of, report_full
from ...base.bits import larger, low_half, mix, ordered, pair
from ...base.histogram import BINS, find_cutoff
from ...base.threads import Lanes, wait_for_lanes
from ...features.columns import LM
from ...lm.automaton import SENTENCE_END, follow
from ...lm.lookahead import LIFT_STEP, hint_of
from ..beam import (
    LISTED,
    SCORED,
    Edge,
    Hypothesis,
    Listing,
    Search,
    Stacks,
    Turn,
    hint_weight,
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
from .expansion import Offers, largest_bonus, turn_to
from .score_lm import WordQueues, follow_edges
from .thresholds import Floors, count_above, guess_next, highest_ceiling, set_guess, was_too_high

LIST, LIST_LOWER, SCORE, BIN, KEEP, STEPS = range(6)


@wp.struct
class Scratch:
    words: WordQueues
    floors: Floors


@wp.func(inline=True)
def open_stack(stacks: Stacks, turn: Turn) -> None:
    """Clear what the steps after listing count."""
    for own_bin in range(turn.lane, BINS, turn.lanes):
        stacks.winner_bins[turn.row, own_bin] = 0
    if turn.lane == 0:
        stacks.counts[turn.row, SCORED] = 0
        stacks.best[turn.stack] = ordered(IMPOSSIBLE)


@cache
def specialise(plugin: ModuleType) -> SimpleNamespace:
    """The kernels that search with the system in `plugin`."""
    module = wp.get_module(f"{plugin.__name__}.search")
    wp.set_module_options(MODULE_OPTIONS, module)
    System = plugin.System
    begin, expand, advance = plugin.begin, plugin.expand, plugin.advance
    commit, describe = plugin.commit, plugin.describe

    @wp.func(module=module, inline=True)
    def start(system: System, search: Search, turn: Turn) -> None:
        """Put the empty hypothesis on the first stack."""
        stacks = search.stacks
        hypothesis = turn.stack * stacks.beam
        outlook = begin(system, search, turn.sentence, hypothesis)
        empty = Hypothesis(0.0, outlook, search.lm.start, 0, Edge(NONE, 0, NONE), NONE)
        stacks.hypotheses[hypothesis] = empty
        stacks.hints[hypothesis] = hint_of(search.lm, search.lm.start)
        stacks.sizes[turn.stack] = 1
        stacks.best[turn.stack] = ordered(outlook)

    @wp.func(module=module, inline=True)
    def list_edges(system: System, search: Search, turn: Turn, floor: float, roof: float) -> None:
        """List the edges estimated from `floor` up to `roof` that may be among a stack's best."""
        stacks = search.stacks
        reach = wp.min(search.batch.reach[turn.sentence], turn.covered)
        weight, bonus = hint_weight(search), largest_bonus(search)
        limit = stacks.edge_limit
        offers = Offers()
        best = highest_ceiling(search, turn)
        offers.listing = Listing(turn.row, 0.0, best, floor, limit, limit)
        offers.sentence = turn.sentence
        offers.step_worth = weight * LIFT_STEP
        offers.roof = roof
        slot = int(turn.lane)  # runs on from stack to stack, so that all lanes have parents
        for length in range(1, reach + 1):
            size = stacks.sizes[turn.stack - length]
            while slot < size:
                parent = (turn.stack - length) * stacks.beam + slot
                slot += turn.lanes
                offers.listing.ceiling = stacks.hypotheses[parent].priority + bonus
                if offers.listing.ceiling >= offers.listing.floor:
                    score = stacks.hypotheses[parent].score
                    turn_to(offers, parent, score, stacks.hints[parent], weight)
                    expand(system, search, offers, turn.covered, length)
            slot -= size

    @wp.func(module=module, inline=True)
    def score_edges(system: System, search: Search, scratch: Scratch, turn: Turn) -> None:
        """Score the best listed edges in full, and recombine them."""
        stacks = search.stacks
        listed = stacks.counts[turn.row, LISTED]
        if listed > stacks.listed.shape[1]:
            report_full(search.batch, EDGES, listed)
            return
        cutoff = find_cutoff(stacks.edge_bins[turn.row], stacks.edge_limit)
        if turn.lane == 0:
            guess_next(search, scratch.floors, turn, cutoff)
        cells = wp.min(4 * cutoff.count, stacks.keys.shape[1])
        is_last = turn.covered == length_of(search.batch, turn.sentence)
        lm_weight = search.rules.weights[LM]
        best = float(IMPOSSIBLE)
        end = cut_edges(search, turn.row, turn.lane, turn.lanes, cutoff.bin)
        follow_edges(search, scratch.words, turn, end)
        for index in range(turn.lane, end, turn.lanes):
            edge = stacks.listed[turn.row, index].edge
            parent = stacks.hypotheses[edge.parent]
            option = search.pool.options[edge.option]
            step = scratch.words.steps[turn.row, index]
            successor = advance(system, search, turn.sentence, turn.covered, edge)
            key = mix(successor.key, wp.uint64(step.state))
            identity = low_half(mix(key, pair(parent.identity, wp.max(option.rule, NONE))))
            score = parent.score + option.score + successor.gain + lm_weight * step.score
            priority = score + successor.outlook
            if is_last:
                score += lm_weight * follow(search.lm, step.state, SENTENCE_END).score
                priority = score
                key = wp.uint64(1)
            best = larger(best, priority)
            new = Hypothesis(score, priority, step.state, identity, edge, NONE)
            recombine(search, turn.row, cells, key, new)
        note_best(stacks, turn.stack, best)

    @wp.func(module=module, inline=True)
    def keep_best(system: System, search: Search, turn: Turn) -> None:
        """Write the best winners to the stack, in the order of their bins."""
        stacks, row = search.stacks, turn.row
        winners = find_cutoff(stacks.winner_bins[row], stacks.beam).count
        walk = BinWalk(NONE, 0, 0, 0, NONE)
        for place in range(turn.lane, winners, turn.lanes):
            walk_to(stacks, row, walk, place)
            slot = int(place)
            if walk.end > stacks.beam:
                room = stacks.beam - walk.start
                slot = walk.start + rank_in_bin(stacks, row, walk.bin, walk.winner, room)
            if slot < stacks.beam:
                new = stacks.scored[row, walk.winner].hypothesis
                hypothesis = turn.stack * stacks.beam + slot
                stacks.hypotheses[hypothesis] = new
                stacks.hints[hypothesis] = hint_of(search.lm, new.lm_state)
                commit(system, search, turn.sentence, turn.covered, new.edge, hypothesis)
        if turn.lane == 0:
            stacks.sizes[turn.stack] = wp.min(winners, stacks.beam)
        clear_keys(stacks, row, turn.lane, turn.lanes)

    @wp.kernel(module=module)
    def fill_stacks(
        system: System, search: Search, scratch: Scratch, lanes: Lanes, first: int, end: int
    ) -> None:
        """Take the steps from `first` to `end`, of which each stack has `STEPS`."""
        sentence, thread = wp.tid()
        row = sentence % search.stacks.scored.shape[0]
        turn = Turn(sentence, row, lanes.order[thread], lanes.count, 0, 0)
        for step in range(first, wp.min(end, STEPS * (length_of(search.batch, sentence) + 1))):
            turn.covered = step // STEPS
            turn.stack = stack_of(search.batch, sentence, turn.covered)
            if turn.covered == 0:
                if step == 0 and turn.lane == 0:
                    start(system, search, turn)
                    set_guess(scratch.floors, row, -wp.inf)
            elif step % STEPS <= LIST_LOWER:
                is_first, guess = step % STEPS == LIST, scratch.floors.guesses[row]
                if is_first or was_too_high(scratch.floors, row):
                    floor = wp.where(is_first, guess, -wp.inf)
                    list_edges(system, search, turn, floor, wp.where(is_first, wp.inf, guess))
                if is_first:
                    count_above(search, scratch.floors, row)
                    open_stack(search.stacks, turn)
            elif step % STEPS == SCORE:
                score_edges(system, search, scratch, turn)
            elif step % STEPS == BIN:
                bin_row(search.stacks, row, turn.stack, turn.lane, turn.lanes)
            else:
                keep_best(system, search, turn)
            wait_for_lanes()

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

    return SimpleNamespace(module=module, fill_stacks=fill_stacks, replay_paths=replay_paths)
