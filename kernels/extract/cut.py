"""Cutting rules from a box, by making gaps of smaller boxes in it (Chiang 2005).

Gaps are made in target order, so that each rule of a box is reached once.
"""

import warp as wp

from .. import MODULE_OPTIONS
from ..base.bits import mix, trailing_zeros
from ..rules.table import GAP
from .phrase_pairs import Bitext, Box, Boxes, Text, orientation
from .records import (
    NO_BITS,
    ONE_BIT,
    ORIENTATIONS,
    UNIT_COUNT,
    Instance,
    Side,
    bits_below,
    count_bits,
    first_word,
    symbol_at,
    symbol_bits,
)

wp.set_module_options(MODULE_OPTIONS)

# The seeds differ, so that the two hashes of a rule that copies its ids do not cancel.
SOURCE_SEED = wp.uint64(0x243F6A8885A308D3)
TARGET_SEED = wp.uint64(0x13198A2E03707344)


@wp.struct
class Limits:
    phrase_source: int  # words of a rule with no gap
    phrase_target: int
    span: int  # words a side of a box that gets gaps
    source_symbols: int
    gaps: int
    gap_words: int
    tight: int  # 1 if only tight boxes become gaps
    normalized: int  # 1 if gaps end the target side, and phrase pairs keep whole counts
    fractional: int


@wp.struct
class Cut:
    """A box with some gaps made. Bits count from the box's start, as in a Side."""

    source_words: wp.uint64
    source_gaps: wp.uint64
    target_words: wp.uint64
    target_gaps: wp.uint64
    origins: int  # a byte for each gap, in target order: its bit in source_gaps
    gaps: int
    aligned: int  # linked target words that are left; 0 where the cut is not allowed
    resume: int  # the target position after the last gap


@wp.struct
class Summary:
    hashed: wp.uint64
    weight: float
    last_word: int


@wp.struct
class Output:
    instances: wp.array[Instance]  # empty when rules are only counted
    slot: int
    phrase_count: int
    gap_rule_count: int


@wp.func
def uncut(box: Box) -> Cut:
    source = bits_below(box.source_end - box.source_start)
    target = bits_below(box.target_end - box.target_start)
    return Cut(source, NO_BITS, target, NO_BITS, 0, 0, box.aligned, box.target_start)


@wp.func
def with_gap(limits: Limits, box: Box, cut: Cut, gap: Box) -> Cut:
    refused = Cut()
    if gap.target_end > box.target_end or gap.tight < limits.tight:
        return refused
    if gap.source_start < box.source_start or gap.source_end > box.source_end:
        return refused
    if gap.source_end - gap.source_start < limits.gap_words:
        return refused
    origin = gap.source_start - box.source_start
    source = bits_below(gap.source_end - box.source_start) ^ bits_below(origin)
    taken = bits_below(box.source_end - box.source_start) ^ cut.source_words
    if ((source | (source << ONE_BIT) | (source >> ONE_BIT)) & taken) != NO_BITS:
        return refused
    offset = gap.target_start - box.target_start
    target = bits_below(gap.target_end - box.target_start) ^ bits_below(offset)
    return Cut(
        cut.source_words ^ source,
        cut.source_gaps | (ONE_BIT << wp.uint64(origin)),
        cut.target_words ^ target,
        cut.target_gaps | (ONE_BIT << wp.uint64(offset)),
        cut.origins | (origin << (8 * cut.gaps)),
        cut.gaps + 1,
        cut.aligned - gap.aligned,
        gap.target_end,
    )


@wp.func
def gap_candidates(limits: Limits, boxes: Boxes, box: Box, cut: Cut) -> wp.vec2i:
    """The range of boxes that start where the next gap may."""
    if cut.aligned <= 0 or cut.gaps == limits.gaps or cut.resume == box.target_end:
        return wp.vec2i(0, 0)
    start = cut.resume
    end = box.target_end
    if limits.normalized != 0:
        if cut.gaps == 0:
            start += 1
        else:
            end = start + 1
    return wp.vec2i(boxes.offsets[start - boxes.start], boxes.offsets[end - boxes.start])


@wp.func
def is_rule(limits: Limits, box: Box, cut: Cut) -> bool:
    if cut.aligned <= 0:
        return False
    symbols = count_bits(cut.source_words) + cut.gaps
    if cut.gaps == 0:
        target_length = box.target_end - box.target_start
        return symbols <= limits.phrase_source and target_length <= limits.phrase_target
    if limits.normalized != 0 and cut.resume != box.target_end:
        return False
    return symbols <= limits.source_symbols


@wp.func
def summarise(text: Text, side: Side, seed: wp.uint64) -> Summary:
    """No link leaves a rule's words, so its lexical weight is a sum of terms fixed beforehand."""
    summary = Summary(seed, 0.0, 0)
    left = symbol_bits(side)
    while left != NO_BITS:
        offset = trailing_zeros(left)
        symbol = symbol_at(text.words, side, offset)
        summary.hashed = mix(summary.hashed, wp.uint64(wp.uint32(wp.max(symbol, GAP))))
        if symbol >= 0:
            summary.weight += text.weights[side.start + offset]
            summary.last_word = side.start + offset
        left = left & (left - ONE_BIT)
    return summary


@wp.func
def make_instance(bitext: Bitext, box: Box, cut: Cut, count: int) -> Instance:
    numbers = int(0)
    for gap in range(cut.gaps):
        origin = (cut.origins >> (8 * gap)) & 0xFF
        numbers = numbers | (count_bits(cut.source_gaps & bits_below(origin)) << (2 * gap))
    source = Side(box.source_start, wp.uint32(cut.source_words), wp.uint32(cut.source_gaps), 0)
    target = Side(
        box.target_start, wp.uint32(cut.target_words), wp.uint32(cut.target_gaps), numbers
    )
    of_source = summarise(bitext.source, source, SOURCE_SEED)
    of_target = summarise(bitext.target, target, TARGET_SEED)
    pair = bitext.pairs[box.target_start]
    before = first_word(source) - 1
    after = of_source.last_word + 1
    to_previous = orientation(bitext, pair, first_word(target) - 1, before, after)
    to_next = orientation(bitext, pair, of_target.last_word + 1, after, before)
    turn = ORIENTATIONS * to_previous + to_next
    return Instance(
        of_source.hashed,
        of_target.hashed,
        source,
        target,
        of_source.weight,
        of_target.weight,
        count,
        turn,
    )


@wp.func
def share_of(limits: Limits, sharers: int) -> int:
    """The count of each of the rules that one sighting gives."""
    return wp.where(limits.fractional != 0, (UNIT_COUNT + sharers // 2) // sharers, UNIT_COUNT)


@wp.func
def emit(bitext: Bitext, limits: Limits, box: Box, cut: Cut, output: Output, made: int) -> int:
    """1 if the cut is a rule, which is then written after the `made` before it."""
    if not is_rule(limits, box, cut):
        return 0
    if output.instances.shape[0] > 0:
        count = wp.where(cut.gaps == 0, output.phrase_count, output.gap_rule_count)
        output.instances[output.slot + made] = make_instance(bitext, box, cut, count)
    return 1


@wp.func
def cut_rules(bitext: Bitext, limits: Limits, boxes: Boxes, box: Box, output: Output) -> int:
    whole = uncut(box)
    made = emit(bitext, limits, box, whole, output, 0)
    if wp.max(box.source_end - box.source_start, box.target_end - box.target_start) > limits.span:
        return made
    firsts = gap_candidates(limits, boxes, box, whole)
    for first in range(firsts[0], firsts[1]):
        one = with_gap(limits, box, whole, boxes.items[first])
        made += emit(bitext, limits, box, one, output, made)
        seconds = gap_candidates(limits, boxes, box, one)
        for second in range(seconds[0], seconds[1]):
            two = with_gap(limits, box, one, boxes.items[second])
            made += emit(bitext, limits, box, two, output, made)
            thirds = gap_candidates(limits, boxes, box, two)
            for third in range(thirds[0], thirds[1]):
                three = with_gap(limits, box, two, boxes.items[third])
                made += emit(bitext, limits, box, three, output, made)
    return made


@wp.kernel
def count_instances(
    bitext: Bitext, limits: Limits, boxes: Boxes, counts: wp.array[wp.int32]
) -> None:
    index = wp.tid()
    counts[index] = cut_rules(bitext, limits, boxes, boxes.items[index], Output())


@wp.kernel
def write_instances(
    bitext: Bitext,
    limits: Limits,
    boxes: Boxes,
    offsets: wp.array[wp.int64],
    first_box: int,
    instances: wp.array[Instance],
) -> None:
    """Write the rules of the boxes from `first_box` on. `offsets` sums count_instances's counts."""
    index = first_box + wp.tid()
    box = boxes.items[index]
    sharers = int(offsets[index + 1] - offsets[index])
    if sharers == 0:
        return
    if limits.normalized != 0 and is_rule(limits, box, uncut(box)):
        sharers = wp.max(sharers - 1, 1)
    share = share_of(limits, sharers)
    output = Output()
    output.instances = instances
    output.slot = int(offsets[index] - offsets[first_box])
    output.phrase_count = wp.where(limits.normalized != 0, UNIT_COUNT, share)
    output.gap_rule_count = share
    cut_rules(bitext, limits, boxes, box, output)
