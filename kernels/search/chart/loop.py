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

from ...base.batch import IMPOSSIBLE, NONE, length_of
from ...base.bits import larger, ordered
from ...base.histogram import clear_bins, cutoff_by_warp
from ...base.prefetch import prefetch
from ...base.threads import ThreadBlock, sync_threads
from ...base.vectors import VECTOR_OPTIONS
from ...features.columns import LM
from ...lm.lookahead import lookahead_of
from ..beam import LISTED, SCORED, Edge, Hypothesis, Search
from ..nbest import Paths, open_path
from ..pruning import clear_keys, note_best, recombine
from .assembly import assemble_edges, join_pieces
from .boundary_words import boundary_words_of, no_boundary_words
from .cells import (
    ASSEMBLIES,
    BEST_SCANS,
    LATER_SCANS,
    OTHER_SCANS,
    QUEUES,
    Cell,
    Chart,
    ThreadContext,
    cell_at,
    cell_holding,
    row_count,
)
from .cube import frame_of, list_corners, open_corner
from .hyperedges import Expansion
from .kbest import Forest, record_step, sentence_score
from .listing import corner_limit, corner_row, cut_listing, edge_limit, edge_listing
from .lm_state import Boundary, boundary_key, marks_score
from .scans import scan_inner, scan_outer, sort_corners
from .summaries import summarise
from .templates import prefetch_templates
from .winners import BinWalk, bin_row, rank_in_bin, walk_to

(
    LIST_CUBES,
    LIST_CORNERS,
    OPEN_CORNERS,
    SORT_CORNERS,
    SCAN_BEST,
    SCAN_OTHERS,
    SCAN_OUTER,
    SCAN_LATER,
    CHOOSE_EDGES,
    SCORE_EDGES,
    BIN_WINNERS,
    KEEP_BEST,
    PHASES,
) = range(13)


@wp.func(inline=True)
def choose_edges(search: Search, chart: Chart, context: ThreadContext) -> None:
    """Put the best edges side by side, so that each thread gets as many to score."""
    row, wanted = context.row, edge_limit(search, context.cell)
    end = cut_listing(search, context, row, wanted, chart.assemblies.shape[1])
    for index in range(context.thread, end, context.threads):
        place = wp.atomic_add(chart.counts, row, ASSEMBLIES, 1)
        chart.assemblies[row, place].edge = search.stacks.listed[row, index].edge


@wp.func(inline=True)
def store_hypothesis(
    search: Search, chart: Chart, context: ThreadContext, index: int, hypothesis: int
) -> None:
    new = search.stacks.scored[context.row, index].hypothesis
    boundary = chart.assemblies[context.row, chart.assembly_of[context.row, index]].boundary
    boundary_words = no_boundary_words()
    # The priority of a whole sentence already has the scores of both its marks.
    if not context.cell.is_whole and not boundary.is_empty:
        first_word = wp.where(int(boundary.count) > 0, boundary.words[0], NONE)
        boundary_words = boundary_words_of(first_word, lookahead_of(search.lm, boundary.state))
    search.stacks.hypotheses[hypothesis] = new
    chart.boundaries[hypothesis] = boundary
    summarise(chart.summaries, hypothesis, new.priority, boundary_words)
    chart.nodes[hypothesis] = NONE


@wp.func(inline=True)
def bin_winners(search: Search, chart: Chart, context: ThreadContext) -> None:
    """Bin the winners by priority, and leave early pruning's space clean for the next cell."""
    bin_row(search.stacks, context.row, context.cell.index, context.thread, context.threads)
    clear_bins(search.stacks.edge_bins, corner_row(chart, context), context.thread, context.threads)
    if context.thread == 0:
        search.stacks.counts[corner_row(chart, context), LISTED] = 0
        chart.upper_bounds[context.row] = wp.uint32(0)
        for queue in range(QUEUES):
            chart.counts[context.row, queue] = 0


@cache
def specialise(plugin: ModuleType) -> SimpleNamespace:
    """The kernels that search with the system in `plugin`."""
    module = wp.get_module(f"{plugin.__name__}.search")
    wp.set_module_options(VECTOR_OPTIONS, module)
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
    def open_corners(system: System, search: Search, chart: Chart, context: ThreadContext) -> None:
        row, wanted = corner_row(chart, context), corner_limit(search, context.cell)
        end = cut_listing(search, context, row, wanted, chart.corners.shape[1])
        if context.threads == 1:
            prefetch_templates(search, chart, row, end)
        edges, frame = edge_listing(search, chart, context), frame_of(search, context.cell)
        for index in range(context.thread, end, context.threads):
            corner = search.stacks.listed[row, index].edge
            delta = own_score(system, search, chart, context.cell, corner)
            open_corner(search, chart, edges, frame, corner, delta)

    @wp.func(module=module, inline=True)
    def score_edges(system: System, search: Search, chart: Chart, context: ThreadContext) -> None:
        """Score the chosen edges in full, and recombine them."""
        stacks, cell, assemblies = search.stacks, context.cell, chart.assemblies[context.row]
        end = chart.counts[context.row, ASSEMBLIES]
        buckets = wp.min(4 * end, stacks.keys.shape[1])
        best = float(IMPOSSIBLE)
        assemble_edges(search, chart, context, end)
        for index in range(context.thread, end, context.threads):
            edge, rule = assemblies[index].edge, assemblies[index].target.rule
            joined = join_pieces(search, chart, cell, edge, rule, assemblies[index].lm_score)
            score = joined.score + own_score(system, search, chart, cell, edge)
            key = state_key(system, search, chart, cell, edge, assemblies[index].boundary)
            key = boundary_key(key, assemblies[index].boundary)
            priority = score
            if cell.is_whole:
                marks = marks_score(
                    search.lm, chart.lookup_cache, chart.lengths, assemblies[index].boundary
                )
                priority += search.rules.weights[LM] * marks
                if cell.is_anchored or chart.prefix_label == NONE:  # the goal
                    score = priority
                    key = wp.uint64(1)
            best = larger(best, priority)
            state = assemblies[index].boundary.state
            prefetch(search.lm.contexts, state)  # for `store_hypothesis`
            new = Hypothesis(score, priority, state, joined.derivation_hash, edge, NONE)
            place = recombine(search, context.row, buckets, key, new)
            chart.assembly_of[context.row, place] = index
        note_best(stacks, cell.index, best)

    @wp.func(module=module, inline=True)
    def keep_best(system: System, search: Search, chart: Chart, context: ThreadContext) -> None:
        """Write the best winners to the cell, in order."""
        stacks, row = search.stacks, context.row
        winners = cutoff_by_warp(stacks.winner_bins, row, stacks.beam)[1]
        walk = BinWalk(NONE, 0, 0, 0, NONE)
        for place in range(context.thread, winners, context.threads):
            walk_to(stacks, row, walk, place)
            rank = walk.start + rank_in_bin(
                stacks, row, walk.bin, walk.winner, stacks.beam - walk.start
            )
            if rank < stacks.beam:
                hypothesis = context.cell.index * stacks.beam + rank
                store_hypothesis(search, chart, context, walk.winner, hypothesis)
                edge = stacks.hypotheses[hypothesis].edge
                commit(system, search, chart, context.cell, edge, hypothesis)
        if context.thread == 0:
            stacks.sizes[context.cell.index] = wp.min(winners, stacks.beam)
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
                    if phase == LIST_CUBES:
                        list_cubes(system, search, chart, context)
                    elif phase == LIST_CORNERS:
                        list_corners(search, chart, context)
                    elif phase == OPEN_CORNERS:
                        open_corners(system, search, chart, context)
                    elif phase == SORT_CORNERS:
                        sort_corners(search, chart, context)
                    elif phase == SCAN_OUTER:
                        scan_outer(search, chart, context)
                    elif phase < CHOOSE_EDGES:
                        queue = wp.where(phase == SCAN_BEST, BEST_SCANS, OTHER_SCANS)
                        scan_inner(
                            search,
                            chart,
                            context,
                            wp.where(phase == SCAN_LATER, LATER_SCANS, queue),
                        )
                    elif phase == CHOOSE_EDGES:
                        choose_edges(search, chart, context)
                    elif phase == SCORE_EDGES:
                        score_edges(system, search, chart, context)
                    elif phase == BIN_WINNERS:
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
