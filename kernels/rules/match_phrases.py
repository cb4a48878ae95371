"""The phrases that match each span of a batch, and the future cost of every span."""

import warp as wp

from .. import MODULE_OPTIONS
from ..base.batch import IMPOSSIBLE, NONE, length_of
from ..base.threads import ThreadBlock
from ..search.beam import Search
from .options import OptionList, best_estimate, copy_option_list, request_option_list
from .table import ROOT, child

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


@wp.kernel
def match_phrases(spans: Spans, search: Search, threads: ThreadBlock) -> None:
    sentence, thread_id = wp.tid()
    batch = search.batch
    first = batch.offsets[sentence]
    length = length_of(batch, sentence)
    for start in range(threads.order[thread_id], length, threads.count):
        node = int(ROOT)
        for extra in range(wp.min(spans.option_lists.shape[1], length - start)):
            option_list = int(NONE)
            if node != NONE:
                node = child(search.rules, node, batch.words[first + start + extra])
            if node != NONE:
                option_list = request_option_list(search.cache, search.rules, batch, node)
            if option_list == NONE and extra == 0:
                option_list = copy_option_list(
                    search.cache, search.rules, search.lm, batch, first + start
                )
            spans.option_lists[first + start, extra] = option_list
            if option_list != NONE:
                bit = wp.uint64(1) << wp.uint64(start & 63)
                wp.atomic_or(spans.starts, sentence, extra, start >> 6, bit)
                wp.atomic_max(batch.reach, sentence, extra + 1)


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
