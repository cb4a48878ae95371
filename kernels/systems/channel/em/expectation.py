"""The E-step of the chunk model. A thread takes whole sentence pairs, one after another."""

import warp as wp

from .... import MODULE_OPTIONS
from ....base.rows import Rows
from .lattice import Lattice, Node, run_backward, run_forward, trace_best
from .multipliers import set_multipliers
from .pairs import ONE, TINY, ZERO, Pair, Parameters, count_chunk_pairs, fill_inside, fill_links

wp.set_module_options(MODULE_OPTIONS)

_LOOSER = wp.float64(1.0e-3)


@wp.struct
class Corpus:
    source: Rows
    target: Rows
    totals: wp.array[wp.float64]  # [pair] its probability times its multipliers; 0 if it has none
    multipliers: wp.array[wp.float64]  # [source token]
    # [target token] for Viterbi: the pattern and source start of a chunk that starts there
    chunks: wp.array[wp.vec2i]


@wp.struct
class Workspaces:
    """The arrays of `Pair` and `Lattice`, for each thread."""

    entries: wp.array3d[wp.int32]
    links: wp.array4d[wp.float64]
    inside: wp.array4d[wp.float64]
    outside: wp.array4d[wp.float64]
    spans: wp.array4d[wp.float64]
    span_multipliers: wp.array3d[wp.float64]
    totals: wp.array3d[wp.float64]
    before: wp.array2d[wp.float64]
    after: wp.array2d[wp.float64]
    cover: wp.array3d[wp.float64]
    nodes: wp.array3d[Node]
    sizes: wp.array2d[wp.int32]
    rivals: wp.array2d[Node]
    cells: wp.array2d[wp.int32]
    homes: wp.array2d[wp.int32]
    best: wp.array2d[wp.uint64]


@wp.kernel
def align_pairs(
    model: Parameters, corpus: Corpus, work: Workspaces, threshold: float, first: int, end: int
) -> None:
    """Add up the expected counts of the pairs [first, end), or write their Viterbi chunks."""
    t = wp.tid()
    for row in range(first + t, end, work.sizes.shape[0]):
        source = wp.vec2i(int(corpus.source.offsets[row]), int(corpus.source.offsets[row + 1]))
        target = wp.vec2i(int(corpus.target.offsets[row]), int(corpus.target.offsets[row + 1]))
        pair = Pair(
            corpus.source.values[source[0] : source[1]],
            corpus.target.values[target[0] : target[1]],
            corpus.multipliers[source[0] : source[1]],
            work.entries[t],
            work.links[t],
            work.inside[t],
            work.outside[t],
            work.spans[t],
            work.span_multipliers[t],
            work.totals[t],
            work.before[t],
            work.after[t],
            work.cover[t],
        )
        lattice = Lattice(
            work.nodes[t],
            work.sizes[t],
            work.rivals[t],
            work.cells[t],
            work.homes[t],
            work.best[t],
            wp.float64(threshold),
        )
        fill_links(model, pair)
        fill_inside(model, pair)
        set_multipliers(model.layout, pair)
        total = wp.float64(ZERO)
        attempt = int(0)
        # With no threshold and smoothed tables, `can_finish` leaves no dead end.
        while total <= TINY and attempt < 3:
            total = run_forward(model, pair, lattice)
            lattice.threshold = wp.where(attempt == 0, lattice.threshold * _LOOSER, ZERO)
            attempt += 1
        corpus.totals[row] = ZERO
        if total > TINY and total < ONE / TINY:
            corpus.totals[row] = total
            if model.best_only:
                trace_best(model, pair, lattice, total, corpus.chunks[target[0] : target[1]])
            else:
                run_backward(model, pair, lattice, total)
                count_chunk_pairs(model, pair)
