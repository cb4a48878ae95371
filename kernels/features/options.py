"""The first step of scoring with added features: what an option scores alone.

It counts in the table limit, in the order of an option list, and in the estimates from which
future costs and early pruning are worked out.
"""

from types import SimpleNamespace
from typing import Any

import warp as wp

from ..base.batch import IMPOSSIBLE, NONE
from ..base.bits import larger
from ..base.threads import ThreadBlock
from ..rules.options import BEST_ORIENTATION, JOBS, Option, estimate_of, set_estimate
from ..rules.table import nonterminal_count, target_length
from ..search.beam import Search


def option_kernels(plugin: Any, module: Any) -> SimpleNamespace:
    """For a plug-in of compose.py."""
    System, score_option = plugin.System, plugin.score_option

    @wp.kernel(module=module)
    def score_rules(
        system: System,
        search: Search,
        added_scores: wp.array[wp.float32],
        threads: ThreadBlock,
        blocks: int,
    ) -> None:
        """Score the rules that new option lists will be chosen from."""
        block, thread_id = wp.tid()
        cache, rules = search.cache, search.rules
        for index in range(block, cache.counters[JOBS], blocks):
            job = cache.jobs[index]
            end = job.first_rule + job.candidates
            nonterminals = nonterminal_count(rules, job.first_rule)
            for rule in range(job.first_rule + threads.order[thread_id], end, threads.count):
                option = Option()
                option.rule = rule
                option.word_start = int(rules.target_offsets[rule])
                option.word_count = target_length(rules, rule) - nonterminals
                added = score_option(system, search, option, NONE)
                added_scores[rule] = added.score + added.estimate

    @wp.func(module=module)
    def score_run(system: System, search: Search, first: int, count: int) -> None:
        """A scan of options stops at the first whose best estimate is hopeless. Where a run was
        sorted without the added features, that estimate must therefore bound all later ones."""
        options = search.cache.options
        losses = system.jump_losses  # type: ignore[attr-defined]
        bound = float(IMPOSSIBLE)
        for slot in range(first + count - 1, first - 1, -1):
            added = score_option(system, search, options[slot], slot)
            options[slot].score = options[slot].score + added.score
            if losses.shape[0] > 0:
                losses[slot] = added.jump_losses
            estimate = estimate_of(search.cache, slot)
            scores = estimate.scores + wp.vec4(added.score + added.estimate)
            bound = larger(bound, scores[BEST_ORIENTATION])
            scores[BEST_ORIENTATION] = bound
            estimate.scores = scores
            set_estimate(search.cache, slot, estimate)

    @wp.kernel(module=module)
    def score_cached_options(system: System, search: Search, threads: int) -> None:
        """Add the features to the option lists that have just been made from the table."""
        cache = search.cache
        for index in range(wp.tid(), cache.counters[JOBS], threads):
            made = cache.option_lists[cache.jobs[index].option_list]
            score_run(system, search, made.first, made.count)
            score_run(system, search, made.first + made.count, made.inverted)

    @wp.kernel(module=module)
    def score_batch_options(
        system: System, search: Search, threads: ThreadBlock, lists_per_token: int
    ) -> None:
        """Add the features to the option lists that last for one batch: each token's copy, and
        so many that the system has made for it. Those that this batch left out are never read."""
        sentence, thread_id = wp.tid()
        cache, offsets = search.cache, search.batch.offsets
        first = offsets[sentence] + threads.order[thread_id]
        for token in range(first, offsets[sentence + 1], threads.count):
            score_run(system, search, token, cache.option_lists[token].count)
            start = cache.copies + token * lists_per_token
            for index in range(start, wp.min(start + lists_per_token, cache.option_lists.shape[0])):
                made = cache.option_lists[index]
                score_run(system, search, made.first, made.count)

    return SimpleNamespace(
        score_rules=score_rules,
        score_cached_options=score_cached_options,
        score_batch_options=score_batch_options,
    )
