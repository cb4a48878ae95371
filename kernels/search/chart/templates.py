"""The chart's options: a group's rules in order, and the templates that the search reads of them.

Most options are never a seed. So a single lane makes a template when it first needs it, and keeps
it in a small cache. Many lanes could not share one, and make every option's template beforehand.
"""

import warp as wp

from ... import MODULE_OPTIONS
from ...base.prefetch import prefetch, prefetch_row
from ...base.rankings import enter_ranking, ranked_rule, ranked_score, rule_ranking
from ...base.threads import Lanes
from ...lm.automaton import EMPTY_CONTEXT, follow
from ...lm.lookahead import hint_of
from ...rules.options import JOBS, chosen_rule, job_at
from ...rules.table import GAP, gap_count, isolated_score, static_score
from ..beam import Search
from .boundary_words import face_of, no_face
from .cells import INVERTED_JOIN, Chart, Template

wp.set_module_options(MODULE_OPTIONS)


@wp.kernel
def rank_rules(search: Search, lanes: Lanes, teams: int) -> None:
    """Order the rules that `choose_rules` chose."""
    team, thread = wp.tid()
    pool = search.pool
    for index in range(team, pool.counters[JOBS], teams):
        job = job_at(pool, search.rules, index)
        gaps = gap_count(search.rules, job.first_rule)
        for offset in range(lanes.order[thread], job.count, lanes.count):
            rule = chosen_rule(pool, job, offset)
            word = rule_ranking(True, isolated_score(search.rules, rule, gaps), rule)
            enter_ranking(pool.rankings, job.first, job.count, word)


@wp.func
def make_template(search: Search, ranking: wp.uint64) -> Template:
    rules = search.rules
    rule = ranked_rule(ranking)
    template = Template(
        rule + 1, 0.0, ranked_score(ranking), False, no_face(), no_face(), no_face()
    )
    end = int(rules.target_offsets[rule + 1])
    position = int(rules.target_offsets[rule])
    words = int(0)
    gaps = int(0)
    while position < end:
        symbol = rules.targets[position]
        if symbol < 0:
            template.is_inverted = gaps == 1 and symbol == GAP
            gaps += 1
            position += 1
            continue
        first_word = rules.lm_words[symbol]
        state = int(EMPTY_CONTEXT)
        start = int(position)
        while position < end and rules.targets[position] >= 0:
            position += 1
        words += position - start
        # A hint is of the last two words.
        for last in range(wp.max(start, position - 2), position):
            state = follow(search.lm, state, rules.lm_words[rules.targets[last]]).state
        face = face_of(first_word, hint_of(search.lm, state))
        if gaps == 0:
            template.lead = face
        elif position == end:
            template.tail = face
        else:
            template.middle = face
    template.score = static_score(rules, rule, words)
    return template


@wp.func(inline=True)
def template_of(search: Search, chart: Chart, option: int) -> Template:
    """A copy is its cell's only option, so it needs no guess."""
    if option < search.pool.copies:
        bare = Template(0, 0.0, 0.0, option == INVERTED_JOIN, no_face(), no_face(), no_face())
        if option >= 0:
            bare.score = search.pool.options[option].score
            bare.estimate = ranked_score(search.pool.rankings[option])
        return bare
    slot = option & (chart.templates.shape[0] - 1)
    if chart.templates[slot].owner != ranked_rule(search.pool.rankings[option]) + 1:
        chart.templates[slot] = make_template(search, search.pool.rankings[option])
    return chart.templates[slot]


@wp.func(inline=True)
def prefetch_templates(
    search: Search, chart: Chart, row: int, lane: int, end: int, lanes: int
) -> None:
    """Ask for what the templates of a lane's listed edges are made from, a level at a time."""
    rules = search.rules
    for index in range(lane, end, lanes):
        option = search.stacks.listed[row, index].edge.option
        if option >= search.pool.copies:
            rule = ranked_rule(search.pool.rankings[option])
            slot = option & (chart.templates.shape[0] - 1)
            prefetch(chart.templates, slot)
            prefetch(chart.templates, slot + 1)  # it may end in the next cache line
            prefetch(rules.target_offsets, rule)
            prefetch_row(rules.scores, rule)
    for index in range(lane, end, lanes):
        option = search.stacks.listed[row, index].edge.option
        if option >= search.pool.copies:
            rule = ranked_rule(search.pool.rankings[option])
            prefetch(rules.targets, int(rules.target_offsets[rule]))


@wp.kernel
def fill_templates(search: Search, chart: Chart, lanes: Lanes, teams: int) -> None:
    team, thread = wp.tid()
    pool = search.pool
    for index in range(team, pool.counters[JOBS], teams):
        job = pool.jobs[index]
        for option in range(job.first + lanes.order[thread], job.first + job.count, lanes.count):
            chart.templates[option] = make_template(search, pool.rankings[option])
