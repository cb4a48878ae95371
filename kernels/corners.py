"""The chart's first cut, which needs no LM look-up.

A corner is an option or a join with the best hypothesis of each child cell. The best corners are
seeds, and each grows into edges with the cells' other hypotheses. An edge's estimate has a guess at
the LM across every junction. Stepping to another child may raise that guess by the chart's slack
and no more, so a scan of a sorted cell can stop early, and where it stops changes no result.
"""

import warp as wp

from .batch import IMPOSSIBLE, NONE, length_of
from .bits import unordered
from .cells import INVERTED_JOIN, Cell, Chart, Face, Summary, Template
from .hints import Hint, guess_gain, hint_of
from .lm import SENTENCE_END
from .options import BEST_ORIENTATION, Group, inverted_run
from .stacks import Edge, Listing, Search, hint_weight, list_edge
from .templates import template_of, wordless

LIKELY_GAIN = 6.0  # in nats; estimates further above the best corner's share the first bin
SEEDS_PER_EDGE = 2

# Search errors cost most in wide cells, which are few. These scale a cell's number of edges.
NARROW_SHARE = 0.3
WIDE_SHARE = 1.5  # more, times the cell's part of the sentence
WHOLE_SHARE = 9.0
MOST_EDGES = float(1 << 29)


@wp.struct
class Corners:
    """One lane's place in the listing of a cell's corners or edges."""

    listing: Listing  # its `hint` is that of <s>
    cell: Cell
    lane: int
    stride: int
    is_survey: bool  # only the highest estimate is wanted, to scale the histogram by
    highest: float


@wp.struct
class Guess:
    gain: float
    hint: Hint
    has_context: bool


@wp.struct
class Slot:
    before: Guess  # its gain is that of all junctions that do not touch the slot
    next_word: int


@wp.func
def corner_row(chart: Chart, cell: Cell) -> int:
    return chart.ceilings.shape[0] + cell.row


@wp.func
def edge_limit(search: Search, cell: Cell) -> int:
    part = float(cell.end - cell.start) / float(length_of(search.batch, cell.sentence))
    share = wp.where(cell.is_whole, WHOLE_SHARE, NARROW_SHARE + WIDE_SHARE * part)
    return int(wp.min(cell.share * share * float(search.stacks.edge_limit), MOST_EDGES)) + 1


@wp.func
def seed_limit(search: Search, cell: Cell) -> int:
    return SEEDS_PER_EDGE * edge_limit(search, cell)


@wp.func
def open_listing(search: Search, chart: Chart, cell: Cell, row: int, is_survey: bool) -> Corners:
    best = float(0.0)
    if not is_survey:
        best = unordered(chart.ceilings[cell.row]) + hint_weight(search) * LIKELY_GAIN
    start = hint_of(search.lm, search.lm.start)
    limit = wp.where(row == cell.row, edge_limit(search, cell), seed_limit(search, cell))
    listing = Listing(row, NONE, 0.0, start, best, best, -wp.inf, limit, limit)
    return Corners(listing, cell, 0, 1, is_survey, IMPOSSIBLE)


@wp.func
def summary_of(chart: Chart, hypothesis: int) -> Summary:
    if hypothesis == NONE:
        return Summary(0.0, Face(NONE, Hint()))
    return chart.summaries[hypothesis]


@wp.func(inline=True)
def guess_next(lifts: wp.array[wp.uint8], guess: Guess, face: Face) -> Guess:
    gain = guess.gain
    if guess.has_context and face.first_word != NONE:
        gain += guess_gain(lifts, guess.hint, face.first_word)
    if face.first_word == NONE and face.hint.short_state == 0:
        return guess
    return Guess(gain, face.hint, True)


@wp.func(inline=True)
def slot_in(
    search: Search, edges: Corners, template: Template, other: Face, is_later: bool
) -> Slot:
    """The place of one child, which comes before or after the `other` in the target."""
    lifts = search.rules.lm_lifts
    before = Guess(0.0, edges.listing.hint, edges.cell.is_anchored or edges.cell.is_whole)
    before = guess_next(lifts, before, template.lead)
    if is_later:
        before = guess_next(lifts, guess_next(lifts, before, other), template.middle)
    rest = Guess(before.gain, before.hint, False)
    next_word = int(template.tail.first_word)
    if not is_later:
        rest = guess_next(lifts, guess_next(lifts, rest, template.middle), other)
        next_word = wp.where(other.first_word != NONE, other.first_word, next_word)
        next_word = wp.where(
            template.middle.first_word != NONE, template.middle.first_word, next_word
        )
    rest = guess_next(lifts, rest, template.tail)
    before.gain = rest.gain
    if edges.cell.is_whole:
        if next_word == NONE:
            return Slot(before, SENTENCE_END)
        before.gain += guess_gain(lifts, rest.hint, SENTENCE_END)
    return Slot(before, next_word)


@wp.func(inline=True)
def guess_filled(search: Search, slot: Slot, face: Face) -> float:
    """The weighted guess at what an edge's pieces gain from each other."""
    lifts = search.rules.lm_lifts
    gain = float(slot.before.gain)
    if slot.before.has_context:
        gain += wp.where(
            face.first_word != NONE, guess_gain(lifts, slot.before.hint, face.first_word), 0.0
        )
    if slot.next_word != NONE:
        gain += guess_gain(lifts, face.hint, slot.next_word)
    return hint_weight(search) * gain


@wp.func
def corner_base(chart: Chart, first: int, second: int) -> float:
    return summary_of(chart, first).priority + summary_of(chart, second).priority


@wp.func(inline=True)
def offer_edge(
    search: Search, chart: Chart, corners: wp.ref[Corners], edge: Edge, gain: float
) -> None:
    """List one corner. `gain` is all of its estimate but its children's priorities."""
    estimate = corner_base(chart, edge.parent, edge.move) + gain
    corners.highest = wp.max(corners.highest, estimate)
    if not corners.is_survey and estimate >= corners.listing.floor:
        list_edge(search.stacks, corners.listing, edge, estimate)


@wp.func(inline=True)
def offer_group(
    search: Search, chart: Chart, corners: wp.ref[Corners], group: Group, children: wp.vec2i
) -> None:
    """List a group's options, with the best hypothesis of each gap's cell or NONE."""
    base = corner_base(chart, children[0], children[1])
    run = group
    while run.count + run.inverted > 0:
        for option in range(run.first, run.first + run.count):
            estimate = base + search.pool.estimates[option].scores[BEST_ORIENTATION]
            corners.highest = wp.max(corners.highest, estimate)
            if corners.is_survey or estimate < corners.listing.floor:
                break
            edge = Edge(children[0], children[1], option)
            list_edge(search.stacks, corners.listing, edge, estimate)
        run = inverted_run(run)


@wp.func
def cell_end(search: Search, best: int) -> int:
    """The end of the hypotheses that start at a cell's best. No child is a cell of one."""
    if best == NONE:
        return NONE + 1
    return best + search.stacks.sizes[best // search.stacks.beam]


@wp.func(inline=True)
def grow_seed(
    search: Search, chart: Chart, corners: wp.ref[Corners], seed: Edge, gain: float
) -> None:
    """List the edges that differ from a corner only in their children."""
    template = wordless(seed.option == INVERTED_JOIN)
    if seed.option >= 0:
        template = template_of(search, chart, seed.option)
    slack = hint_weight(search) * chart.slack
    # The inner loop is over the last child. With one child, the outer loop runs once.
    has_two = seed.move != NONE
    outer_best = wp.where(has_two, seed.parent, NONE)
    inner_best = wp.where(has_two, seed.move, seed.parent)
    inner_end = cell_end(search, inner_best)
    outer_cap = float(wp.inf)
    for outer in range(outer_best, cell_end(search, outer_best)):
        fixed = summary_of(chart, outer)
        base = gain + template.score + fixed.priority
        cap = float(outer_cap)
        if base + summary_of(chart, inner_best).priority + cap < corners.listing.floor:
            return
        slot = slot_in(search, corners, template, fixed.face, has_two and not template.is_inverted)
        for inner in range(inner_best, inner_end):
            varied = summary_of(chart, inner)
            plain = base + varied.priority
            if plain + cap < corners.listing.floor:
                break
            guess = wp.min(guess_filled(search, slot, varied.face), cap)
            if inner == inner_best:
                outer_cap = wp.where(outer == outer_best, guess + slack, outer_cap)
                cap = wp.min(guess + slack, outer_cap)
            if plain + guess >= corners.listing.floor:
                edge = Edge(
                    wp.where(has_two, outer, inner), wp.where(has_two, inner, NONE), seed.option
                )
                list_edge(search.stacks, corners.listing, edge, plain + guess)
