"""The kernels of the chart search, specialised for one system.

A system is a module with a struct `System`, which holds its own tables and any state that it keeps
for a hypothesis, such as a head word. Its functions each take `(system, search, chart, ...)`:

    offer_ways(offers)
        Call `offer_run` and `offer_edge` for this lane's share of the ways to make the cell.
        A child is a narrower cell, or has the same span and a lower label.
    own_gain(cell, edge) -> score
        The weighted score of the system's own features.
    state_key(cell, edge, boundary) -> hash
        Of everything but the LM state that the future depends on.
    commit(cell, edge, hypothesis)
        Write the state that the edge leads to.
    describe(cell, edge, features) -> kind
        Add the system's own features of an edge in a derivation.
"""

from functools import cache
from types import ModuleType, SimpleNamespace

import warp as wp

from ... import MODULE_OPTIONS
from ...base.batch import EDGES, IMPOSSIBLE, NONE, length_of, report_full
from ...base.bits import larger, low_half, mix, ordered, pair, unordered
from ...base.histogram import BINS, clear_bins, find_cutoff
from ...base.threads import Lanes, wait_for_lanes
from ...features.columns import LM
from ...lm.lookahead import hint_of
from ..beam import LISTED, SCORED, Edge, Hypothesis, Search, hint_weight
from ..nbest import Paths, open_path
from ..pruning import bin_row, clear_keys, cut_edges, note_best, rank_in_bin, recombine
from .boundary_words import face_of, no_face
from .cells import (
    Cell,
    Chart,
    Summary,
    Turn,
    cell_at,
    cell_holding,
    child_of,
    lm_word_of,
    piece_at,
    row_count,
    target_of,
)
from .cube import (
    LIKELY_GAIN,
    corner_row,
    edge_limit,
    frame_of,
    grow_seed,
    list_corners,
    open_listing,
    raise_floor,
    seed_limit,
)
from .hyperedges import Offers
from .kbest import Forest, record_step, sentence_score
from .lm_state import (
    Boundary,
    add_part,
    add_word,
    boundary_key,
    empty_boundary,
    marks_score,
    note_ends,
    sentence_start,
)
from .templates import prefetch_templates, template_of

STEPS = 6


@wp.struct
class Joined:
    boundary: Boundary
    score: float  # of all but the system's own features
    identity: int


@wp.func(inline=True)
def join_pieces(search: Search, chart: Chart, cell: Cell, edge: Edge) -> Joined:
    boundary = empty_boundary(chart.lengths)
    if cell.is_anchored:
        boundary = sentence_start(search.lm)
    target = target_of(search, edge)
    rule = wp.where(edge.option < 0, edge.option, wp.max(target.rule, NONE))
    identity = pair(rule, cell.start | cell.end << 8 | cell.label << 16)
    score = float(0.0)
    lm_score = float(0.0)
    for place in range(target.count):
        piece = piece_at(search, edge, target, place)
        if piece.child == NONE:
            note_ends(boundary, wp.max(piece.word, NONE), wp.max(piece.word, NONE))
            lm_score += add_word(
                search.lm, chart.memos, chart.lengths, boundary, lm_word_of(search, piece.word)
            )
        else:
            child = child_of(edge, piece.child)
            lm_score += add_part(
                search.lm, chart.memos, chart.lengths, boundary, chart.boundaries[child]
            )
            score += search.stacks.hypotheses[child].score
            identity = mix(identity, pair(piece.child, search.stacks.hypotheses[child].identity))
    score += template_of(search, chart, edge.option).score
    score += search.rules.weights[LM] * lm_score
    return Joined(boundary, score, low_half(mix(identity, wp.uint64(chart.seed))))


@wp.func(inline=True)
def store_hypothesis(search: Search, chart: Chart, turn: Turn, index: int, hypothesis: int) -> None:
    new = search.stacks.scored[turn.row, index].hypothesis
    boundary = chart.scored[turn.row, index]
    face = no_face()
    # The priority of a whole sentence already has the scores of both its marks.
    if not turn.cell.is_whole and not boundary.is_empty:
        first_word = wp.where(boundary.count > 0, boundary.words[0], NONE)
        face = face_of(first_word, hint_of(search.lm, boundary.state))
    search.stacks.hypotheses[hypothesis] = new
    chart.boundaries[hypothesis] = boundary
    chart.summaries[hypothesis] = Summary(new.priority, face)
    chart.nodes[hypothesis] = NONE


@wp.func(inline=True)
def bin_winners(search: Search, chart: Chart, turn: Turn) -> None:
    """Bin the winners by priority, and leave the first cut's space clean for the next cell."""
    bin_row(search.stacks, turn.row, turn.cell.index, turn.lane, turn.lanes)
    clear_bins(search.stacks.edge_bins, corner_row(chart, turn), turn.lane, turn.lanes)
    if turn.lane == 0:
        search.stacks.counts[corner_row(chart, turn), LISTED] = 0
        chart.ceilings[turn.row] = wp.uint32(0)
        chart.way_counts[turn.row] = 0


@cache
def specialise(plugin: ModuleType) -> SimpleNamespace:
    """The kernels that search with the system in `plugin`."""
    module = wp.get_module(f"{plugin.__name__}.search")
    wp.set_module_options(MODULE_OPTIONS, module)
    System = plugin.System
    offer_ways, own_gain, state_key = plugin.offer_ways, plugin.own_gain, plugin.state_key
    commit, describe = plugin.commit, plugin.describe

    @wp.func(module=module, inline=True)
    def list_ways(system: System, search: Search, chart: Chart, turn: Turn) -> None:
        stacks = search.stacks
        offers = Offers(turn.cell, turn.lane, turn.lanes, turn.row, IMPOSSIBLE)
        offer_ways(system, search, chart, offers)
        wp.atomic_max(chart.ceilings, turn.row, ordered(offers.highest))
        clear_bins(stacks.winner_bins, turn.row, turn.lane, turn.lanes)
        if turn.lane == 0:
            stacks.counts[turn.row, SCORED] = 0
            stacks.best[turn.cell.index] = ordered(IMPOSSIBLE)

    @wp.func(module=module, inline=True)
    def grow_edges(system: System, search: Search, chart: Chart, turn: Turn) -> None:
        """List the edges that the best corners grow into."""
        stacks, row = search.stacks, corner_row(chart, turn)
        listed = stacks.counts[row, LISTED]
        if listed > stacks.listed.shape[1]:
            report_full(search.batch, EDGES, listed)
            return
        best = unordered(chart.ceilings[turn.row]) + hint_weight(search) * LIKELY_GAIN
        edges = open_listing(turn.row, best, edge_limit(search, turn.cell))
        seeds = wp.min(listed, seed_limit(search, turn.cell))
        last_bin = find_cutoff(stacks.edge_bins[row], seeds).bin
        end = cut_edges(search, row, turn.lane, turn.lanes, last_bin)
        prefetch_templates(search, chart, row, turn.lane, end, turn.lanes)
        frame = frame_of(search, turn.cell)
        # The few best seeds go first, so that the floor rises soon.
        low = int(0)
        high = wp.min(find_cutoff(stacks.edge_bins[row], (seeds >> 2) + 1).bin, last_bin)
        while low <= last_bin:
            for index in range(turn.lane, end, turn.lanes):
                seed = stacks.listed[row, index]
                if seed.bin >= low and seed.bin <= high:
                    gain = own_gain(system, search, chart, turn.cell, seed.edge)
                    grow_seed(search, chart, edges, frame, seed.edge, gain)
            if low == 0 and edges.next_review > edges.limit:
                raise_floor(search, edges)
            low = high + 1
            high = last_bin

    @wp.func(module=module, inline=True)
    def score_edges(system: System, search: Search, chart: Chart, turn: Turn) -> None:
        """Score the best listed edges in full, and recombine them."""
        stacks, cell = search.stacks, turn.cell
        listed = stacks.counts[turn.row, LISTED]
        if listed > stacks.listed.shape[1]:
            report_full(search.batch, EDGES, listed)
            return
        cutoff = find_cutoff(stacks.edge_bins[turn.row], wp.min(listed, edge_limit(search, cell)))
        slots = wp.min(4 * cutoff.count, stacks.keys.shape[1])
        best = float(IMPOSSIBLE)
        end = cut_edges(search, turn.row, turn.lane, turn.lanes, cutoff.bin)
        for index in range(turn.lane, end, turn.lanes):
            edge = stacks.listed[turn.row, index].edge
            joined = join_pieces(search, chart, cell, edge)
            score = joined.score + own_gain(system, search, chart, cell, edge)
            key = state_key(system, search, chart, cell, edge, joined.boundary)
            key = boundary_key(key, joined.boundary)
            priority = score
            if cell.is_whole:
                marks = marks_score(search.lm, chart.memos, chart.lengths, joined.boundary)
                priority += search.rules.weights[LM] * marks
                if cell.is_anchored or chart.prefix_label == NONE:  # the goal
                    score = priority
                    key = wp.uint64(1)
            best = larger(best, priority)
            new = Hypothesis(score, priority, joined.boundary.state, joined.identity, edge, NONE)
            chart.scored[turn.row, recombine(search, turn.row, slots, key, new)] = joined.boundary
        note_best(stacks, cell.index, best)

    @wp.func(module=module, inline=True)
    def keep_best(system: System, search: Search, chart: Chart, turn: Turn) -> None:
        """Write the best winners to the cell, in order."""
        stacks, row = search.stacks, turn.row
        taken = int(0)
        taker = int(0)  # the lane that takes the next bin
        for own_bin in range(BINS):
            members = stacks.winner_bins[row, own_bin]
            if members == 0:
                continue
            room = stacks.beam - taken
            if taker == turn.lane:
                index = stacks.winner_lists[row, own_bin]
                for _ in range(members):
                    rank = rank_in_bin(stacks, row, own_bin, index, room)
                    if rank < room:
                        hypothesis = turn.cell.index * stacks.beam + taken + rank
                        store_hypothesis(search, chart, turn, index, hypothesis)
                        edge = stacks.hypotheses[hypothesis].edge
                        commit(system, search, chart, turn.cell, edge, hypothesis)
                    index = stacks.scored[row, index].next_in_bin
            taken += wp.min(members, room)
            taker = wp.where(taker + 1 == turn.lanes, 0, taker + 1)
            if taken == stacks.beam:
                break
        if turn.lane == 0:
            stacks.sizes[turn.cell.index] = taken
        clear_keys(stacks, row, turn.lane, turn.lanes)

    @wp.kernel(module=module)
    def fill_cells(
        system: System,
        search: Search,
        chart: Chart,
        lanes: Lanes,
        teams: int,
        first: int,
        end: int,
    ) -> None:
        """Take the steps from `first` to `end`, of which each round has `STEPS`.

        A team of lanes fills one cell at a time. Only a lone team may take several rounds.
        """
        sentence, team, thread = wp.tid()
        length = length_of(search.batch, sentence)
        for number in range(first // STEPS, wp.min((end - 1) // STEPS + 1, length * chart.labels)):
            width, label = number // chart.labels + 1, number % chart.labels
            for start in range(team, row_count(chart, length, width, label), teams):
                cell = cell_at(search, chart, sentence, start, width, label)
                if cell.index == NONE:
                    continue
                turn = Turn(
                    cell, cell.row % chart.ceilings.shape[0], lanes.order[thread], lanes.count
                )
                for step in range(
                    wp.max(first - number * STEPS, 0), wp.min(end - number * STEPS, STEPS)
                ):
                    if step == 0:
                        list_ways(system, search, chart, turn)
                    elif step == 1:
                        list_corners(search, chart, turn)
                    elif step == 2:
                        grow_edges(system, search, chart, turn)
                    elif step == 3:
                        score_edges(system, search, chart, turn)
                    elif step == 4:
                        bin_winners(search, chart, turn)
                    else:
                        keep_best(system, search, chart, turn)
                    wait_for_lanes()

    @wp.kernel(module=module)
    def replay_trees(
        system: System, search: Search, chart: Chart, forest: Forest, paths: Paths
    ) -> None:
        """Write out each derivation's words, its steps in preorder, and its feature values."""
        sentence, rank = wp.tid()
        path = sentence * paths.wanted + rank
        if rank >= paths.found[sentence] or not open_path(search, paths, path):
            return
        features = paths.features[path]
        first_word = paths.word_ends[path] - paths.word_counts[path]
        first_step = paths.step_ends[path] - paths.step_counts[path]
        # Until its turn comes, a step holds its tree and the place of its first word.
        paths.steps[first_step] = wp.vec4i(paths.heads[path], first_word, 0, 0)
        for step in range(first_step, paths.step_ends[path]):
            tree = forest.trees[paths.steps[step][0]]
            cell = cell_holding(search, chart, sentence, tree.hypothesis)
            kind = describe(system, search, chart, cell, tree.edge, features)
            record_step(search, chart, forest, paths, cell, step, kind, features)
        features[LM] = sentence_score(search, paths, sentence, first_word, paths.word_ends[path])

    return SimpleNamespace(module=module, fill_cells=fill_cells, replay_trees=replay_trees)
