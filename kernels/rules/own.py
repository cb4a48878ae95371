"""The options that a batch makes for itself: copies of unknown words, and sentences' own rules.

Each has the slot of its first token in the option cache. Its `rule` is the complement of its first
word's place in the batch, where the words of own rules follow the tokens.
"""

import warp as wp

from ..base.batch import Batch, OwnRule
from ..base.coverage import has
from ..base.rankings import rule_ranking
from ..features.columns import LM, PHRASE_PENALTY, UNKNOWN_WORD, UNKNOWN_WORD_SCORE, WORD_PENALTY
from ..lm.automaton import EMPTY_CONTEXT, Automaton, follow
from .options import OWN_WORDS, Estimate, Option, OptionCache, OptionList, follow_rest, set_estimate
from .table import Rules


@wp.func(inline=True)
def may_cut(batch: Batch, sentence: int, position: int) -> bool:
    """Whether a rule's words may start or end just before a position."""
    return position == 0 or not has(batch.constraints[sentence].uncut, position - 1)


@wp.func(inline=True)
def own_rule_at(batch: Batch, sentence: int, token: int) -> OwnRule:
    """Its width is 0 where none starts."""
    if batch.constraints[sentence].has_rules == 0:
        return OwnRule()
    return batch.own_rules[token]


@wp.func
def local_option_list(
    cache: OptionCache, rules: Rules, lm: Automaton, batch: Batch, token: int, own: OwnRule
) -> int:
    """Make the option list whose one option is the token's own rule, or else copies it."""
    option = Option()
    option.rule = ~wp.where(own.width > 0, own.first_word, token)
    option.word_count = wp.where(own.width > 0, own.word_count, 1)
    option.score = rules.weights[PHRASE_PENALTY]
    option.score -= rules.weights[WORD_PENALTY] * float(option.word_count)
    if own.width > 0:
        option.word_start = OWN_WORDS + own.first_word
    else:
        option.score += rules.weights[UNKNOWN_WORD] * UNKNOWN_WORD_SCORE
    lm_score = float(0.0)
    if option.word_count > 0:
        option.first_word = batch.lm_words[~option.rule]
        first = follow(lm, EMPTY_CONTEXT, option.first_word)
        rest = follow_rest(rules, batch.lm_words, lm, option, first.state)
        option.first_state = first.state
        option.rest_score = rest.score
        option.last_state = rest.state
        last_word = batch.lm_words[~option.rule + option.word_count - 1]
        option.ending = follow(lm, EMPTY_CONTEXT, last_word).state
        lm_score = first.score + rest.score
    estimate = option.score + rules.weights[LM] * lm_score
    cache.options[token] = option
    set_estimate(cache, token, Estimate(wp.vec4(estimate), wp.vec3(), option.first_word))
    cache.rankings[token] = rule_ranking(True, estimate, 0)
    cache.option_lists[token] = OptionList(token, 1, 0)
    return token
