"""The ways to rewrite a span, with as much of their estimates as no hypothesis changes.

Many hypotheses have the same span on top. A lone thread therefore remembers each span's rewrites
while it is on a sentence; a block's threads work them out each time, and get the same bits.
"""

import warp as wp

from ...base.batch import IMPOSSIBLE, NONE, length_of
from ...base.bits import larger, pick_score
from ...base.vectors import WIDTH
from ...base.warps import warp_size
from ...features.columns import DISCONTINUOUS
from ...rules.options import BEST_ORIENTATION, OptionList, best_estimate, estimate_of
from ...search.beam import Search
from .orientation import orientation_beside, score_for
from .outlines import (
    Ending,
    Grammar,
    best_junction,
    ending_of,
    first_outline,
    gaps_of,
    has_openings,
    is_derivable,
    junction,
    next_orientations_of,
    outline_index,
    outline_of,
    rounding_of,
)
from .placements import fitting, next_fitting, site_on
from .sites import keeps_order, last_nonterminal, site_score

LEVELS, HOPE_COLUMNS = 4, 5


@wp.struct
class Rewrite:
    delta: float  # at the top level, and with nothing after it
    levels: float  # how often each enclosing subtree is charged for a level of height
    bests: wp.vec3  # [orientation] no option's estimate is higher, whatever the rounding
    junction_weight: float  # of its junction with the next span on the stack
    ending: Ending
    next_orientations: wp.vec3  # as `propose` takes them
    terminals: int
    move: int  # its placement
    first_option: int
    options: int  # 0 if it may not be used


@wp.struct
class Remembered:
    rewrites: wp.array[Rewrite]  # [place] empty where threads work in blocks
    # [column, place] For each set of sides of the span on which a block may lie, the most that a
    # rewrite's edges can add at the top level; then its `levels`. Vectors read past the last place.
    hopes: wp.array2d[wp.float32]
    runs: wp.array[wp.vec2i]  # [span and terminals] a first place and an end, or an end of NONE
    count: wp.array[wp.int32]  # [1]


@wp.func(inline=True)
def rewrite_of(
    grammar: Grammar, search: Search, sentence: int, span: int, move: int, future_weight: float
) -> Rewrite:
    placement, first = grammar.table.placements[move], first_outline(search, sentence)
    site = site_on(placement, span)
    count = site.nonterminals.count
    gaps = gaps_of(grammar, search, first, site, 0, NONE)
    next_orientations = next_orientations_of(grammar, first, site, gaps.gain)
    future = gaps.future + gaps.gain
    ending = outline_of(grammar, first, last_nonterminal(site)).ending
    junction_weight = float(wp.min(count, 1)) * future_weight
    is_usable = is_derivable(gaps) and keeps_order(search, sentence, site)
    if has_openings(grammar) and is_usable:
        # The options share one guess at the junction after their words.
        if count == 0:
            last_state = search.cache.options[placement.first_option].ending
            ending, junction_weight = ending_of(search, last_state), future_weight
        else:
            best = float(IMPOSSIBLE)
            highest = best_estimate(search.cache, OptionList(placement.first_option, 1, 0))
            for offset in range(wp.min(placement.options, grammar.table.options_tried)):
                option = placement.first_option + offset
                own = ending_of(search, search.cache.options[option].ending)
                loss = estimate_of(search.cache, option).scores[BEST_ORIENTATION] - highest
                best = larger(best, loss + junction(grammar, search, own, gaps.start))
            future += best
    delta = site_score(search, site) + future_weight * future
    return Rewrite(
        delta,
        1.0 + future_weight * float(gaps.heights),
        placement.bests + wp.vec3(rounding_of(delta, placement.bests[DISCONTINUOUS])),
        junction_weight,
        ending,
        future_weight * (next_orientations - wp.vec3(gaps.gain)),
        site.terminals,
        move,
        placement.first_option,
        wp.where(is_usable, placement.options, 0),
    )


@wp.func(inline=True)
def remembers(memory: Remembered) -> bool:
    """On CUDA this is a constant, and the compiler drops the rest."""
    return warp_size() == 1 and memory.rewrites.shape[0] > 0


@wp.func(inline=True)
def run_index(search: Search, sentence: int, span: int, terminals: int) -> int:
    return outline_index(0, span) * search.batch.reach[sentence] + terminals - 1


@wp.func
def forget(memory: Remembered, search: Search, sentence: int) -> None:
    length = length_of(search.batch, sentence)
    for index in range((length + 1) * (length + 2) // 2 * search.batch.reach[sentence]):
        memory.runs[index] = wp.vec2i(NONE)
    memory.count[0] = 0


@wp.func(inline=True)
def remember(
    memory: Remembered,
    grammar: Grammar,
    search: Search,
    sentence: int,
    span: int,
    terminals: int,
    future_weight: float,
) -> wp.vec2i:
    """Returns the run of the rewrites. There must be room for all of a sentence's placements."""
    walk = fitting(grammar.table, search, sentence, span, terminals, 0, 1)
    if memory.count[0] + walk.ends[3] > memory.rewrites.shape[0]:
        forget(memory, search, sentence)
    first = memory.count[0]
    end = int(first)
    move = next_fitting(grammar.table, walk)
    while move != NONE:
        rewrite = rewrite_of(grammar, search, sentence, span, move, future_weight)
        memory.rewrites[end] = rewrite
        hope = rewrite.delta + rewrite.junction_weight * best_junction(grammar, search)
        hope = pick_score(rewrite.options > 0, hope, IMPOSSIBLE)
        for sides in range(LEVELS):
            orientation = orientation_beside(sides, span, rewrite.terminals)
            memory.hopes[sides, end] = hope + score_for(rewrite.bests, orientation)
        memory.hopes[LEVELS, end] = rewrite.levels
        end += 1
        move = next_fitting(grammar.table, walk)
    memory.count[0] = end
    return wp.vec2i(first, end)


@wp.func_native(f"""
    unsigned long long found = 0;
#if !defined(__CUDA_ARCH__)
    using namespace vectors;
    const float* own = wp::address(hopes, sides, first);
    const float* levels = wp::address(hopes, {LEVELS}, first);
    for (int place = 0; place < count; place += {WIDTH}) {{
        Mask is_hopeful = load(own + place) + level * load(levels + place) >= least;
        found |= (unsigned long long)bit_set(is_hopeful & (elements() < count - place)) << place;
    }}
#endif
    return found;
""")
def hopeful_places(
    hopes: wp.array2d[wp.float32], first: int, count: int, sides: int, level: float, least: float
) -> wp.uint64:
    """A bit for each of up to 64 remembered rewrites that may add so much, if each level of height
    is charged `level`."""
