"""The word links inside a rule. gpudec/model/rules.py describes how a table holds them."""

import warp as wp

from .. import MODULE_OPTIONS
from ..base.bits import mix, trailing_zeros
from .phrase_pairs import LINK_SHIFT, Bitext, are_linked
from .records import (
    NO_BITS,
    ONE_BIT,
    ORIENTATION_BITS,
    Side,
    bits_below,
    count_bits,
    symbol_bits,
)

wp.set_module_options(MODULE_OPTIONS)

_SEED = wp.uint64(0x452821E638D01377)
_SIDE_BITS = 32


@wp.struct
class Alignment:
    """A corpus's links, as an `AlignedCorpus` has them."""

    source_offsets: wp.array[wp.int64]  # [pair + 1]
    target_offsets: wp.array[wp.int64]
    link_offsets: wp.array[wp.int64]
    links: wp.array[wp.int32]


@wp.func
def has_word(side: Side, offset: int) -> bool:
    if offset < 0 or offset >= _SIDE_BITS:
        return False
    return ((wp.uint64(side.words) >> wp.uint64(offset)) & ONE_BIT) != NO_BITS


@wp.func
def word_bit(source: Side, offset: int) -> int:
    """The bit that stands for the source word `offset` positions into the side."""
    return 1 << count_bits(wp.uint64(source.words) & bits_below(offset))


@wp.func
def hash_links(bitext: Bitext, pair: int, source: Side, target: Side) -> int:
    """Equal for two instances of a rule whose words are linked alike. It is not negative, and
    leaves ORIENTATION_BITS free."""
    hashed = _SEED
    left = wp.uint64(target.words)
    while left != NO_BITS:
        position = target.start + trailing_zeros(left)
        first = bitext.target.first_links[position]
        last = bitext.target.last_links[position]
        linked = int(0)
        for other in range(first, last + 1):
            if other == first or other == last or are_linked(bitext, pair, other, position):
                linked |= word_bit(source, other - source.start)
        hashed = mix(hashed, wp.uint64(wp.uint32(linked)))
        left = left & (left - ONE_BIT)
    return int(hashed >> wp.uint64(33 + ORIENTATION_BITS))


@wp.kernel
def spell_links(
    alignment: Alignment,
    sources: wp.array[Side],
    targets: wp.array[Side],
    offsets: wp.array[wp.int64],  # [rule + 1] into `links`
    links: wp.array[wp.int32],  # [target symbol] zeros
) -> None:
    index = wp.tid()
    source = sources[index]
    target = targets[index]
    first_word = target.start + trailing_zeros(wp.uint64(target.words))
    pair = wp.lower_bound(alignment.target_offsets, wp.int64(first_word + 1)) - 1
    source_shift = int(alignment.source_offsets[pair]) - source.start
    target_shift = int(alignment.target_offsets[pair]) - target.start
    for item in range(int(alignment.link_offsets[pair]), int(alignment.link_offsets[pair + 1])):
        link = alignment.links[item]
        offset = (link & (1 << LINK_SHIFT) - 1) + target_shift
        if has_word(target, offset):
            slot = int(offsets[index]) + count_bits(symbol_bits(target) & bits_below(offset))
            links[slot] = links[slot] | word_bit(source, (link >> LINK_SHIFT) + source_shift)
