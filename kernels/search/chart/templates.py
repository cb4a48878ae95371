"""The chart's options: each list's rules in order, and the templates that the search reads.

Most options are in no explored corner. So a single thread makes a template when it first needs it,
and keeps it in a small cache. Many threads could not share one, and make every option's template
beforehand.
"""

import warp as wp

from ... import MODULE_OPTIONS
from ...base.bits import pick
from ...base.prefetch import prefetch, prefetch_row
from ...base.rankings import enter_ranking, ranked_rule, ranked_score, rule_ranking
from ...base.threads import ThreadBlock
from ...lm.automaton import EMPTY_CONTEXT, follow, home_bucket
from ...lm.lookahead import lookahead_of
from ...rules.options import JOBS, chosen_rule, job_at
from ...rules.table import NONTERMINAL, isolated_score, nonterminal_count, static_score
from ..beam import Search
from .boundary_words import boundary_words_of, no_boundary_words
from .cells import INVERTED_JOIN, Chart, Template

wp.set_module_options(MODULE_OPTIONS)


@wp.kernel
def rank_rules(search: Search, threads: ThreadBlock, blocks: int) -> None:
    """Order the rules that `choose_rules` chose."""
    block, thread_id = wp.tid()
    cache = search.cache
    for index in range(block, cache.counters[JOBS], blocks):
        job = job_at(cache, search.rules, index)
        nonterminals = nonterminal_count(search.rules, job.first_rule)
        for offset in range(threads.order[thread_id], job.count, threads.count):
            rule = chosen_rule(cache, job, offset)
            word = rule_ranking(True, isolated_score(search.rules, rule, nonterminals), rule)
            enter_ranking(cache.rankings, job.first, job.count, word)


@wp.func(inline=True)
def make_template(search: Search, ranking: wp.uint64) -> Template:
    rules = search.rules
    rule = ranked_rule(ranking)
    template = Template(
        rule + 1,
        0.0,
        ranked_score(ranking),
        False,
        no_boundary_words(),
        no_boundary_words(),
        no_boundary_words(),
    )
    end = int(rules.target_offsets[rule + 1])
    position = int(rules.target_offsets[rule])
    words = int(0)
    nonterminals = int(0)
    while position < end:
        symbol = rules.targets[position]
        if symbol < 0:
            template.is_inverted = nonterminals == 1 and symbol == NONTERMINAL
            nonterminals += 1
            position += 1
            continue
        first_word = rules.lm_words[symbol]
        state = int(EMPTY_CONTEXT)
        start = int(position)
        while position < end and rules.targets[position] >= 0:
            position += 1
        words += position - start
        # A look-ahead state is of the last two words.
        for last in range(wp.max(start, position - 2), position):
            state = follow(search.lm, state, rules.lm_words[rules.targets[last]]).state
        boundary_words = boundary_words_of(first_word, lookahead_of(search.lm, state))
        if nonterminals == 0:
            template.lead = boundary_words
        elif position == end:
            template.tail = boundary_words
        else:
            template.middle = boundary_words
    template.score = static_score(rules, rule, words)
    return template


@wp.func(inline=True)
def template_of(search: Search, chart: Chart, option: int) -> Template:
    """A copy or an own rule is its cell's only phrase, so it needs no guess."""
    if option < search.cache.copies:
        bare = Template(
            0,
            0.0,
            0.0,
            option == INVERTED_JOIN,
            no_boundary_words(),
            no_boundary_words(),
            no_boundary_words(),
        )
        if option >= 0:
            bare.score = search.cache.options[option].score
            bare.estimate = ranked_score(search.cache.rankings[option])
        return bare
    slot = option & (chart.templates.shape[0] - 1)
    if chart.templates[slot].owner != ranked_rule(search.cache.rankings[option]) + 1:
        chart.templates[slot] = make_template(search, search.cache.rankings[option])
    return chart.templates[slot]


@wp.func(inline=True)
def prefetch_templates(search: Search, chart: Chart, row: int, end: int) -> None:
    """Ask for the templates of a lone thread's corners, and for what the missing ones are made of.

    A rule's parts lie far apart, and each leads to the next, so this goes a level at a time.
    """
    rules, rankings, lm = search.rules, search.cache.rankings, search.lm
    missing = chart.pairs[0]  # which is not yet in use
    last_slot = chart.templates.shape[0] - 1
    for index in range(end):
        prefetch(chart.templates, search.stacks.listed[row, index].edge.option & last_slot)
    count = int(0)
    for index in range(end):
        option = search.stacks.listed[row, index].edge.option
        if option >= search.cache.copies:
            missing[count] = option
            is_made = chart.templates[option & last_slot].owner == ranked_rule(rankings[option]) + 1
            count += pick(is_made, 0, 1)
    for index in range(count):
        prefetch(rules.target_offsets, ranked_rule(rankings[missing[index]]))
        prefetch_row(rules.scores, ranked_rule(rankings[missing[index]]))
    for index in range(count):
        prefetch(rules.targets, int(rules.target_offsets[ranked_rule(rankings[missing[index]])]))
    for index in range(count):
        rule = ranked_rule(rankings[missing[index]])
        for position in range(
            int(rules.target_offsets[rule]) + 1, int(rules.target_offsets[rule + 1])
        ):
            first, second = rules.targets[position - 1], rules.targets[position]
            if (first | second) >= 0:
                state = lm.unigrams[rules.lm_words[first]].state
                prefetch(lm.arcs, home_bucket(state, rules.lm_words[second], lm.home_buckets))


@wp.kernel
def fill_templates(search: Search, chart: Chart, threads: ThreadBlock, blocks: int) -> None:
    block, thread_id = wp.tid()
    cache = search.cache
    for index in range(block, cache.counters[JOBS], blocks):
        job = cache.jobs[index]
        for option in range(
            job.first + threads.order[thread_id], job.first + job.count, threads.count
        ):
            chart.templates[option] = make_template(search, cache.rankings[option])
