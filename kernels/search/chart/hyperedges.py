"""The cubes that a system proposes for a cell: bundles of hyperedges with the same child cells."""

import warp as wp

from ...base.batch import NONE
from ...base.bits import larger, unordered
from ...base.prefetch import prefetch
from ...base.rankings import ranked_score
from ..beam import Search
from .cells import CUBES, Cell, Chart, Cube


@wp.struct
class Expansion:
    """One thread's place among a cell's cubes."""

    cell: Cell
    thread: int
    stride: int
    row: int  # of the scratch space
    highest: float  # of this thread's estimates


@wp.struct
class Run:
    """What a cube needs of an option list, in one place."""

    first: int  # option
    count: int
    best: float  # the first option's estimate


@wp.func
def run_of(search: Search, option_list: int) -> Run:
    own = search.cache.option_lists[option_list]
    return Run(own.first, own.count, ranked_score(search.cache.rankings[own.first]))


@wp.func
def best_in(search: Search, cell: int) -> int:
    """The best hypothesis of a cell, or NONE for no cell."""
    return wp.where(cell == NONE, NONE, cell * search.stacks.beam)


@wp.func
def best_priority(search: Search, cell: int) -> float:
    if cell == NONE:
        return 0.0
    return unordered(search.stacks.best[cell])


@wp.func
def is_empty(search: Search, cell: int) -> bool:
    if cell == NONE:
        return False
    return search.stacks.sizes[cell] == 0


@wp.func(inline=True)
def propose_run(
    search: Search, chart: Chart, expansion: wp.ref[Expansion], run: Run, first: int, second: int
) -> None:
    """Propose options with the cells of their non-terminals, in source order, or NONE."""
    if run.count == 0 or is_empty(search, first) or is_empty(search, second):
        return
    base = best_priority(search, first) + best_priority(search, second)
    prefetch(search.cache.rankings, run.first + 1)  # for `list_corners`
    prefetch(search.cache.rankings, run.first + (run.count >> 1))
    expansion.highest = larger(base + run.best, expansion.highest)
    index = wp.atomic_add(chart.counts, expansion.row, CUBES, 1)
    if index < chart.cubes.shape[1]:
        children = wp.vec2i(best_in(search, first), best_in(search, second))
        chart.cubes[expansion.row, index] = Cube(
            children, run.first, run.count, base, base + run.best
        )


@wp.func(inline=True)
def propose_edge(
    search: Search,
    chart: Chart,
    expansion: wp.ref[Expansion],
    option: int,
    first: int,
    second: int,
    delta: float,
) -> None:
    """Propose one option or join. `delta` is all of its estimate but its children's priorities."""
    propose_run(search, chart, expansion, Run(option, 1, delta), first, second)
