"""The records that extraction passes through disk. They point into the corpus and hold no words.

An instance is one rule cut from one occurrence of a phrase pair.
"""

import warp as wp

from .. import MODULE_OPTIONS
from ..base.bits import count_bits, trailing_zeros
from ..rules.table import NONTERMINAL

wp.set_module_options(MODULE_OPTIONS)

NO_BITS = wp.uint64(0)
ONE_BIT = wp.uint64(1)

# Counts are whole numbers of this unit, so that sums do not depend on their order.
# Every number up to 22 divides it.
UNIT_COUNT = 232792560

ORIENTATIONS = 3
ORIENTATION_BITS = 4

OrientationCounts = wp.types.vector(2 * ORIENTATIONS, wp.int32)


@wp.struct
class Side:
    """Of "a b c d e", the side "a X e" has the words 0b10001 and the non-terminals 0b00010."""

    start: int  # the corpus position of bit 0
    words: wp.uint32
    nonterminals: wp.uint32  # the first position of each non-terminal
    # Two bits for each non-terminal, from the left: its number on the source side. A source has 0.
    numbers: int


@wp.struct
class Instance:
    source_hash: wp.uint64
    # blind to `numbers`: the order of the non-terminals belongs to neither side
    target_hash: wp.uint64
    source: Side
    target: Side
    source_weight: float  # ln lex(f|e)
    target_weight: float  # ln lex(e|f)
    count: int
    # The lowest ORIENTATION_BITS are ORIENTATIONS * (to the previous phrase) + (to the next), and
    # the rest a hash of its word links. Sharing a field keeps the record at 64 bytes.
    links_and_orientation: int


@wp.struct
class Rule:
    source_hash: wp.uint64
    target_hash: wp.uint64
    count: wp.int64
    source: Side  # of an instance that has the rule's commonest word links
    target: Side
    source_weight: float  # the best of its instances'
    target_weight: float
    # Sightings by orientation to the previous phrase, then to the next.
    orientations: OrientationCounts
    target_count: float  # of all rules with its target side, in whole counts
    target_partners: int  # the number of those rules


@wp.func
def bits_below(position: int) -> wp.uint64:
    return (ONE_BIT << wp.uint64(position)) - ONE_BIT


@wp.func
def symbol_bits(side: Side) -> wp.uint64:
    return wp.uint64(side.words | side.nonterminals)


@wp.func
def first_word(side: Side) -> int:
    """The corpus position of the side's first word."""
    return side.start + trailing_zeros(wp.uint64(side.words))


@wp.func
def symbol_at(words: wp.array[wp.int32], side: Side, offset: int) -> int:
    """The word or non-terminal that starts `offset` positions into the side, as a rule table writes
    it."""
    if ((wp.uint64(side.words) >> wp.uint64(offset)) & ONE_BIT) != NO_BITS:
        return words[side.start + offset]
    earlier = count_bits(wp.uint64(side.nonterminals) & bits_below(offset))
    return NONTERMINAL - ((side.numbers >> (2 * earlier)) & 3)


@wp.kernel
def count_symbols(sides: wp.array[Side], lengths: wp.array[wp.int32]) -> None:
    index = wp.tid()
    lengths[index] = count_bits(symbol_bits(sides[index]))


@wp.kernel
def spell_sides(
    words: wp.array[wp.int32],
    sides: wp.array[Side],
    offsets: wp.array[wp.int64],
    symbols: wp.array[wp.int32],
) -> None:
    index = wp.tid()
    side = sides[index]
    slot = int(offsets[index])
    left = symbol_bits(side)
    while left != NO_BITS:
        symbols[slot] = symbol_at(words, side, trailing_zeros(left))
        slot += 1
        left = left & (left - ONE_BIT)
