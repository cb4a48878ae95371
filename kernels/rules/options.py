"""Options: rules made ready for the search under the current weights.

An option list holds the options of one source side, best first. The lists stay in a cache from
batch to batch, so a frequent word's thousands of rules are ranked once. The cache's first slots
are for the batch's own options: see own.py. Where an option lies in the cache affects no result.
"""

import warp as wp

from .. import MODULE_OPTIONS
from ..base.batch import IMPOSSIBLE, NONE, OPTIONS, Batch, report_full
from ..base.bits import bucket_of, larger, mix
from ..base.prefetch import prefetch, prefetch_row
from ..base.rankings import enter_ranking, is_leading, ranked_rule, rule_ranking
from ..base.threads import ThreadBlock
from ..base.warps import lane, sync_warp, warp_size
from ..features.columns import LM
from ..lm.automaton import EMPTY_CONTEXT, Automaton, Transition, follow, home_bucket
from .table import (
    Rules,
    is_straight,
    isolated_score,
    nonterminal_count,
    nonterminal_order,
    orientation_scores,
    rule_count,
    static_score,
    target_length,
    word_count,
    words_lead,
)
from .values import Side, count_kept, keeps_values, source_side

wp.set_module_options(MODULE_OPTIONS)

USED_OPTIONS, USED_OPTION_LISTS, JOBS = range(3)
BEST_ORIENTATION, FORWARD, ESTIMATE_COLUMNS = 3, 4, 7
OWN_WORDS = -(1 << 30)  # the position of the batch's first word, as an own rule's `word_start`
OWN_RULE = -4  # in a derivation's step, less the rule's number of words
_JOBS_AHEAD, _OPTIONS_AHEAD = 2, 4


@wp.struct
class Option:
    rule: int  # negative for a copy or an own rule
    score: float  # weighted, of the features that need no context
    backward: wp.vec3  # [orientation] weighted, to the previous phrase
    forward: wp.vec3  # [orientation] weighted, to the next phrase
    word_start: int  # into the table's targets; negative for an own rule
    word_count: int
    nonterminal_order: int
    # LM id; this and what follows are set only if no non-terminal comes before a word
    first_word: int
    # Scored with no context: the LM state after the first word, the rest's score, the last state.
    first_state: int
    rest_score: float
    last_state: int
    ending: int  # the LM state after its last word alone


@wp.struct
class Estimate:
    """What listing reads of an option."""

    # Its score, LM estimate and reordering, for each backward orientation and then for the best.
    scores: wp.vec4
    forward: wp.vec3  # [orientation] less the best, which `scores` count on
    first_word: int


@wp.struct
class OptionList:
    first: int
    count: int
    # options that reorder their non-terminals: a second run, after the `count` others
    inverted: int


@wp.struct
class Job:
    """An option list that is still to be filled."""

    option_list: int
    first: int  # option
    count: int
    first_rule: int
    candidates: int  # the rules that the table limit chooses among
    vetted_node: int  # its trie node, if some of those rules fail vetting; else NONE


@wp.struct
class OptionCache:
    options: wp.array[Option]  # [option]
    # Each option's `Estimate`, in columns for vectors to read. Those read past the last option.
    estimates: wp.array2d[wp.float32]  # [ESTIMATE_COLUMNS, option] `scores`, then `forward`
    first_words: wp.array[wp.int32]  # [option]
    # [option] both start as zeros, and then hold each option list's words of rankings.py in order
    chosen: wp.array[wp.uint64]  # by what the table limit ranks by, until they are ranked
    rankings: wp.array[wp.uint64]  # by the search's estimate
    option_lists: wp.array[OptionList]  # [token + bucket]
    # [bucket] hash table of the trie nodes that have an option list; 0 is free
    nodes: wp.array[wp.int32]
    jobs: wp.array[Job]  # [job]
    counters: wp.array[wp.int32]  # [USED_OPTIONS, USED_OPTION_LISTS, JOBS]
    copies: int  # the slots kept for tokens, in both `options` and `option_lists`


@wp.func
def largest(scores: wp.vec3) -> float:
    return larger(larger(scores[0], scores[1]), scores[2])


@wp.func(inline=True)
def estimate_of(cache: OptionCache, option: int) -> Estimate:
    scores, forward = wp.vec4(), wp.vec3()
    for column in range(4):
        scores[column] = cache.estimates[column, option]
    for column in range(3):
        forward[column] = cache.estimates[FORWARD + column, option]
    return Estimate(scores, forward, cache.first_words[option])


@wp.func(inline=True)
def set_estimate(cache: OptionCache, option: int, estimate: Estimate) -> None:
    for column in range(4):
        cache.estimates[column, option] = estimate.scores[column]
    for column in range(3):
        cache.estimates[FORWARD + column, option] = estimate.forward[column]
    cache.first_words[option] = estimate.first_word


@wp.func
def best_estimate(cache: OptionCache, option_list: OptionList) -> float:
    best = cache.estimates[BEST_ORIENTATION, option_list.first]
    return wp.where(option_list.count > 0, best, IMPOSSIBLE)


@wp.func
def forward_loss(cache: OptionCache, option: int, next_orientations: wp.vec3) -> float:
    """How far an option's forward reordering score falls under its best, given what may follow."""
    return largest(estimate_of(cache, option).forward + next_orientations)


@wp.func
def inverted_run(option_list: OptionList) -> OptionList:
    return OptionList(option_list.first + option_list.count, option_list.inverted, 0)


@wp.func
def open_option_list(
    cache: OptionCache,
    rules: Rules,
    batch: Batch,
    node: int,
    option_list: int,
    has_guarded_word: bool,
) -> None:
    candidates = wp.min(rule_count(rules, node), rules.scan_limit)
    kept = int(candidates)
    if rules.values.target_codes.shape[0] > 0:
        kept = count_kept(rules, node, candidates, has_guarded_word)
    count = wp.min(kept, rules.table_limit)
    first = cache.copies + wp.atomic_add(cache.counters, USED_OPTIONS, count)
    if first + count > cache.rankings.shape[0]:
        report_full(batch, OPTIONS, first + count)
        cache.option_lists[option_list] = OptionList(0, 0, 0)
        return
    cache.option_lists[option_list] = OptionList(first, count, 0)
    vetted_node = wp.where(kept < candidates, node, NONE)
    job = Job(option_list, first, count, rules.offsets[node], candidates, vetted_node)
    cache.jobs[wp.atomic_add(cache.counters, JOBS, 1)] = job


@wp.func
def request_option_list(
    cache: OptionCache, rules: Rules, batch: Batch, node: int, has_guarded_word: bool
) -> int:
    """The option list of a trie node, or NONE if it has no rules. It is readable once it is
    filled, and empty if no rule passes vetting."""
    if rule_count(rules, node) == 0:
        return NONE
    buckets = cache.nodes.shape[0]
    bucket = bucket_of(mix(wp.uint64(0), wp.uint64(node)), buckets)
    while wp.atomic_add(cache.counters, USED_OPTION_LISTS, 0) < buckets // 2:
        owner = wp.atomic_cas(cache.nodes, bucket, 0, node)
        if owner == 0:
            wp.atomic_add(cache.counters, USED_OPTION_LISTS, 1)
            open_option_list(cache, rules, batch, node, cache.copies + bucket, has_guarded_word)
        if owner == 0 or owner == node:
            return cache.copies + bucket
        bucket = wp.where(bucket + 1 == buckets, 0, bucket + 1)
    report_full(batch, OPTIONS, cache.rankings.shape[0] + 1)
    return NONE


@wp.func
def rule_in(cache: OptionCache, option: int) -> int:
    if option < cache.copies:
        return cache.options[option].rule
    return ranked_rule(cache.rankings[option])


@wp.func
def is_copy(option: Option) -> bool:
    return option.rule < 0 and option.word_start >= 0


@wp.func
def recorded_rule(option: Option) -> int:
    """What a derivation's step calls the option: a copy is NONE."""
    return wp.where(option.word_start < 0, OWN_RULE - option.word_count, wp.max(option.rule, NONE))


@wp.func(inline=True)
def lm_word_at(rules: Rules, own_words: wp.array[wp.int32], position: int) -> int:
    """`own_words` are the batch's `lm_words`."""
    if position < 0:
        return own_words[position - OWN_WORDS]
    return rules.lm_words[rules.targets[position]]


@wp.func
def follow_rest(
    rules: Rules, own_words: wp.array[wp.int32], lm: Automaton, option: Option, state: int
) -> Transition:
    """Score an option's words from the second on."""
    total = float(0.0)
    for position in range(option.word_start + 1, option.word_start + option.word_count):
        transition = follow(lm, state, lm_word_at(rules, own_words, position))
        total += transition.score
        state = transition.state
    return Transition(total, state)


@wp.func
def follow_option(
    rules: Rules, own_words: wp.array[wp.int32], lm: Automaton, option: Option, state: int
) -> Transition:
    """The LM score of an option's words in `state`, and the state after them."""
    if option.word_count == 0:
        return Transition(0.0, state)
    first = follow(lm, state, option.first_word)
    # Usually the first word already leaves the context behind, and the rest is known.
    if first.state == option.first_state:
        return Transition(first.score + option.rest_score, option.last_state)
    rest = follow_rest(rules, own_words, lm, option, first.state)
    return Transition(first.score + rest.score, rest.state)


@wp.func
def make_option(rules: Rules, lm: Automaton, rule: int) -> Option:
    option = Option()
    option.rule = rule
    option.backward = orientation_scores(rules, rule, 0)
    option.forward = orientation_scores(rules, rule, 3)
    option.word_start = int(rules.target_offsets[rule])
    option.word_count = word_count(rules, rule)
    option.score = static_score(rules, rule, option.word_count)
    option.nonterminal_order = nonterminal_order(rules, rule)
    if option.word_count > 0 and words_lead(rules, rule, option.word_count):
        option.first_word = rules.lm_words[rules.targets[option.word_start]]
        option.first_state = follow(lm, EMPTY_CONTEXT, option.first_word).state
        rest = follow_rest(rules, rules.lm_words, lm, option, option.first_state)
        option.rest_score = rest.score
        option.last_state = rest.state
        last_word = rules.lm_words[rules.targets[option.word_start + option.word_count - 1]]
        option.ending = lm.unigrams[last_word].state
    return option


@wp.func
def make_estimate(rules: Rules, option: Option) -> Estimate:
    isolated = option.score + rules.weights[LM] * rules.lm_estimates[option.rule]
    backward, best_forward = option.backward, largest(option.forward)
    scores = wp.vec4(backward[0], backward[1], backward[2], largest(backward))
    forward = option.forward - wp.vec3(best_forward)
    return Estimate(scores + wp.vec4(isolated + best_forward), forward, option.first_word)


@wp.func(inline=True)
def job_at(cache: OptionCache, rules: Rules, index: int) -> Job:
    """A job. The rules of those that follow it lie far apart, so they are asked for early."""
    last = cache.counters[JOBS] - 1
    near = cache.jobs[wp.min(index + _JOBS_AHEAD, last)].first_rule
    prefetch(rules.targets, int(rules.target_offsets[near]))
    far = cache.jobs[wp.min(index + 2 * _JOBS_AHEAD, last)]
    for rule in range(far.first_rule, far.first_rule + wp.min(far.count, 32), 4):
        prefetch(rules.target_offsets, rule)
        prefetch(rules.lm_estimates, rule)
        prefetch_row(rules.scores, rule)
        prefetch_row(rules.reordering, rule)
    return cache.jobs[index]


@wp.func
def chosen_rule(cache: OptionCache, job: Job, offset: int) -> int:
    if job.candidates == job.count:
        return job.first_rule + offset
    return ranked_rule(cache.chosen[job.first + offset])


@wp.func
def ranking_score(
    rules: Rules, added_scores: wp.array[wp.float32], rule: int, nonterminals: int
) -> float:
    """`added_scores` [rule] has what added features give a rule alone. Without any it is empty."""
    score = isolated_score(rules, rule, nonterminals)
    if added_scores.shape[0] > 0:
        score += added_scores[rule]
    return score


@wp.kernel
def choose_rules(
    cache: OptionCache,
    rules: Rules,
    added_scores: wp.array[wp.float32],
    threads: ThreadBlock,
    blocks: int,
) -> None:
    """Apply the table limit. A thread block takes one new option list at a time."""
    block, thread_id = wp.tid()
    for index in range(block, cache.counters[JOBS], blocks):
        job = cache.jobs[index]
        if job.candidates == job.count:
            continue
        end = job.first_rule + job.candidates
        nonterminals = nonterminal_count(rules, job.first_rule)
        source = Side()
        if job.vetted_node != NONE:
            source = source_side(rules, job.vetted_node)
        for rule in range(job.first_rule + threads.order[thread_id], end, threads.count):
            if job.vetted_node != NONE and not keeps_values(rules, job.vetted_node, source, rule):
                continue
            word = rule_ranking(True, ranking_score(rules, added_scores, rule, nonterminals), rule)
            enter_ranking(cache.chosen, job.first, job.count, word)


@wp.kernel
def rank_options(
    cache: OptionCache,
    rules: Rules,
    added_scores: wp.array[wp.float32],
    threads: ThreadBlock,
    blocks: int,
) -> None:
    """Order the chosen rules by their best estimate, the straight ones first. A warp takes one
    option list at a time, and each rule goes after as many as are better."""
    block, thread_id = wp.tid()
    warp = (block * threads.count + threads.order[thread_id]) // warp_size()
    for index in range(warp, cache.counters[JOBS], blocks * threads.count // warp_size()):
        job = job_at(cache, rules, index)
        nonterminals = nonterminal_count(rules, job.first_rule)
        for offset in range(lane(), job.count, warp_size()):
            rule = chosen_rule(cache, job, offset)
            score = ranking_score(rules, added_scores, rule, nonterminals) + largest(
                orientation_scores(rules, rule, 3)
            )
            score += largest(orientation_scores(rules, rule, 0))
            leads = bool(True)
            if nonterminals > 1:
                leads = is_straight(nonterminal_order(rules, rule))
            cache.chosen[job.first + offset] = rule_ranking(leads, score, rule)
        sync_warp()
        for offset in range(lane(), job.count, warp_size()):
            word = cache.chosen[job.first + offset]
            better = int(0)
            for other in range(job.first, job.first + job.count):
                better += int(cache.chosen[other] > word)
            cache.rankings[job.first + better] = word


@wp.func(inline=True)
def scout_options(cache: OptionCache, rules: Rules, lm: Automaton, slot: int) -> None:
    """Ask for what the next options are made from. Each level needs the one before it."""
    far = slot + 3 * _OPTIONS_AHEAD
    if far >= cache.rankings.shape[0]:
        return
    for level in range(3):
        word = cache.rankings[far - level * _OPTIONS_AHEAD]
        if word != wp.uint64(0):
            rule = ranked_rule(word)
            if level == 0:
                prefetch(rules.target_offsets, rule)
                prefetch(rules.lm_estimates, rule)
                prefetch_row(rules.scores, rule)
                prefetch_row(rules.reordering, rule)
            elif level == 1:
                prefetch(rules.targets, int(rules.target_offsets[rule]))
            elif target_length(rules, rule) > 1:
                start = int(rules.target_offsets[rule])
                first = int(rules.targets[start])
                second = int(rules.targets[start + 1])
                if first >= 0 and second >= 0:
                    state = lm.unigrams[rules.lm_words[first]].state
                    prefetch(lm.arcs, home_bucket(state, rules.lm_words[second], lm.home_buckets))


@wp.kernel
def make_options(
    cache: OptionCache, rules: Rules, lm: Automaton, threads: ThreadBlock, blocks: int
) -> None:
    block, thread_id = wp.tid()
    for index in range(block, cache.counters[JOBS], blocks):
        job = cache.jobs[index]
        end = job.first + job.count
        for slot in range(job.first + threads.order[thread_id], end, threads.count):
            scout_options(cache, rules, lm, slot)
            option = make_option(rules, lm, ranked_rule(cache.rankings[slot]))
            cache.options[slot] = option
            set_estimate(cache, slot, make_estimate(rules, option))
            if not is_straight(option.nonterminal_order):
                if slot == job.first or is_leading(cache.rankings[slot - 1]):
                    cache.option_lists[job.option_list] = OptionList(
                        job.first, slot - job.first, end - slot
                    )
