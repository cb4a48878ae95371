"""The data of the chart search.

A cell holds the hypotheses of one source span and one label, best first. It is stored and pruned as
a stack is. An edge has two children in source order, of which any may be NONE. Its `option` is a
slot of the option cache, or a join, which has no rule and no words.

A system with many labels opens only the cells that it needs, and deals those of one width out to
the sentence's rows. The label of a launch then only counts the rounds of that deal.
"""

import warp as wp

from ...base.batch import NONE, length_of
from ...lm.automaton import Transition
from ...lm.queries import Query
from ...rules.options import rule_in
from ...rules.table import NONTERMINAL
from ..beam import Edge, Search
from .boundary_words import BoundaryWords
from .lm_state import Boundary, StateLengths
from .lookup_cache import CachedLookup
from .summaries import Slot, Summaries

STRAIGHT_JOIN = -2  # of one child or two
INVERTED_JOIN = -3

# A cell's queues. The first three hold scans: of the best corners, of the other corners, and of the
# inner child with each further outer one.
BEST_SCANS, OTHER_SCANS, LATER_SCANS, CUBES, CORNERS, PAIRS, ASSEMBLIES, QUEUES = range(8)


@wp.struct
class Template:
    """What listing reads of an option: the runs of words before, between and after its
    non-terminals."""

    owner: int  # 1 + its rule
    score: float  # weighted, of the features that need no context
    estimate: float  # with the LM score of each run alone
    is_inverted: bool
    lead: BoundaryWords
    middle: BoundaryWords  # where there are two non-terminals
    tail: BoundaryWords


@wp.struct
class Cube:
    """The corners that differ only in their option."""

    children: wp.vec2i  # the best hypothesis of each child cell, or NONE
    option: int  # the best, or a join
    count: int  # of options
    base: float  # the children's priorities
    estimate: float


@wp.struct
class Corner:
    """An option or a join with the best hypothesis of each child cell.

    The inner child is the last on the target side. The other, if any, is the outer child.
    """

    option: int
    inner: int
    outer: int  # or NONE
    inner_size: int  # of its cell
    outer_size: int
    inner_slot: Slot  # after the best outer child
    outer_slot: Slot
    base: float  # the part of an estimate that depends on no child
    total: float  # with the best outer child's part
    bin: int  # of its estimate
    has_middle: bool  # words between the children
    is_inner_first: bool  # on the source side


@wp.struct
class Scan:
    """The edges of a corner that have one outer child."""

    corner: int
    outer: int
    total: float  # all of their estimates but the inner child's part


@wp.struct
class Target:
    """An edge's target side."""

    rule: int  # negative for a copy or an own rule, as in an `Option`
    start: int  # into the table's targets
    count: int  # of pieces


@wp.struct
class Assembly:
    """An edge whose pieces are being put together."""

    edge: Edge
    target: Target
    piece: int  # the next
    word: int  # the LM word that is being looked up
    child: int  # the hypothesis that it is a left word of, or NONE
    rescored: int  # that child's left words so far
    child_score: float  # and their score here
    lm_score: float  # of the pieces before
    boundary: Boundary


@wp.struct
class Opened:
    start: int
    end: int
    label: int  # NONE for a prefix
    share: float  # of the edges that a cell usually gets


@wp.struct
class Chart:
    summaries: Summaries
    boundaries: wp.array[Boundary]  # [hypothesis]
    nodes: wp.array[wp.int32]  # [hypothesis] its place in the n-best forest, or NONE
    upper_bounds: wp.array[wp.uint32]  # [row] the highest estimate of a corner, as `bits.ordered`
    cubes: wp.array2d[Cube]  # [row, cube]
    corners: wp.array2d[Corner]  # [row, corner] those that have children
    # [row, corner] on the inner child's part after the best outer child, as `bits.ordered`
    inner_bounds: wp.array2d[wp.uint32]
    pairs: wp.array2d[wp.int32]  # [row, place] the corners that have two
    scans: wp.array3d[Scan]  # [row, queue, place]
    assemblies: wp.array2d[Assembly]  # [row, edge]
    assembly_of: wp.array2d[wp.int32]  # [row, edge] beside `Stacks.scored`
    waiting: wp.array2d[wp.int32]  # [row, place] the assemblies that wait for a look-up
    queries: wp.array2d[Query]  # [row, place] those look-ups that the cache lacks
    answers: wp.array2d[Transition]  # [row, edge]
    counts: wp.array2d[wp.int32]  # [row, queue]
    templates: wp.array[Template]  # [option, modulo a power of two]
    lookup_cache: wp.array[CachedLookup]  # see lookup_cache.py
    # Both are empty where every cell is open, and a cell's place is then its index.
    directory: wp.array[wp.int32]  # [place] the index of its cell, or NONE
    opened: wp.array[Opened]  # [cell]
    lengths: StateLengths
    tokens: int
    widest: int  # of the cells that are no prefixes
    longest: int  # the widths that each token has cells for
    labels: int  # the last label of the whole sentence is the goal
    prefix_label: int  # of the cells whose translations start the sentence, or NONE
    seed: int  # of the hashes that break ties
    slack: float  # see cube.py


@wp.struct
class Cell:
    sentence: int
    start: int
    end: int
    label: int
    row: int  # a token that no other cell of its round has: its first, if all are open
    index: int  # among the stacks; NONE if it lies outside the sentence, or is not open
    is_whole: bool
    is_anchored: bool
    share: float


@wp.struct
class ThreadContext:
    """A thread at work on a cell."""

    cell: Cell
    row: int  # of the scratch space; cells that are filled one after another share one
    thread: int
    threads: int


@wp.struct
class Piece:
    """One item of an edge's target side."""

    child: int  # 0 or 1, in source order; NONE for a word
    word: int  # target word id, or the complement of its place among the batch's words


@wp.func
def place_of(chart: Chart, token: int, width: int, label: int) -> int:
    return (label * chart.tokens + token) * chart.longest + width - 1


@wp.func
def opened_cell(search: Search, chart: Chart, sentence: int, row: int, index: int) -> Cell:
    if index == NONE:
        return Cell(sentence, 0, 0, 0, row, NONE, False, False, 0.0)
    own = chart.opened[index]
    is_whole = own.end - own.start == length_of(search.batch, sentence)
    is_anchored = own.label == NONE
    return Cell(
        sentence, own.start, own.end, own.label, row, index, is_whole, is_anchored, own.share
    )


@wp.func
def cell_at(
    search: Search, chart: Chart, sentence: int, start: int, width: int, label: int
) -> Cell:
    length = length_of(search.batch, sentence)
    row = search.batch.offsets[sentence] + start
    if chart.opened.shape[0] > 0 and start < length:
        opened = chart.directory[place_of(chart, row, width, label)]
        return opened_cell(search, chart, sentence, row, opened)
    index = wp.where(start + width <= length, place_of(chart, row, width, label), NONE)
    is_anchored = label == chart.prefix_label
    return Cell(
        sentence, start, start + width, label, row, index, width == length, is_anchored, 1.0
    )


@wp.func
def cell_holding(search: Search, chart: Chart, sentence: int, hypothesis: int) -> Cell:
    place = hypothesis // search.stacks.beam
    if chart.opened.shape[0] > 0:
        return opened_cell(search, chart, sentence, NONE, place)
    row = place // chart.longest
    tokens = chart.tokens
    start = row % tokens - search.batch.offsets[sentence]
    return cell_at(search, chart, sentence, start, place % chart.longest + 1, row // tokens)


@wp.func
def row_count(chart: Chart, length: int, width: int, label: int) -> int:
    """How many of a sentence's rows may have such a cell. Other cells are never read."""
    if label == chart.prefix_label:
        return 1
    if width > chart.widest:
        return 0
    return wp.where(chart.opened.shape[0] > 0, length, length - width + 1)


@wp.func
def cell_of_span(chart: Chart, within: Cell, start: int, end: int, label: int) -> int:
    """The index of the cell of a span of the sentence, where every cell is open."""
    return place_of(chart, within.row - within.start + start, end - start, label)


@wp.func
def first_child(edge: Edge) -> int:
    """The chart keeps the children where the stack search keeps a parent and a move."""
    return edge.parent


@wp.func
def second_child(edge: Edge) -> int:
    return edge.move


@wp.func
def child_of(edge: Edge, child: int) -> int:
    return wp.where(child == 0, first_child(edge), second_child(edge))


@wp.func
def rule_of(search: Search, edge: Edge) -> int:
    """The edge's rule; NONE for a copy or an own rule; the join for a join."""
    if edge.option < 0:
        return edge.option
    return wp.max(rule_in(search.cache, edge.option), NONE)


@wp.func
def target_of(search: Search, edge: Edge) -> Target:
    if edge.option < 0:
        return Target(NONE, 0, wp.where(second_child(edge) == NONE, 1, 2))
    rule = rule_in(search.cache, edge.option)
    if rule < 0:
        return Target(rule, 0, search.cache.options[edge.option].word_count)
    start = int(search.rules.target_offsets[rule])
    return Target(rule, start, int(search.rules.target_offsets[rule + 1]) - start)


@wp.func(inline=True)
def piece_at(search: Search, edge: Edge, target: Target, place: int) -> Piece:
    if edge.option < 0:
        return Piece(wp.where(edge.option == INVERTED_JOIN, 1 - place, place), 0)
    if target.rule < 0:
        return Piece(NONE, target.rule - place)
    symbol = search.rules.targets[target.start + place]
    return Piece(wp.where(symbol < 0, NONTERMINAL - symbol, NONE), symbol)


@wp.func
def lm_word_of(search: Search, word: int) -> int:
    if word < 0:
        return search.batch.lm_words[~word]
    return search.rules.lm_words[word]
