"""The phrases that match each span of a batch, and the future cost of every span."""

import warp as wp

from .. import MODULE_OPTIONS
from ..base.batch import IMPOSSIBLE, NONE, Batch, length_of
from ..base.coverage import first_from
from ..base.threads import ThreadBlock
from ..search.beam import Search
from .options import OptionList, best_estimate, request_option_list
from .own import local_option_list, may_cut, own_rule_at
from .table import ROOT, child
from .values import is_guarded

wp.set_module_options(MODULE_OPTIONS)

MAX_PHRASE_LENGTH = 32


@wp.struct
class Choice:
    """A span's option list and its best estimate, side by side."""

    option_list: OptionList
    best: float


@wp.struct
class Spans:
    option_lists: wp.array2d[wp.int32]  # [first token, length - 1] or NONE
    # [sentence, length - 1, 2] the set of positions at which a phrase of that length starts
    starts: wp.array3d[wp.uint64]
    choices: wp.array2d[Choice]  # like `option_lists`, once the future costs are estimated
    future: wp.array2d[wp.float32]  # [first token, length] the best estimate; 0 for length 0


@wp.func(inline=True)
def enter_span(
    spans: Spans, batch: Batch, sentence: int, start: int, width: int, option_list: int
) -> None:
    spans.option_lists[batch.offsets[sentence] + start, width - 1] = option_list
    if option_list != NONE:
        bit = wp.uint64(1) << wp.uint64(start & 63)
        wp.atomic_or(spans.starts, sentence, width - 1, start >> 6, bit)
        wp.atomic_max(batch.reach, sentence, width)


@wp.kernel
def match_phrases(spans: Spans, search: Search, threads: ThreadBlock) -> None:
    sentence, thread_id = wp.tid()
    batch, rules = search.batch, search.rules
    first = batch.offsets[sentence]
    length = length_of(batch, sentence)
    for start in range(threads.order[thread_id], length, threads.count):
        node = int(wp.where(may_cut(batch, sentence, start), ROOT, NONE))
        wall = first_from(batch.constraints[sentence].walls, start + 1, length)
        has_guarded_word = bool(False)
        for width in range(spans.option_lists.shape[1]):
            spans.option_lists[first + start, width] = NONE
        end = int(start)
        while node != NONE and end < wp.min(start + spans.option_lists.shape[1], wall):
            word = batch.words[first + end]
            has_guarded_word = has_guarded_word or is_guarded(rules.values.source_codes, word)
            node = child(rules, node, word)
            end += 1
            if node != NONE and may_cut(batch, sentence, end):
                option_list = request_option_list(
                    search.cache, rules, batch, node, has_guarded_word
                )
                enter_span(spans, batch, sentence, start, end - start, option_list)


@wp.kernel
def add_local_options(spans: Spans, search: Search, threads: ThreadBlock) -> None:
    """Give an own rule's span, and each token outside those, an option where the table has none.

    It follows `match_phrases`, after which the sizes of all option lists are known.
    """
    sentence, thread_id = wp.tid()
    batch, cache = search.batch, search.cache
    for start in range(threads.order[thread_id], length_of(batch, sentence), threads.count):
        token = batch.offsets[sentence] + start
        own = own_rule_at(batch, sentence, token)
        width = wp.max(own.width, 1)
        stored = spans.option_lists[token, width - 1]
        if stored != NONE:
            if cache.option_lists[stored].count > 0:
                continue
        if may_cut(batch, sentence, start):
            option_list = local_option_list(cache, search.rules, search.lm, batch, token, own)
            enter_span(spans, batch, sentence, start, width, option_list)


@wp.kernel
def estimate_future(spans: Spans, search: Search, threads: ThreadBlock) -> None:
    """A thread takes the spans with one end, which depend only on each other."""
    sentence, thread_id = wp.tid()
    first = search.batch.offsets[sentence]
    reach = search.batch.reach[sentence]
    for end in range(
        threads.order[thread_id] + 1, length_of(search.batch, sentence) + 1, threads.count
    ):
        for width in range(1, end + 1):
            token = first + end - width
            best = float(IMPOSSIBLE)
            if width <= reach and spans.option_lists[token, width - 1] != NONE:
                own = search.cache.option_lists[spans.option_lists[token, width - 1]]
                spans.choices[token, width - 1] = Choice(own, best_estimate(search.cache, own))
            for length in range(1, wp.min(reach, width) + 1):
                option_list = spans.option_lists[token, length - 1]
                if option_list != NONE:
                    rest = spans.future[token + length, width - length]
                    best = wp.max(
                        best,
                        best_estimate(search.cache, search.cache.option_lists[option_list]) + rest,
                    )
            spans.future[token, width] = best
