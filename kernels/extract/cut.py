"""Cutting rules from a phrase pair, by making non-terminals of smaller ones in it (Chiang 2005).

Non-terminals are made in target order, so that each rule of a phrase pair is reached once.
"""

import warp as wp

from .. import MODULE_OPTIONS
from ..base.bits import count_bits, mix, trailing_zeros
from ..rules.table import NONTERMINAL
from .links import hash_links
from .phrase_pairs import Bitext, PhrasePair, PhrasePairs, Text, block_orientation, orientation
from .records import (
    NO_BITS,
    ONE_BIT,
    ORIENTATION_BITS,
    ORIENTATIONS,
    UNIT_COUNT,
    Instance,
    Side,
    bits_below,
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
    phrase_source: int  # words of a rule with no non-terminal
    phrase_target: int
    span: int  # words a side of a phrase pair that gets non-terminals
    source_symbols: int
    nonterminals: int
    nonterminal_words: int
    tight: int  # 1 if only tight phrase pairs become non-terminals
    normalized: int  # 1 if non-terminals end the target side, and phrase pairs keep whole counts
    fractional: int
    block_orientation: int  # 1 if orientations are to phrase pairs of any size, and not to words


@wp.struct
class Cut:
    """A phrase pair with some non-terminals made. Bits count from the phrase pair's start, as in a
    Side."""

    source_words: wp.uint64
    source_nonterminals: wp.uint64
    target_words: wp.uint64
    target_nonterminals: wp.uint64
    origins: int  # a byte for each non-terminal, in target order: its bit in source_nonterminals
    nonterminals: int
    aligned: int  # linked target words that are left; 0 where the cut is not allowed
    resume: int  # the target position after the last non-terminal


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
    nonterminal_rule_count: int


@wp.func
def uncut(phrase: PhrasePair) -> Cut:
    source = bits_below(phrase.source_end - phrase.source_start)
    target = bits_below(phrase.target_end - phrase.target_start)
    return Cut(source, NO_BITS, target, NO_BITS, 0, 0, phrase.aligned, phrase.target_start)


@wp.func
def with_nonterminal(limits: Limits, phrase: PhrasePair, cut: Cut, nonterminal: PhrasePair) -> Cut:
    refused = Cut()
    if nonterminal.target_end > phrase.target_end or nonterminal.tight < limits.tight:
        return refused
    if nonterminal.source_start < phrase.source_start or nonterminal.source_end > phrase.source_end:
        return refused
    if nonterminal.source_end - nonterminal.source_start < limits.nonterminal_words:
        return refused
    origin = nonterminal.source_start - phrase.source_start
    source = bits_below(nonterminal.source_end - phrase.source_start) ^ bits_below(origin)
    taken = bits_below(phrase.source_end - phrase.source_start) ^ cut.source_words
    if ((source | (source << ONE_BIT) | (source >> ONE_BIT)) & taken) != NO_BITS:
        return refused
    offset = nonterminal.target_start - phrase.target_start
    target = bits_below(nonterminal.target_end - phrase.target_start) ^ bits_below(offset)
    return Cut(
        cut.source_words ^ source,
        cut.source_nonterminals | (ONE_BIT << wp.uint64(origin)),
        cut.target_words ^ target,
        cut.target_nonterminals | (ONE_BIT << wp.uint64(offset)),
        cut.origins | (origin << (8 * cut.nonterminals)),
        cut.nonterminals + 1,
        cut.aligned - nonterminal.aligned,
        nonterminal.target_end,
    )


@wp.func
def nonterminal_candidates(
    limits: Limits, phrase_pairs: PhrasePairs, phrase: PhrasePair, cut: Cut
) -> wp.vec2i:
    """The range of phrase pairs that start where the next non-terminal may."""
    if (
        cut.aligned <= 0
        or cut.nonterminals == limits.nonterminals
        or cut.resume == phrase.target_end
    ):
        return wp.vec2i(0, 0)
    start = cut.resume
    end = phrase.target_end
    if limits.normalized != 0:
        if cut.nonterminals == 0:
            start += 1
        else:
            end = start + 1
    return wp.vec2i(
        phrase_pairs.offsets[start - phrase_pairs.start],
        phrase_pairs.offsets[end - phrase_pairs.start],
    )


@wp.func
def is_rule(limits: Limits, phrase: PhrasePair, cut: Cut) -> bool:
    if cut.aligned <= 0:
        return False
    symbols = count_bits(cut.source_words) + cut.nonterminals
    if cut.nonterminals == 0:
        target_length = phrase.target_end - phrase.target_start
        return symbols <= limits.phrase_source and target_length <= limits.phrase_target
    if limits.normalized != 0 and cut.resume != phrase.target_end:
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
        summary.hashed = mix(summary.hashed, wp.uint64(wp.uint32(wp.max(symbol, NONTERMINAL))))
        if symbol >= 0:
            summary.weight += text.weights[side.start + offset]
            summary.last_word = side.start + offset
        left = left & (left - ONE_BIT)
    return summary


@wp.func
def make_instance(
    bitext: Bitext, limits: Limits, phrase: PhrasePair, cut: Cut, count: int
) -> Instance:
    numbers = int(0)
    for nonterminal in range(cut.nonterminals):
        origin = (cut.origins >> (8 * nonterminal)) & 0xFF
        numbers = numbers | (
            count_bits(cut.source_nonterminals & bits_below(origin)) << (2 * nonterminal)
        )
    source = Side(
        phrase.source_start, wp.uint32(cut.source_words), wp.uint32(cut.source_nonterminals), 0
    )
    target = Side(
        phrase.target_start,
        wp.uint32(cut.target_words),
        wp.uint32(cut.target_nonterminals),
        numbers,
    )
    of_source = summarise(bitext.source, source, SOURCE_SEED)
    of_target = summarise(bitext.target, target, TARGET_SEED)
    pair = bitext.pairs[phrase.target_start]
    before = first_word(source) - 1
    after = of_source.last_word + 1
    if limits.block_orientation != 0:
        to_previous = block_orientation(bitext, pair, first_word(target) - 1, -1, before, after)
        to_next = block_orientation(bitext, pair, of_target.last_word + 1, 1, before, after)
    else:
        to_previous = orientation(bitext, pair, first_word(target) - 1, before, after)
        to_next = orientation(bitext, pair, of_target.last_word + 1, after, before)
    links = hash_links(bitext.partners, source, target)
    return Instance(
        of_source.hashed,
        of_target.hashed,
        source,
        target,
        of_source.weight,
        of_target.weight,
        count,
        (links << ORIENTATION_BITS) | (ORIENTATIONS * to_previous + to_next),
    )


@wp.func
def share_of(limits: Limits, sharers: int) -> int:
    """The count of each of the rules that one sighting gives."""
    return wp.where(limits.fractional != 0, (UNIT_COUNT + sharers // 2) // sharers, UNIT_COUNT)


@wp.func
def emit(
    bitext: Bitext, limits: Limits, phrase: PhrasePair, cut: Cut, output: Output, made: int
) -> int:
    """1 if the cut is a rule, which is then written after the `made` before it."""
    if not is_rule(limits, phrase, cut):
        return 0
    if output.instances.shape[0] > 0:
        count = wp.where(cut.nonterminals == 0, output.phrase_count, output.nonterminal_rule_count)
        output.instances[output.slot + made] = make_instance(bitext, limits, phrase, cut, count)
    return 1


@wp.func
def cut_rules(
    bitext: Bitext, limits: Limits, phrase_pairs: PhrasePairs, phrase: PhrasePair, output: Output
) -> int:
    whole = uncut(phrase)
    made = emit(bitext, limits, phrase, whole, output, 0)
    if (
        wp.max(phrase.source_end - phrase.source_start, phrase.target_end - phrase.target_start)
        > limits.span
    ):
        return made
    firsts = nonterminal_candidates(limits, phrase_pairs, phrase, whole)
    for first in range(firsts[0], firsts[1]):
        one = with_nonterminal(limits, phrase, whole, phrase_pairs.items[first])
        made += emit(bitext, limits, phrase, one, output, made)
        seconds = nonterminal_candidates(limits, phrase_pairs, phrase, one)
        for second in range(seconds[0], seconds[1]):
            two = with_nonterminal(limits, phrase, one, phrase_pairs.items[second])
            made += emit(bitext, limits, phrase, two, output, made)
            thirds = nonterminal_candidates(limits, phrase_pairs, phrase, two)
            for third in range(thirds[0], thirds[1]):
                three = with_nonterminal(limits, phrase, two, phrase_pairs.items[third])
                made += emit(bitext, limits, phrase, three, output, made)
    return made


@wp.kernel
def count_instances(
    bitext: Bitext, limits: Limits, phrase_pairs: PhrasePairs, counts: wp.array[wp.int32]
) -> None:
    index = wp.tid()
    counts[index] = cut_rules(bitext, limits, phrase_pairs, phrase_pairs.items[index], Output())


@wp.kernel
def write_instances(
    bitext: Bitext,
    limits: Limits,
    phrase_pairs: PhrasePairs,
    offsets: wp.array[wp.int64],
    first_phrase: int,
    instances: wp.array[Instance],
) -> None:
    """Write the rules of the phrase pairs from `first_phrase` on. `offsets` sums count_instances's
    counts."""
    index = first_phrase + wp.tid()
    phrase = phrase_pairs.items[index]
    sharers = int(offsets[index + 1] - offsets[index])
    if sharers == 0:
        return
    if limits.normalized != 0 and is_rule(limits, phrase, uncut(phrase)):
        sharers = wp.max(sharers - 1, 1)
    share = share_of(limits, sharers)
    output = Output()
    output.instances = instances
    output.slot = int(offsets[index] - offsets[first_phrase])
    output.phrase_count = wp.where(limits.normalized != 0, UNIT_COUNT, share)
    output.nonterminal_rule_count = share
    cut_rules(bitext, limits, phrase_pairs, phrase, output)
