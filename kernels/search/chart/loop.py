"""The kernels of the chart search, specialised for one system.

A system is a module with a struct `System`, which holds its own tables and any state that it keeps
for a hypothesis, such as a head word. Its functions each take `(system, search, chart, ...)`:

    propose_cubes(expansion)
        Call `propose_run` and `propose_edge` for this thread's share of the cell's cubes.
        A child is a narrower cell, or has the same span and a lower label.
    own_score(cell, edge) -> score
        The weighted score of the system's own features.
    state_key(cell, edge, boundary) -> hash
        Of everything but the LM state that the future depends on.
    commit(cell, edge, hypothesis)
        Write the state that the edge leads to.
    describe(cell, edge, features) -> kind
        Add the system's own features of an edge in a derivation.

A system that keeps no state needs neither `state_key` nor `commit`.
"""

from functools import cache
from types import ModuleType, SimpleNamespace

import warp as wp

from ... import MODULE_OPTIONS
from ...base.batch import EDGES, IMPOSSIBLE, NONE, length_of, report_full_share
from ...base.bits import larger, low_half, mix, ordered, pair, unordered
from ...base.histogram import BINS, clear_bins, find_cutoff
from ...base.threads import ThreadBlock, sync_threads
from ...features.columns import LM
from ...lm.lookahead import lookahead_of
from ..beam import LISTED, LISTED_PER_SCORED, SCORED, Edge, Hypothesis, Search, lookahead_weight
from ..nbest import Paths, open_path
from ..pruning import bin_row, clear_keys, cut_edges, note_best, rank_in_bin, recombine
from .boundary_words import boundary_words_of, no_boundary_words
from .cells import (
    Cell,
    Chart,
    Summary,
    ThreadContext,
    cell_at,
    cell_holding,
    child_of,
    lm_word_of,
    piece_at,
    row_count,
    target_of,
)
from .cube import (
    LIKELY_DELTA,
    corner_limit,
    corner_row,
    edge_limit,
    explore_cube,
    frame_of,
    list_corners,
    open_listing,
    raise_threshold,
)
from .hyperedges import Expansion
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

PHASES = 6


@wp.struct
class Joined:
    boundary: Boundary
    score: float  # of all but the system's own features
    derivation_hash: int


@wp.func(inline=True)
def join_pieces(search: Search, chart: Chart, cell: Cell, edge: Edge) -> Joined:
    boundary = empty_boundary(chart.lengths)
    if cell.is_anchored:
        boundary = sentence_start(search.lm)
    target = target_of(search, edge)
    rule = wp.where(edge.option < 0, edge.option, wp.max(target.rule, NONE))
    derivation_hash = pair(rule, cell.start | cell.end << 8 | cell.label << 16)
    score = float(0.0)
    lm_score = float(0.0)
    for place in range(target.count):
        piece = piece_at(search, edge, target, place)
        if piece.child == NONE:
            note_ends(boundary, wp.max(piece.word, NONE), wp.max(piece.word, NONE))
            lm_score += add_word(
                search.lm,
                chart.lookup_cache,
                chart.lengths,
                boundary,
                lm_word_of(search, piece.word),
            )
        else:
            child = child_of(edge, piece.child)
            lm_score += add_part(
                search.lm, chart.lookup_cache, chart.lengths, boundary, chart.boundaries[child]
            )
            score += search.stacks.hypotheses[child].score
            derivation_hash = mix(
                derivation_hash, pair(piece.child, search.stacks.hypotheses[child].derivation_hash)
            )
    score += template_of(search, chart, edge.option).score
    score += search.rules.weights[LM] * lm_score
    return Joined(boundary, score, low_half(mix(derivation_hash, wp.uint64(chart.seed))))


@wp.func(inline=True)
def store_hypothesis(
    search: Search, chart: Chart, context: ThreadContext, index: int, hypothesis: int
) -> None:
    new = search.stacks.scored[context.row, index].hypothesis
    boundary = chart.scored[context.row, index]
    boundary_words = no_boundary_words()
    # The priority of a whole sentence already has the scores of both its marks.
    if not context.cell.is_whole and not boundary.is_empty:
        first_word = wp.where(boundary.count > 0, boundary.words[0], NONE)
        boundary_words = boundary_words_of(first_word, lookahead_of(search.lm, boundary.state))
    search.stacks.hypotheses[hypothesis] = new
    chart.boundaries[hypothesis] = boundary
    chart.summaries[hypothesis] = Summary(new.priority, boundary_words)
    chart.nodes[hypothesis] = NONE


@wp.func(inline=True)
def bin_winners(search: Search, chart: Chart, context: ThreadContext) -> None:
    """Bin the winners by priority, and leave early pruning's space clean for the next cell."""
    bin_row(search.stacks, context.row, context.cell.index, context.thread, context.threads)
    clear_bins(search.stacks.edge_bins, corner_row(chart, context), context.thread, context.threads)
    if context.thread == 0:
        search.stacks.counts[corner_row(chart, context), LISTED] = 0
        chart.upper_bounds[context.row] = wp.uint32(0)
        chart.cube_counts[context.row] = 0


@cache
def specialise(plugin: ModuleType) -> SimpleNamespace:
    """The kernels that search with the system in `plugin`."""
    module = wp.get_module(f"{plugin.__name__}.search")
    wp.set_module_options(MODULE_OPTIONS, module)
    System = plugin.System
    propose_cubes, own_score, describe = plugin.propose_cubes, plugin.own_score, plugin.describe

    @wp.func(module=module)
    def no_state_key(
        system: System, search: Search, chart: Chart, cell: Cell, edge: Edge, boundary: Boundary
    ) -> wp.uint64:
        return wp.uint64(0)

    @wp.func(module=module)
    def commit_nothing(
        system: System, search: Search, chart: Chart, cell: Cell, edge: Edge, hypothesis: int
    ) -> None:
        pass

    state_key = getattr(plugin, "state_key", no_state_key)
    commit = getattr(plugin, "commit", commit_nothing)

    @wp.func(module=module, inline=True)
    def list_cubes(system: System, search: Search, chart: Chart, context: ThreadContext) -> None:
        stacks = search.stacks
        expansion = Expansion(
            context.cell, context.thread, context.threads, context.row, IMPOSSIBLE
        )
        propose_cubes(system, search, chart, expansion)
        wp.atomic_max(chart.upper_bounds, context.row, ordered(expansion.highest))
        clear_bins(stacks.winner_bins, context.row, context.thread, context.threads)
        if context.thread == 0:
            stacks.counts[context.row, SCORED] = 0
            stacks.best[context.cell.index] = ordered(IMPOSSIBLE)

    @wp.func(module=module, inline=True)
    def grow_edges(system: System, search: Search, chart: Chart, context: ThreadContext) -> None:
        """List the edges that the best corners grow into."""
        stacks, row = search.stacks, corner_row(chart, context)
        listed = stacks.counts[row, LISTED]
        if listed > stacks.listed.shape[1]:
            report_full_share(search.batch, context.cell.sentence, EDGES, listed)
            return
        best = unordered(chart.upper_bounds[context.row]) + lookahead_weight(search) * LIKELY_DELTA
        edges = open_listing(context.row, best, edge_limit(search, context.cell))
        corners = wp.min(listed, corner_limit(search, context.cell))
        last_bin = find_cutoff(stacks.edge_bins[row], corners).bin
        end = cut_edges(search, row, context.thread, context.threads, last_bin)
        prefetch_templates(search, chart, row, context.thread, end, context.threads)
        frame = frame_of(search, context.cell)
        # The few best corners go first, so that the threshold rises soon.
        low = int(0)
        high = wp.min(find_cutoff(stacks.edge_bins[row], (corners >> 2) + 1).bin, last_bin)
        while low <= last_bin:
            for index in range(context.thread, end, context.threads):
                corner = stacks.listed[row, index]
                if corner.bin >= low and corner.bin <= high:
                    delta = own_score(system, search, chart, context.cell, corner.edge)
                    explore_cube(search, chart, edges, frame, corner.edge, delta)
            if low == 0 and edges.next_review > edges.limit:
                raise_threshold(search, edges)
            low = high + 1
            high = last_bin

    @wp.func(module=module, inline=True)
    def score_edges(system: System, search: Search, chart: Chart, context: ThreadContext) -> None:
        """Score the best listed edges in full, and recombine them."""
        stacks, cell = search.stacks, context.cell
        listed = stacks.counts[context.row, LISTED]
        cutoff = find_cutoff(
            stacks.edge_bins[context.row], wp.min(listed, edge_limit(search, cell))
        )
        required = wp.max(listed, LISTED_PER_SCORED * cutoff.count)
        if required > stacks.listed.shape[1]:
            report_full_share(search.batch, cell.sentence, EDGES, required)
            return
        buckets = wp.min(4 * cutoff.count, stacks.keys.shape[1])
        best = float(IMPOSSIBLE)
        end = cut_edges(search, context.row, context.thread, context.threads, cutoff.bin)
        for index in range(context.thread, end, context.threads):
            edge = stacks.listed[context.row, index].edge
            joined = join_pieces(search, chart, cell, edge)
            score = joined.score + own_score(system, search, chart, cell, edge)
            key = state_key(system, search, chart, cell, edge, joined.boundary)
            key = boundary_key(key, joined.boundary)
            priority = score
            if cell.is_whole:
                marks = marks_score(search.lm, chart.lookup_cache, chart.lengths, joined.boundary)
                priority += search.rules.weights[LM] * marks
                if cell.is_anchored or chart.prefix_label == NONE:  # the goal
                    score = priority
                    key = wp.uint64(1)
            best = larger(best, priority)
            new = Hypothesis(
                score, priority, joined.boundary.state, joined.derivation_hash, edge, NONE
            )
            chart.scored[context.row, recombine(search, context.row, buckets, key, new)] = (
                joined.boundary
            )
        note_best(stacks, cell.index, best)

    @wp.func(module=module, inline=True)
    def keep_best(system: System, search: Search, chart: Chart, context: ThreadContext) -> None:
        """Write the best winners to the cell, in order."""
        stacks, row = search.stacks, context.row
        taken = int(0)
        taker = int(0)  # the thread that takes the next bin
        for own_bin in range(BINS):
            members = stacks.winner_bins[row, own_bin]
            if members == 0:
                continue
            capacity = stacks.beam - taken
            if taker == context.thread:
                index = stacks.winner_lists[row, own_bin]
                for _ in range(members):
                    rank = rank_in_bin(stacks, row, own_bin, index, capacity)
                    if rank < capacity:
                        hypothesis = context.cell.index * stacks.beam + taken + rank
                        store_hypothesis(search, chart, context, index, hypothesis)
                        edge = stacks.hypotheses[hypothesis].edge
                        commit(system, search, chart, context.cell, edge, hypothesis)
                    index = stacks.scored[row, index].next_in_bin
            taken += wp.min(members, capacity)
            taker = wp.where(taker + 1 == context.threads, 0, taker + 1)
            if taken == stacks.beam:
                break
        if context.thread == 0:
            stacks.sizes[context.cell.index] = taken
        clear_keys(stacks, row, context.thread, context.threads)

    @wp.kernel(module=module)
    def fill_cells(
        system: System,
        search: Search,
        chart: Chart,
        threads: ThreadBlock,
        blocks: int,
        first: int,
        end: int,
    ) -> None:
        """Go through the phases from `first` to `end`, of which each round has `PHASES`.

        A thread block fills one cell at a time. Only a lone block may take several rounds.
        """
        sentence, block, thread_id = wp.tid()
        length = length_of(search.batch, sentence)
        for number in range(
            first // PHASES, wp.min((end - 1) // PHASES + 1, length * chart.labels)
        ):
            width, label = number // chart.labels + 1, number % chart.labels
            for start in range(block, row_count(chart, length, width, label), blocks):
                cell = cell_at(search, chart, sentence, start, width, label)
                if cell.index == NONE:
                    continue
                context = ThreadContext(
                    cell,
                    cell.row % chart.upper_bounds.shape[0],
                    threads.order[thread_id],
                    threads.count,
                )
                for phase in range(
                    wp.max(first - number * PHASES, 0), wp.min(end - number * PHASES, PHASES)
                ):
                    if phase == 0:
                        list_cubes(system, search, chart, context)
                    elif phase == 1:
                        list_corners(search, chart, context)
                    elif phase == 2:
                        grow_edges(system, search, chart, context)
                    elif phase == 3:
                        score_edges(system, search, chart, context)
                    elif phase == 4:
                        bin_winners(search, chart, context)
                    else:
                        keep_best(system, search, chart, context)
                    sync_threads()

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
