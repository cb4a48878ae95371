"""Making options ready for the chart's first cut."""

import warp as wp

from . import MODULE_OPTIONS
from .batch import NONE
from .cells import Chart, Face, Template
from .features import LM
from .hints import Hint, hint_of
from .lm import EMPTY_CONTEXT, follow
from .options import JOBS
from .rules import is_straight
from .stacks import Search

wp.set_module_options(MODULE_OPTIONS)


@wp.func
def wordless(is_inverted: bool) -> Template:
    none = Face(NONE, Hint())
    return Template(0.0, is_inverted, none, none, none)


@wp.func
def make_template(search: Search, index: int) -> Template:
    rules = search.rules
    option = search.pool.options[index]
    template = wordless(not is_straight(option.gap_order))
    end = int(rules.target_offsets[option.rule + 1])
    gaps = end - option.word_start - option.word_count
    position = int(option.word_start)
    total = float(0.0)
    for run in range(gaps + 1):
        first_word = int(NONE)
        state = int(EMPTY_CONTEXT)
        while position < end and rules.targets[position] >= 0:
            word = rules.lm_words[rules.targets[position]]
            first_word = wp.where(first_word == NONE, word, first_word)
            step = follow(search.lm, state, word)
            total += step.score
            state = step.state
            position += 1
        position += 1
        face = Face(first_word, hint_of(search.lm, state))
        if run == 0:
            template.lead = face
        elif run == gaps:
            template.tail = face
        else:
            template.middle = face
    template.score = option.score + rules.weights[LM] * total
    return template


@wp.func
def template_of(search: Search, chart: Chart, option: int) -> Template:
    """A copy is its cell's only option, so it needs no guess."""
    if option >= search.pool.copies:
        return chart.templates[option]
    template = wordless(False)
    template.score = search.pool.estimates[option].scores[0]
    return template


@wp.kernel
def fill_templates(search: Search, chart: Chart, threads: int) -> None:
    """Follows `make_options`, for the same groups."""
    pool = search.pool
    for job in range(wp.tid(), pool.counters[JOBS], threads):
        group = pool.groups[pool.jobs[job].group]
        for option in range(group.first, group.first + group.count + group.inverted):
            chart.templates[option] = make_template(search, option)
