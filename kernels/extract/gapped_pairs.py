"""GREM's pairs with one gap on either side or both (He and Zong 2008, §4.1, Definition 2).

They are written as rules with one non-terminal. On a side with no gap, it stands at the end that
the pair's mark names: CL is `X f -> e X e`, CR `f X`, EL `f X f -> X e`, and ER `e X`.
"""

import warp as wp

from .. import MODULE_OPTIONS
from ..base.bits import leading_zeros, trailing_zeros
from .cut import Cut, Limits, Output, make_instance, share_of
from .phrase_pairs import LINK_SHIFT, NO_FIRST_LINK, NO_LAST_LINK, Bitext, PhrasePair, has_link
from .records import NO_BITS, ONE_BIT, Instance, bits_below

wp.set_module_options(MODULE_OPTIONS)

NO_MARK, LEFT, RIGHT = range(3)


@wp.struct
class Phrase:
    """The words from `start` to `end`, less those of the gap. With no gap, it is empty at `end`."""

    start: int
    nonterminal_start: int
    nonterminal_end: int
    end: int


@wp.func
def has_nonterminal(phrase: Phrase) -> bool:
    return phrase.nonterminal_start < phrase.nonterminal_end


@wp.func
def holds(phrase: Phrase, position: int) -> bool:
    in_nonterminal = position >= phrase.nonterminal_start and position < phrase.nonterminal_end
    return position >= phrase.start and position < phrase.end and not in_nonterminal


@wp.func
def phrase_words(phrase: Phrase) -> int:
    return phrase.end - phrase.start - (phrase.nonterminal_end - phrase.nonterminal_start)


@wp.func
def target_of(bitext: Bitext, pair: int, source: Phrase, span: int) -> Phrase:
    """The least target phrase that agrees with the links, or an empty one if there is none."""
    start = int(NO_FIRST_LINK)
    last = int(NO_LAST_LINK)
    for position in range(source.start, source.end):
        if holds(source, position):
            start = wp.min(start, bitext.source.first_links[position])
            last = wp.max(last, bitext.source.last_links[position])
    if last == NO_LAST_LINK or last - start >= span:
        return Phrase()
    own = wp.uint64(0)
    foreign = wp.uint64(0)
    for index in range(int(bitext.link_offsets[pair]), int(bitext.link_offsets[pair + 1])):
        link = bitext.links[index]
        target = bitext.target.offsets[pair] + (link & (1 << LINK_SHIFT) - 1)
        if target >= start and target <= last:
            if holds(source, bitext.source.offsets[pair] + (link >> LINK_SHIFT)):
                own |= ONE_BIT << wp.uint64(target - start)
            else:
                foreign |= ONE_BIT << wp.uint64(target - start)
    if foreign == NO_BITS:
        return Phrase(start, last + 1, last + 1, last + 1)
    before = own & bits_below(trailing_zeros(foreign))
    after = own & ~bits_below(64 - leading_zeros(foreign))
    if (before | after) != own:
        return Phrase()
    return Phrase(
        start, start + 64 - leading_zeros(before), start + trailing_zeros(after), last + 1
    )


@wp.func
def mark_of(
    first_links: wp.array[wp.int32], last_links: wp.array[wp.int32], gapped: Phrase, other: Phrase
) -> int:
    """The side of `other` that holds every link of the gap, which must have one."""
    first = int(NO_FIRST_LINK)
    last = int(NO_LAST_LINK)
    for position in range(gapped.nonterminal_start, gapped.nonterminal_end):
        first = wp.min(first, first_links[position])
        last = wp.max(last, last_links[position])
    if last == NO_LAST_LINK:
        return NO_MARK
    return wp.where(last < other.start, LEFT, wp.where(first >= other.end, RIGHT, NO_MARK))


@wp.func
def with_marked_nonterminal(phrase: Phrase, mark: int) -> Phrase:
    if mark == LEFT:
        return Phrase(phrase.start - 1, phrase.start - 1, phrase.start, phrase.end)
    return Phrase(phrase.start, phrase.end, phrase.end + 1, phrase.end + 1)


@wp.func
def word_bits(phrase: Phrase) -> wp.uint64:
    nonterminal = bits_below(phrase.nonterminal_end - phrase.start) ^ bits_below(
        phrase.nonterminal_start - phrase.start
    )
    return bits_below(phrase.end - phrase.start) ^ nonterminal


@wp.func
def emit_pair(
    bitext: Bitext, limits: Limits, source: Phrase, target: Phrase, output: Output, made: int
) -> int:
    if output.instances.shape[0] > 0:
        phrase = PhrasePair(source.start, source.end, target.start, target.end, 1, 0)
        cut = Cut()
        cut.source_words = word_bits(source)
        cut.source_nonterminals = ONE_BIT << wp.uint64(source.nonterminal_start - source.start)
        cut.target_words = word_bits(target)
        cut.target_nonterminals = ONE_BIT << wp.uint64(target.nonterminal_start - target.start)
        instance = make_instance(bitext, limits, phrase, cut, output.nonterminal_rule_count)
        output.instances[output.slot + made] = instance
    return made + 1


@wp.func
def emit_widenings(
    bitext: Bitext, limits: Limits, source: Phrase, core: Phrase, output: Output, made: int
) -> int:
    """The third kind: a contiguous target, with any unlinked words beside it."""
    mark = mark_of(bitext.source.first_links, bitext.source.last_links, source, core)
    if mark == NO_MARK:
        return made
    pair = bitext.pairs[core.start]
    longest = wp.min(limits.phrase_target, limits.span)
    for start in range(core.start, wp.max(bitext.target.offsets[pair], core.end - longest) - 1, -1):
        if start < core.start and has_link(bitext.target, start):
            break
        for end in range(core.end, wp.min(bitext.target.offsets[pair + 1], start + longest) + 1):
            if end > core.end and has_link(bitext.target, end - 1):
                break
            target = with_marked_nonterminal(Phrase(start, end, end, end), mark)
            made = emit_pair(bitext, limits, source, target, output, made)
    return made


@wp.func
def nonterminal_has_link(bitext: Bitext, source: Phrase) -> bool:
    for position in range(source.nonterminal_start, source.nonterminal_end):
        if has_link(bitext.source, position):
            return True
    return False


@wp.func
def cut_extent(
    bitext: Bitext, limits: Limits, pair: int, start: int, end: int, output: Output
) -> int:
    """Make the gapped pairs whose source words run from `start` to `end`, and count them."""
    made = int(0)
    if end - start < limits.source_symbols:
        source = Phrase(start, end, end, end)
        target = target_of(bitext, pair, source, limits.span)
        if has_nonterminal(target) and phrase_words(target) <= limits.phrase_target:
            mark = mark_of(bitext.target.first_links, bitext.target.last_links, target, source)
            if mark != NO_MARK:
                made = emit_pair(
                    bitext, limits, with_marked_nonterminal(source, mark), target, output, made
                )
    if not (has_link(bitext.source, start) and has_link(bitext.source, end - 1)):
        return made
    for nonterminal_start in range(start + 1, wp.min(start + limits.source_symbols - 1, end - 1)):
        words_after = limits.source_symbols - 1 - (nonterminal_start - start)
        for nonterminal_end in range(wp.max(nonterminal_start + 1, end - words_after), end):
            source = Phrase(start, nonterminal_start, nonterminal_end, end)
            if not (
                has_link(bitext.source, nonterminal_start - 1)
                and has_link(bitext.source, nonterminal_end)
            ):
                continue
            target = target_of(bitext, pair, source, limits.span)
            if phrase_words(target) == 0 or phrase_words(target) > limits.phrase_target:
                continue
            if not has_nonterminal(target):
                made = emit_widenings(bitext, limits, source, target, output, made)
            elif nonterminal_has_link(bitext, source):
                made = emit_pair(bitext, limits, source, target, output, made)
    return made


@wp.kernel
def cut_gapped_pairs(
    bitext: Bitext,
    limits: Limits,
    first_pair: int,
    offsets: wp.array[wp.int64],
    counts: wp.array[wp.int32],
    instances: wp.array[Instance],
) -> None:
    """Count each sentence pair's gapped pairs, and write them if `instances` can hold them."""
    index = wp.tid()
    pair = first_pair + index
    output = Output()
    output.instances = instances
    output.slot = int(offsets[index] - offsets[0])
    total = int(0)
    for start in range(bitext.source.offsets[pair], bitext.source.offsets[pair + 1]):
        for end in range(
            start + 1, wp.min(bitext.source.offsets[pair + 1], start + limits.span) + 1
        ):
            made = cut_extent(bitext, limits, pair, start, end, output)
            if instances.shape[0] > 0 and made > 0:
                for slot in range(output.slot, output.slot + made):
                    instances[slot].count = share_of(limits, made)
            output.slot += made
            total += made
    counts[index] = total
