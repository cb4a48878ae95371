"""Scoring a cell's edges with the LM, by equations 3 and 4 of He and Zong (2008).

An edge is put together from left to right, and each look-up waits for the one before. So a thread
takes turns among its edges: in a round, each takes its answer and asks for its next word.
"""

import warp as wp

from ...base.batch import NONE
from ...base.bits import low_half, mix, pair, pick
from ...base.prefetch import prefetch
from ...features.columns import LM
from ...lm.automaton import Transition
from ...lm.queries import Query, answer_queries, query_after
from ..beam import Edge, Search
from .cells import (
    Assembly,
    Cell,
    Chart,
    ThreadContext,
    child_of,
    lm_word_of,
    piece_at,
    target_of,
)
from .lm_state import add_word, left_score, left_word, lies_within, note_ends, start_boundary
from .lookup_cache import expect, lookup_key, remember, remembered, remembers
from .templates import template_of


@wp.func(inline=True)
def open_piece(search: Search, chart: Chart, assembly: wp.ref[Assembly]) -> int:
    """Go on to the next piece that needs a look-up. Returns its first word, or NONE at the end."""
    while assembly.piece < assembly.target.count:
        piece = piece_at(search, assembly.edge, assembly.target, assembly.piece)
        assembly.piece = assembly.piece + 1
        if piece.child == NONE:
            note_ends(assembly.boundary, wp.max(piece.word, NONE), wp.max(piece.word, NONE))
            assembly.child = NONE
            return lm_word_of(search, piece.word)
        child = child_of(assembly.edge, piece.child)
        if chart.boundaries[child].is_empty:
            continue
        if assembly.boundary.is_empty:
            assembly.boundary = chart.boundaries[child]
            continue
        note_ends(assembly.boundary, chart.boundaries[child].first, chart.boundaries[child].last)
        if int(chart.boundaries[child].count) > 0:
            assembly.child = child
            assembly.rescored = 0
            assembly.child_score = 0.0
            return left_word(chart.boundaries[child], 0)
        if not chart.boundaries[child].is_open:
            assembly.boundary.state = chart.boundaries[child].state
    return NONE


@wp.func(inline=True)
def take_step(chart: Chart, assembly: wp.ref[Assembly], step: Transition) -> int:
    """Add the word that was looked up. Returns the next one of the same piece, or NONE."""
    add_word(chart.lengths, assembly.boundary, assembly.word, step)
    child = int(assembly.child)
    if child == NONE:
        assembly.lm_score = assembly.lm_score + step.score
        return NONE
    total = assembly.child_score + step.score
    rescored = assembly.rescored + 1
    is_settled = lies_within(chart.lengths, step.state, rescored) and not assembly.boundary.is_open
    if not is_settled and rescored < int(chart.boundaries[child].count):
        assembly.child_score = total
        assembly.rescored = rescored
        return left_word(chart.boundaries[child], rescored)
    stays_open = chart.boundaries[child].is_open and not is_settled
    assembly.boundary.state = pick(stays_open, step.state, chart.boundaries[child].state)
    change = total - left_score(chart.boundaries[child], rescored - 1)
    assembly.lm_score = assembly.lm_score + change
    return NONE


@wp.func(inline=True)
def look_up_words(search: Search, chart: Chart, context: ThreadContext, end: int) -> None:
    """Answer a thread's waiting assemblies."""
    row, thread, threads = context.row, context.thread, context.threads
    queries, answers, cache = chart.queries[row], chart.answers[row], chart.lookup_cache
    missed_end = int(thread)
    for place in range(thread, end, threads):
        index = chart.waiting[row, place]
        state, word = chart.assemblies[row, index].boundary.state, chart.assemblies[row, index].word
        if cache.shape[0] > 0:
            answers[index] = remembered(cache, lookup_key(state, word))
        queries[missed_end] = Query(index, word, state, 0, 0.0)
        missed_end += pick(remembers(cache, lookup_key(state, word)), 0, threads)
    for place in range(thread, missed_end, threads):
        query = queries[place]
        before = Transition(0.0, query.state)
        queries[place] = query_after(search.lm, query.owner, before, query.word)
    answer_queries(search.lm, queries, answers, thread, threads, missed_end)


@wp.func(inline=True)
def assemble_edges(search: Search, chart: Chart, context: ThreadContext, end: int) -> None:
    """Find the boundary and the LM score of a thread's edges, which are in `chart.assemblies`."""
    row, thread, threads = context.row, context.thread, context.threads
    assemblies, waiting = chart.assemblies[row], chart.waiting[row]
    answers, cache = chart.answers[row], chart.lookup_cache
    for index in range(thread, end, threads):
        waiting[index] = index
        edge = assemblies[index].edge
        target = target_of(search, edge)
        prefetch(search.rules.targets, target.start)
        for side in range(2):
            prefetch(chart.boundaries, child_of(edge, side))
            prefetch(search.stacks.hypotheses, child_of(edge, side))
        assemblies[index].target = target
        assemblies[index].piece = 0
        assemblies[index].lm_score = 0.0
        start_boundary(
            search.lm, chart.lengths, assemblies[index].boundary, context.cell.is_anchored
        )
    has_answers = bool(False)
    while end > thread:
        waiting_end = int(thread)
        for place in range(thread, end, threads):
            index = waiting[place]
            word = int(NONE)
            if has_answers:
                key = lookup_key(assemblies[index].boundary.state, assemblies[index].word)
                remember(cache, key, answers[index])
                word = take_step(chart, assemblies[index], answers[index])
            if word == NONE:
                word = open_piece(search, chart, assemblies[index])
            if word != NONE:
                assemblies[index].word = word
                waiting[waiting_end] = index
                waiting_end += threads
                expect(cache, lookup_key(assemblies[index].boundary.state, word))
        look_up_words(search, chart, context, waiting_end)
        end = waiting_end
        has_answers = True


@wp.struct
class Joined:
    score: float  # of all but the system's own features
    derivation_hash: int


@wp.func(inline=True)
def join_pieces(
    search: Search, chart: Chart, cell: Cell, edge: Edge, rule: int, lm_score: float
) -> Joined:
    template = template_of(search, chart, edge.option)
    rule = wp.where(edge.option < 0, edge.option, wp.max(rule, NONE))
    derivation_hash = pair(rule, cell.start | cell.end << 8 | cell.label << 16)
    score = float(0.0)
    for place in range(2):
        side = place ^ int(template.is_inverted)
        child = child_of(edge, side)
        if child != NONE:
            score += search.stacks.hypotheses[child].score
            derivation_hash = mix(
                derivation_hash, pair(side, search.stacks.hypotheses[child].derivation_hash)
            )
    score += template.score
    score += search.rules.weights[LM] * lm_score
    return Joined(score, low_half(mix(derivation_hash, wp.uint64(chart.seed))))
