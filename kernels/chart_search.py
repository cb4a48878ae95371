"""The kernels of the chart search, specialised for one system.

A system is a module with a struct `System`, which holds its own tables and any state that it keeps
for a hypothesis, such as a head word. Its functions each take `(system, search, chart, ...)`:

    offer_corners(corners)
        Call `offer_group` and `offer_edge` for this lane's share of the ways to make the cell.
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

from . import MODULE_OPTIONS
from .batch import EDGES, IMPOSSIBLE, NONE, report_full
from .bits import low_half, mix, ordered, pair
from .boundary import (
    Boundary,
    add_part,
    add_word,
    boundary_key,
    empty_boundary,
    marks_score,
    note_ends,
    sentence_start,
)
from .cells import (
    Cell,
    Chart,
    Face,
    Summary,
    cell_at,
    cell_holding,
    child_of,
    lm_word_of,
    piece_at,
    piece_count,
    rule_of,
)
from .corners import corner_row, edge_limit, grow_seed, open_listing, seed_limit
from .features import LM
from .forest import Forest, record_step, sentence_score
from .hints import hint_of
from .histogram import BINS, find_cutoff
from .lanes import Lanes
from .nbest import Paths, open_path
from .pruning import bin_row, clear_keys, note_best, rank_in_bin, recombine
from .stacks import LISTED, SCORED, Edge, Hypothesis, Search

wp.set_module_options(MODULE_OPTIONS)


@wp.struct
class Joined:
    boundary: Boundary
    score: float  # of all but the system's own features
    identity: int


@wp.func
def join_pieces(search: Search, chart: Chart, cell: Cell, edge: Edge) -> Joined:
    boundary = empty_boundary(chart.lengths)
    if cell.is_anchored:
        boundary = sentence_start(search.lm)
    identity = pair(rule_of(search, edge), cell.start | cell.end << 8 | cell.label << 16)
    score = float(0.0)
    lm_score = float(0.0)
    for place in range(piece_count(search, edge)):
        piece = piece_at(search, edge, place)
        if piece.child == NONE:
            note_ends(boundary, wp.max(piece.word, NONE), wp.max(piece.word, NONE))
            lm_score += add_word(search.lm, chart.lengths, boundary, lm_word_of(search, piece.word))
        else:
            child = child_of(edge, piece.child)
            lm_score += add_part(search.lm, chart.lengths, boundary, chart.boundaries[child])
            score += search.stacks.hypotheses[child].score
            identity = mix(identity, pair(piece.child, search.stacks.hypotheses[child].identity))
    if edge.option >= 0:
        score += search.pool.options[edge.option].score
    score += search.rules.weights[LM] * lm_score
    return Joined(boundary, score, low_half(mix(identity, wp.uint64(chart.seed))))


@wp.func
def store_hypothesis(search: Search, chart: Chart, cell: Cell, index: int, hypothesis: int) -> None:
    new = search.stacks.scored[cell.row, index].hypothesis
    boundary = chart.scored[cell.row, index]
    first_word = wp.where(boundary.count > 0 and not cell.is_whole, boundary.words[0], NONE)
    face = Face(first_word, hint_of(search.lm, boundary.state))
    search.stacks.hypotheses[hypothesis] = new
    chart.boundaries[hypothesis] = boundary
    chart.summaries[hypothesis] = Summary(new.priority, face)
    chart.nodes[hypothesis] = NONE


@wp.kernel
def bin_cells(search: Search, chart: Chart, lanes: Lanes, width: int, label: int) -> None:
    """Bin each cell's winners by priority."""
    sentence, start, thread = wp.tid()
    lane = lanes.order[thread]
    cell = cell_at(search, chart, sentence, start, width, label)
    if cell.index == NONE:
        return
    bin_row(search.stacks, cell.row, cell.index, lane, lanes.count)
    for own_bin in range(lane, BINS, lanes.count):
        search.stacks.edge_bins[corner_row(chart, cell), own_bin] = 0
    if lane == 0:
        search.stacks.counts[corner_row(chart, cell), LISTED] = 0
        chart.ceilings[cell.row] = wp.uint32(0)


@cache
def specialise(plugin: ModuleType) -> SimpleNamespace:
    """The kernels that search with the system in `plugin`."""
    module = wp.get_module(f"{plugin.__name__}.search")
    wp.set_module_options(MODULE_OPTIONS, module)
    System = plugin.System
    offer_corners, own_gain, state_key = plugin.offer_corners, plugin.own_gain, plugin.state_key
    commit, describe = plugin.commit, plugin.describe

    @wp.kernel(module=module)
    def list_corners(
        system: System,
        search: Search,
        chart: Chart,
        lanes: Lanes,
        survey: int,
        width: int,
        label: int,
    ) -> None:
        """List the corners that may be among a cell's best. A survey only finds the highest."""
        sentence, start, thread = wp.tid()
        cell = cell_at(search, chart, sentence, start, width, label)
        if cell.index == NONE:
            return
        corners = open_listing(search, chart, cell, corner_row(chart, cell), survey != 0)
        corners.lane = lanes.order[thread]
        corners.stride = lanes.count
        offer_corners(system, search, chart, corners)
        if survey != 0:
            wp.atomic_max(chart.ceilings, cell.row, ordered(corners.highest))

    @wp.kernel(module=module)
    def grow_edges(
        system: System, search: Search, chart: Chart, lanes: Lanes, width: int, label: int
    ) -> None:
        """List the edges that the best corners grow into."""
        sentence, start, thread = wp.tid()
        lane = lanes.order[thread]
        cell = cell_at(search, chart, sentence, start, width, label)
        if cell.index == NONE:
            return
        stacks = search.stacks
        for own_bin in range(lane, BINS, lanes.count):
            stacks.winner_bins[cell.row, own_bin] = 0
        if lane == 0:
            stacks.counts[cell.row, SCORED] = 0
            stacks.best[cell.index] = ordered(IMPOSSIBLE)
        row = corner_row(chart, cell)
        listed = stacks.counts[row, LISTED]
        if listed > stacks.listed.shape[1]:
            report_full(search.batch, EDGES, listed)
            return
        edges = open_listing(search, chart, cell, cell.row, False)
        last_bin = find_cutoff(stacks.edge_bins[row], seed_limit(search, cell)).bin
        # The few best seeds go first, so that the floor rises soon.
        early_bin = find_cutoff(
            stacks.edge_bins[row], (wp.min(listed, seed_limit(search, cell)) >> 2) + 1
        )
        low = int(0)
        high = wp.min(early_bin.bin, last_bin)
        while low <= last_bin:
            for index in range(lane, listed, lanes.count):
                seed = stacks.listed[row, index]
                if seed.bin >= low and seed.bin <= high:
                    gain = own_gain(system, search, chart, cell, seed.edge)
                    grow_seed(search, chart, edges, seed.edge, gain)
            low = high + 1
            high = last_bin

    @wp.kernel(module=module)
    def score_cells(
        system: System, search: Search, chart: Chart, lanes: Lanes, width: int, label: int
    ) -> None:
        """Score the best listed edges in full, and recombine them."""
        sentence, start, thread = wp.tid()
        cell = cell_at(search, chart, sentence, start, width, label)
        if cell.index == NONE:
            return
        stacks = search.stacks
        listed = stacks.counts[cell.row, LISTED]
        if listed > stacks.listed.shape[1]:
            report_full(search.batch, EDGES, listed)
            return
        cutoff = find_cutoff(stacks.edge_bins[cell.row], edge_limit(search, cell))
        slots = wp.min(4 * cutoff.count, stacks.keys.shape[1])
        best = float(IMPOSSIBLE)
        for index in range(lanes.order[thread], listed, lanes.count):
            if stacks.listed[cell.row, index].bin > cutoff.bin:
                continue
            edge = stacks.listed[cell.row, index].edge
            joined = join_pieces(search, chart, cell, edge)
            score = joined.score + own_gain(system, search, chart, cell, edge)
            key = state_key(system, search, chart, cell, edge, joined.boundary)
            key = boundary_key(key, joined.boundary)
            priority = score
            if cell.is_whole:
                marks = marks_score(search.lm, chart.lengths, joined.boundary)
                priority += search.rules.weights[LM] * marks
                if label == chart.labels - 1:
                    score = priority
                    key = wp.uint64(1)
            best = wp.max(best, priority)
            new = Hypothesis(score, priority, joined.boundary.state, joined.identity, edge, NONE)
            chart.scored[cell.row, recombine(search, cell.row, slots, key, new)] = joined.boundary
        note_best(stacks, cell.index, best)

    @wp.kernel(module=module)
    def fill_cells(
        system: System, search: Search, chart: Chart, lanes: Lanes, width: int, label: int
    ) -> None:
        """Write the best winners to the cell, in order."""
        sentence, start, thread = wp.tid()
        lane = lanes.order[thread]
        cell = cell_at(search, chart, sentence, start, width, label)
        if cell.index == NONE:
            return
        stacks = search.stacks
        taken = int(0)
        own_bin = int(0)
        while taken < stacks.beam and own_bin < BINS:
            members = stacks.winner_bins[cell.row, own_bin]
            room = stacks.beam - taken
            if members > 0 and own_bin % lanes.count == lane:
                index = stacks.winner_lists[cell.row, own_bin]
                for _ in range(members):
                    rank = rank_in_bin(stacks, cell.row, own_bin, index, room)
                    if rank < room:
                        hypothesis = cell.index * stacks.beam + taken + rank
                        store_hypothesis(search, chart, cell, index, hypothesis)
                        edge = stacks.hypotheses[hypothesis].edge
                        commit(system, search, chart, cell, edge, hypothesis)
                    index = stacks.scored[cell.row, index].next_in_bin
            taken += wp.min(members, room)
            own_bin += 1
        if lane == 0:
            stacks.sizes[cell.index] = taken
        clear_keys(stacks, cell.row, lane, lanes.count)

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

    return SimpleNamespace(
        module=module,
        list_corners=list_corners,
        grow_edges=grow_edges,
        score_cells=score_cells,
        fill_cells=fill_cells,
        replay_trees=replay_trees,
    )
