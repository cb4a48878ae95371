"""The rules that can rewrite each span, stored, glued or phrase-based, in flat lists.

A *placement* is one kind of rule, with one order of its non-terminals, on given words of a
sentence. It holds its site on the narrowest span that it fits, and a non-terminal at either end
stretches to wider spans. So all kinds of rule are scored by the same few instructions.

A sentence's placements are sorted by their number of terminals, then by their list, as
match_gapped.py has them, and then by the word at which that list is kept.
"""

import warp as wp

from ... import MODULE_OPTIONS
from ...base.batch import IMPOSSIBLE, MAX_LENGTH, NONE, USES, length_of, report_full
from ...base.bits import both, pick, pick_score, trailing_zeros
from ...base.coverage import Positions
from ...base.prefetch import prefetch
from ...base.threads import ThreadBlock, sync_threads
from ...rules.match_gapped import (
    ENDING,
    FLOATING,
    MAX_NONTERMINALS,
    STARTING,
    Match,
    Matches,
    Nonterminals,
    end_of,
    narrowest,
    nonterminal_at,
    span_of,
    start_of,
    width_of,
)
from ...rules.match_phrases import Spans
from ...rules.options import (
    BEST_ORIENTATION,
    ESTIMATE_COLUMNS,
    OptionCache,
    OptionList,
    estimate_of,
    forward_loss,
    inverted_run,
    is_copy,
)
from ...search.beam import Search
from .orientation import larger_each, only_forward, scores_beside
from .sites import GLUED_RIGHT, Site, backwards, glued, match_site, measured, phrase_site, sides_of

wp.set_module_options(MODULE_OPTIONS)

LISTS = 3
SHARES = 128  # as many as `Positions` holds
CLEAR, COUNT, ADD_UP, WRITE, PHASES = range(5)
_OPTIONS_READ = 8  # of each option list, for a bound on its estimates

# One subtraction compares a span with six bounds, of ten bits each. A field's top bit survives
# where its bound is met. The span must meet all of the first four, and either of the last two.
_MET = wp.uint64(sum(512 << 10 * field for field in range(6)))
_ALL_OF = wp.uint64(sum(512 << 10 * field for field in range(4)))
_ANY, _NEVER = 0, 255


@wp.struct
class Placement:
    nonterminals: wp.uint64  # this and the next nine are those of its narrowest site
    span: wp.uint16
    terminals: wp.uint16
    distortion: wp.uint16
    count: wp.uint8
    swaps: wp.uint8
    kind: wp.uint8
    backtracked_width: wp.uint8
    sides: wp.uint8
    kind_score: float
    # The bits of `nonterminals` at which the span's start and its end lie, where they stretch.
    start_bit: wp.uint8
    end_bit: wp.uint8
    # 1 where the decoder has to come back out of that non-terminal
    start_backtracks: wp.uint8
    end_backtracks: wp.uint8
    first_option: int
    options: int
    match: int  # NONE for a phrase
    # [orientation] Their best estimate, given the orientations that may follow; and that of those
    # tried in future costs, which is IMPOSSIBLE where the orientation cannot occur.
    bests: wp.vec3
    tried: wp.vec3


@wp.struct
class Placements:
    placements: wp.array[Placement]  # [placement]
    bounds: wp.array[wp.uint64]  # [placement] on the spans that it fits
    starts: wp.array[wp.int32]  # [bucket] its first placement
    count: wp.array[wp.int32]  # [1]
    # [sentence] a bit for each kind from 8 on that is in use
    kinds: wp.array[wp.int32]
    spans: Spans
    matches: Matches
    options_tried: int  # of each option list, in a span's future cost
    shift_reduce: bool  # see orientation.py


@wp.func(inline=True)
def bucket_of(table: Placements, search: Search, sentence: int, terminals: int, role: int) -> int:
    """That of the sentence's first word. The bucket after its last word's is empty."""
    first = (search.batch.offsets[sentence] + sentence) * table.matches.lists.shape[1] * LISTS
    return first + ((terminals - 1) * LISTS + role) * (length_of(search.batch, sentence) + 1)


@wp.func(inline=True)
def bound_pair(lower: int, upper: int) -> wp.uint64:
    return wp.uint64(lower | (_NEVER - upper) << 10)


@wp.func(inline=True)
def bounds_of(starts: wp.uint64, ends: wp.uint64, near: wp.uint64) -> wp.uint64:
    return starts | ends << wp.uint64(20) | near << wp.uint64(40)


@wp.func(inline=True)
def site_on(placement: Placement, span: int) -> Site:
    """Stretch a placement over a span that it fits."""
    before = start_of(int(placement.span)) - start_of(span)
    after = end_of(span) - end_of(int(placement.span))
    spans = placement.nonterminals - (wp.uint64(before) << wp.uint64(placement.start_bit))
    spans += wp.uint64(after) << wp.uint64(placement.end_bit)
    left, right = before * int(placement.start_backtracks), after * int(placement.end_backtracks)
    return Site(
        span,
        int(placement.terminals),
        Nonterminals(spans, int(placement.count)),
        int(placement.swaps),
        int(placement.kind),
        int(placement.sides),
        placement.kind_score,
        int(placement.distortion) + 2 * (before + right),
        int(placement.backtracked_width) + left + right,
    )


@wp.struct
class Fitting:
    """A walk over the placements with so many terminals that fit a span, or over every `stride`th.

    The candidates lie in four runs, which are numbered as one.
    """

    query: wp.uint64
    found: wp.uint64  # a bit for each of the candidates last tested that fits
    ends: wp.vec4i  # [run]
    shifts: wp.vec4i  # [run] from a candidate's number to its placement
    first: int  # of the candidates last tested
    next: int
    stride: int


@wp.func(inline=True)
def fitting(
    table: Placements,
    search: Search,
    sentence: int,
    span: int,
    terminals: int,
    first: int,
    stride: int,
) -> Fitting:
    """The span must have at least so many words."""
    start, end, starts = start_of(span), end_of(span), table.starts
    starting = bucket_of(table, search, sentence, terminals, STARTING) + start
    ending = bucket_of(table, search, sentence, terminals, ENDING) + end - 1
    floating = bucket_of(table, search, sentence, terminals, FLOATING)
    # Without a third non-terminal, a rule in the middle of a wide span has no narrow one.
    limit = wp.where(table.matches.max_gaps > 2, MAX_LENGTH, table.matches.span_limit)
    last = wp.max(end - terminals, start + 1)
    left_end = wp.min(start + 1 + limit, last)
    right_start = wp.max(last - limit, left_end)
    runs = wp.vec4i(
        starts[starting],
        starts[ending],
        starts[floating + start + 1],
        starts[floating + right_start],
    )
    one = starts[starting + 1] - runs[0]
    two = one + starts[ending + 1] - runs[1]
    three = two + starts[floating + left_end] - runs[2]
    four = three + starts[floating + last] - runs[3]
    query = bounds_of(bound_pair(start, start), bound_pair(end, end), bound_pair(start, end))
    ends, shifts = wp.vec4i(one, two, three, four), runs - wp.vec4i(0, one, two, three)
    return Fitting(query | _MET, wp.uint64(0), ends, shifts, 0, first, stride)


@wp.func(inline=True)
def placement_at(walk: Fitting, candidate: int) -> int:
    shift = pick(candidate < walk.ends[2], walk.shifts[2], walk.shifts[3])
    shift = pick(candidate < walk.ends[1], walk.shifts[1], shift)
    return candidate + pick(candidate < walk.ends[0], walk.shifts[0], shift)


@wp.func(inline=True)
def fits(table: Placements, walk: Fitting, candidate: int) -> int:
    met = (walk.query - table.bounds[placement_at(walk, candidate)]) & _MET
    return wp.where(both((met & _ALL_OF) == _ALL_OF, met > _ALL_OF), 1, 0)


@wp.func(inline=True)
def fitting_shares(table: Placements, walk: Fitting) -> Positions:
    """The first candidates of those walks with a stride of `SHARES` that find a placement."""
    low, high = wp.uint64(0), wp.uint64(0)
    for candidate in range(walk.ends[3]):
        bit = wp.uint64(fits(table, walk, candidate)) << wp.uint64(candidate & 63)
        low = low | wp.where((candidate & 64) == 0, bit, wp.uint64(0))
        high = high | wp.where((candidate & 64) == 0, wp.uint64(0), bit)
    return Positions(low, high)


@wp.func(inline=True)
def next_fitting(table: Placements, walk: wp.ref[Fitting]) -> int:
    """The next placement, or NONE. Candidates are tested 64 at a time, with no branch for each."""
    while walk.found == wp.uint64(0):
        if walk.next >= walk.ends[3]:
            return NONE
        walk.first = walk.next
        end, bit = wp.min(walk.ends[3], walk.next + 64 * walk.stride), wp.uint64(0)
        while walk.next < end:
            walk.found = walk.found | wp.uint64(fits(table, walk, walk.next)) << bit
            walk.next = walk.next + walk.stride
            bit += wp.uint64(1)
    candidate = walk.first + trailing_zeros(walk.found) * walk.stride
    walk.found = walk.found & (walk.found - wp.uint64(1))
    return placement_at(walk, candidate)


@wp.struct
class Placing:
    """What the placements of one phrase or match share."""

    sentence: int
    terminals: int
    match: int
    writes: bool  # or else they are only counted


@wp.func(inline=True)
def following(table: Placements, site: Site) -> wp.vec3:
    """0 for each orientation that the next rule can have to this one, else IMPOSSIBLE."""
    if table.shift_reduce:
        return only_forward(site, 0.0)
    return scores_beside(wp.vec3(), sides_of(site, 0))


@wp.func(inline=True)
def placement_of(
    table: Placements, search: Search, site: Site, option_list: OptionList, match: int
) -> Placement:
    placement = Placement()
    for index in range(site.nonterminals.count):
        nonterminal = nonterminal_at(site.nonterminals, index)
        backtracks = wp.uint8(wp.where(index < site.nonterminals.count - 1, 1, 0))
        if start_of(nonterminal) == start_of(site.span):
            placement.start_backtracks = backtracks
            placement.start_bit = wp.uint8(16 * index)
        if end_of(nonterminal) == end_of(site.span):
            placement.end_backtracks = backtracks
            placement.end_bit = wp.uint8(16 * index + 8)
    placement.nonterminals = site.nonterminals.spans
    placement.span = wp.uint16(site.span)
    placement.terminals = wp.uint16(site.terminals)
    placement.distortion = wp.uint16(site.distortion)
    placement.count = wp.uint8(site.nonterminals.count)
    placement.swaps = wp.uint8(site.swaps)
    placement.kind = wp.uint8(site.kind)
    placement.backtracked_width = wp.uint8(site.backtracked_width)
    placement.sides = wp.uint8(site.sides)
    placement.kind_score = site.kind_score
    placement.first_option = option_list.first
    placement.options = option_list.count
    placement.match = match
    next_orientations, possible = following(table, site), possible_orientations(site)
    bests, tried = wp.vec3(IMPOSSIBLE), wp.vec3(IMPOSSIBLE)
    for offset in range(option_list.count):
        option = option_list.first + offset
        scores = estimate_of(search.cache, option).scores
        if offset == _OPTIONS_READ:
            # The options are sorted by their best orientation, so that bounds all the rest.
            bests = larger_each(bests, wp.vec3(scores[BEST_ORIENTATION]))
            break
        loss = forward_loss(search.cache, option, next_orientations)
        bests = larger_each(bests, wp.vec3(scores[0], scores[1], scores[2]) + wp.vec3(loss))
        tried = wp.where(offset < table.options_tried, bests, tried)
    placement.bests = bests
    placement.tried = tried + possible
    return placement


@wp.func(inline=True)
def possible_orientations(site: Site) -> wp.vec3:
    """0 for each orientation that a rule can have to the words around its span, else IMPOSSIBLE."""
    monotone = pick_score(start_of(site.terminals) == start_of(site.span), 0.0, IMPOSSIBLE)
    swap = pick_score(end_of(site.terminals) == end_of(site.span), 0.0, IMPOSSIBLE)
    return wp.vec3(monotone, swap, 0.0)


@wp.func(inline=True)
def prefetch_option(cache: OptionCache, option: int) -> None:
    prefetch(cache.options, option)
    prefetch(cache.first_words, option)
    for column in range(ESTIMATE_COLUMNS):
        prefetch(cache.estimates[column], option)


@wp.func(inline=True)
def place(
    table: Placements,
    search: Search,
    placing: Placing,
    site: Site,
    option_list: OptionList,
    near: wp.uint64,
) -> None:
    """A span must start at or after the lower bound of `near`, or end at or before the upper."""
    start, end = start_of(site.span), end_of(site.span)
    leads, trails = start < start_of(site.terminals), end > end_of(site.terminals)
    role = wp.where(leads, wp.where(trails, FLOATING, ENDING), STARTING)
    word = wp.where(role == ENDING, end - 1, start_of(site.terminals))
    bucket = bucket_of(table, search, placing.sentence, placing.terminals, role) + word
    # Counting and adding up leave each bucket's end, and writing takes that back to its start.
    index = wp.atomic_add(table.starts, bucket, wp.where(placing.writes, -1, 1)) - 1
    if not placing.writes:
        prefetch_option(search.cache, option_list.first)
    else:
        starts = bound_pair(wp.where(leads, _ANY, start), start)
        ends = bound_pair(end, wp.where(trails, _NEVER, end))
        table.bounds[index] = bounds_of(starts, ends, near)
        table.placements[index] = placement_of(
            table, search, measured(search, site), option_list, placing.match
        )


@wp.func(inline=True)
def within(terminals: int, left: int, right: int) -> wp.uint64:
    """The bounds that leave at most so many words on the left of the terminals, or on their right.
    A negative number closes that way."""
    lower = wp.where(left < 0, _NEVER, wp.max(start_of(terminals) - left, _ANY))
    return bound_pair(lower, wp.where(right < 0, 0, wp.min(end_of(terminals) + right, _NEVER)))


@wp.func(inline=True)
def is_unknown_word(search: Search, option_list: int) -> bool:
    if option_list == NONE or option_list >= search.cache.copies:
        return False
    return is_copy(search.cache.options[option_list])


@wp.func(inline=True)
def place_phrase(table: Placements, search: Search, placing: Placing, start: int) -> None:
    token, end = search.batch.offsets[placing.sentence] + start, start + placing.terminals
    index = table.spans.option_lists[token, placing.terminals - 1]
    if index == NONE:
        return
    option_list, limit = search.cache.option_lists[index], table.matches.span_limit
    may_lead = start > 0
    if may_lead and is_unknown_word(search, index):
        # Nothing scores the order of unknown words, so a run of them keeps its own.
        may_lead = not is_unknown_word(search, table.spans.option_lists[token - 1, 0])
    for kind in range(8, wp.where(may_lead, 13, 10)):
        before, after = wp.where(kind >= 10, 1, 0), wp.where(kind == 8 or kind == 10, 0, 1)
        is_used = (table.kinds[placing.sentence] >> kind & 1) == 1 and option_list.count > 0
        if is_used and end + after <= length_of(search.batch, placing.sentence):
            terminals, inverted = span_of(start, end), wp.where(kind == 12, 1, 0)
            site = phrase_site(span_of(start - before, end + after), terminals, inverted)
            place(table, search, placing, site, option_list, within(terminals, limit, limit))


@wp.func(inline=True)
def near_bounds(match: Match, site: Site, terminals: int, limit: int) -> wp.uint64:
    """The span limit. With glue it holds for all non-terminals together, but for one at an end."""
    if site.kind >= GLUED_RIGHT:
        limit -= width_of(site.terminals) - terminals
        return within(site.terminals, limit, limit)
    if site.nonterminals.count == 1 or narrowest(match.inner) <= limit:
        return bound_pair(_ANY, _NEVER)
    return within(
        site.terminals, wp.where(match.leads, limit, -1), wp.where(match.trails, limit, -1)
    )


@wp.func(inline=True)
def place_match(table: Placements, search: Search, placing: Placing) -> None:
    match, kinds = table.matches.matches[placing.match], table.kinds[placing.sentence]
    whole = search.cache.option_lists[match.option_list]
    leads, trails = wp.where(match.leads, 1, 0), wp.where(match.trails, 1, 0)
    # A variant's bits tell whether it is inverted, glued on the right, and glued on the left.
    for variant in range(wp.where(kinds >> GLUED_RIGHT != 0, 8, 1 + wp.min(whole.inverted, 1))):
        inverted, before, after = variant & 1, leads + (variant >> 2), trails + (variant >> 1 & 1)
        # A rule with glue on both sides has one non-terminal of its own, and the glue is inverted.
        option_list = wp.where(inverted == 1 and variant < 6, inverted_run(whole), whole)
        is_inside = before <= match.start and (
            match.end + after <= length_of(search.batch, placing.sentence)
        )
        count = match.inner.count + before + after
        if is_inside and wp.max(before, after) <= 1 and count <= MAX_NONTERMINALS:
            site = match_site(span_of(match.start - before, match.end + after), match)
            if inverted == 1:
                site = backwards(site)
            site = glued(site, match, inverted)
            if option_list.count > 0 and (variant < 2 or (kinds >> site.kind & 1) == 1):
                near = near_bounds(match, site, placing.terminals, table.matches.span_limit)
                place(table, search, placing, site, option_list, near)


@wp.func(inline=True)
def place_all(
    table: Placements, search: Search, sentence: int, thread: int, threads: int, writes: bool
) -> None:
    length = length_of(search.batch, sentence)
    for item in range(thread, search.batch.reach[sentence] * length, threads):
        start, placing = item % length, Placing(sentence, 1 + item // length, NONE, writes)
        if start + placing.terminals <= length:
            place_phrase(table, search, placing, start)
        token, role = search.batch.offsets[sentence] + start, int(0)
        while role < LISTS or placing.match != NONE:
            if placing.match == NONE:
                placing.match = table.matches.lists[token, placing.terminals - 1, role]
                role += 1
            else:
                place_match(table, search, placing)
                placing.match = table.matches.matches[placing.match].next


@wp.func(inline=True)
def add_up(table: Placements, search: Search, first: int, end: int) -> None:
    """Turn the counts of a sentence's buckets into their ends. Without room, all are left at 0."""
    total = int(0)
    for bucket in range(first, end):
        total += table.starts[bucket]
    position = wp.atomic_add(table.count, 0, total)
    has_room = position + total <= table.placements.shape[0]
    if not has_room:
        report_full(search.batch, USES, position + total)
    for bucket in range(first, end):
        position += table.starts[bucket]
        table.starts[bucket] = wp.where(has_room, position, 0)


@wp.kernel
def place_rules(
    table: Placements, search: Search, threads: ThreadBlock, first_phase: int, end_phase: int
) -> None:
    """A counting sort of a sentence's placements, once their option lists are filled."""
    sentence, thread_id = wp.tid()
    thread, reach = threads.order[thread_id], search.batch.reach[sentence]
    first = bucket_of(table, search, sentence, 1, 0)
    end = bucket_of(table, search, sentence, reach + 1, 0)
    for phase in range(first_phase, end_phase):
        if phase == CLEAR:
            for bucket in range(first + thread, end, threads.count):
                table.starts[bucket] = 0
        elif phase == ADD_UP:
            if thread == 0:
                add_up(table, search, first, end)
        elif phase == COUNT:
            place_all(table, search, sentence, thread, threads.count, False)
        elif reach > 0 and table.starts[end - 1] > 0:
            place_all(table, search, sentence, thread, threads.count, True)
        sync_threads()
