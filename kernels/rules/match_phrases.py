"""The phrases that match each span of a batch, and the future cost of every span."""

import warp as wp

from .. import MODULE_OPTIONS
from ..base.batch import IMPOSSIBLE, NONE, length_of
from ..base.threads import Lanes
from ..search.beam import Search
from .options import Group, best_estimate, copy_group, request_group
from .table import ROOT, child

wp.set_module_options(MODULE_OPTIONS)

MAX_PHRASE_LENGTH = 32


@wp.struct
class Choice:
    """A span's group and its best estimate, side by side."""

    group: Group
    best: float


@wp.struct
class Spans:
    groups: wp.array2d[wp.int32]  # [first token, length - 1] or NONE
    # [sentence, length - 1, 2] the set of positions at which a phrase of that length starts
    starts: wp.array3d[wp.uint64]
    choices: wp.array2d[Choice]  # like `groups`, once the future costs are estimated
    future: wp.array2d[wp.float32]  # [first token, length] the best estimate; 0 for length 0


@wp.kernel
def match_phrases(spans: Spans, search: Search, lanes: Lanes) -> None:
    sentence, thread = wp.tid()
    batch = search.batch
    first = batch.offsets[sentence]
    length = length_of(batch, sentence)
    for start in range(lanes.order[thread], length, lanes.count):
        node = int(ROOT)
        for extra in range(wp.min(spans.groups.shape[1], length - start)):
            group = int(NONE)
            if node != NONE:
                node = child(search.rules, node, batch.words[first + start + extra])
            if node != NONE:
                group = request_group(search.pool, search.rules, batch, node)
            if group == NONE and extra == 0:
                group = copy_group(search.pool, search.rules, search.lm, batch, first + start)
            spans.groups[first + start, extra] = group
            if group != NONE:
                bit = wp.uint64(1) << wp.uint64(start & 63)
                wp.atomic_or(spans.starts, sentence, extra, start >> 6, bit)
                wp.atomic_max(batch.reach, sentence, extra + 1)


@wp.kernel
def estimate_future(spans: Spans, search: Search, lanes: Lanes) -> None:
    """A lane takes the spans with one end, which depend only on each other."""
    sentence, thread = wp.tid()
    first = search.batch.offsets[sentence]
    reach = search.batch.reach[sentence]
    for end in range(lanes.order[thread] + 1, length_of(search.batch, sentence) + 1, lanes.count):
        for width in range(1, end + 1):
            token = first + end - width
            best = float(IMPOSSIBLE)
            if width <= reach and spans.groups[token, width - 1] != NONE:
                own = search.pool.groups[spans.groups[token, width - 1]]
                spans.choices[token, width - 1] = Choice(own, best_estimate(search.pool, own))
            for length in range(1, wp.min(reach, width) + 1):
                group = spans.groups[token, length - 1]
                if group != NONE:
                    rest = spans.future[token + length, width - length]
                    best = wp.max(
                        best, best_estimate(search.pool, search.pool.groups[group]) + rest
                    )
            spans.future[token, width] = best
