"""The word links inside a rule. gpudec/model/rules.py describes how a table holds them."""

import warp as wp

from .. import MODULE_OPTIONS
from ..base.bits import count_bits, mix, trailing_zeros
from .records import NO_BITS, ONE_BIT, ORIENTATION_BITS, Side, bits_below, symbol_bits

wp.set_module_options(MODULE_OPTIONS)

_SEED = wp.uint64(0x452821E638D01377)


@wp.func
def mask_of(partners: wp.vec2i, source: Side) -> int:
    """A target word's mask in a rule. Its `partners` are as `Bitext` has them, and in the rule."""
    mask = int(0)
    left = wp.uint64(wp.uint32(partners[1]))
    while left != NO_BITS:
        offset = partners[0] + trailing_zeros(left) - source.start
        mask |= 1 << count_bits(wp.uint64(source.words) & bits_below(offset))
        left = left & (left - ONE_BIT)
    return mask


@wp.func
def hash_links(partners: wp.array[wp.vec2i], source: Side, target: Side) -> int:
    """Equal for two instances of a rule whose words are linked alike. It is not negative, and
    leaves ORIENTATION_BITS free."""
    hashed = _SEED
    left = wp.uint64(target.words)
    while left != NO_BITS:
        mask = mask_of(partners[target.start + trailing_zeros(left)], source)
        hashed = mix(hashed, wp.uint64(wp.uint32(mask)))
        left = left & (left - ONE_BIT)
    return int(hashed >> wp.uint64(33 + ORIENTATION_BITS))


@wp.kernel
def spell_links(
    partners: wp.array[wp.vec2i],
    sources: wp.array[Side],
    targets: wp.array[Side],
    offsets: wp.array[wp.int64],  # [rule + 1] into `links`
    links: wp.array[wp.int32],  # [target symbol] zeros
) -> None:
    index = wp.tid()
    target = targets[index]
    left = wp.uint64(target.words)
    while left != NO_BITS:
        offset = trailing_zeros(left)
        slot = int(offsets[index]) + count_bits(symbol_bits(target) & bits_below(offset))
        links[slot] = mask_of(partners[target.start + offset], sources[index])
        left = left & (left - ONE_BIT)
