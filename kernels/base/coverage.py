"""Sets of source positions, 0 to 127."""

import warp as wp

from .bits import leading_zeros, trailing_zeros

ALL = wp.uint64(0xFFFFFFFFFFFFFFFF)


@wp.struct
class Positions:
    low: wp.uint64
    high: wp.uint64


@wp.func
def lowest(count: int) -> wp.uint64:
    """A word with its lowest `count` bits set; `count` is clamped to [0, 64]."""
    return wp.where(count > 63, ALL, ~(ALL << wp.uint64(wp.clamp(count, 0, 63))))


@wp.func
def with_span(positions: Positions, start: int, end: int) -> Positions:
    if end < 64:
        span = (ALL << wp.uint64(start)) ^ (ALL << wp.uint64(end))
        return Positions(positions.low | span, positions.high)
    low = lowest(end) & ~lowest(start)
    high = lowest(end - 64) & ~lowest(start - 64)
    return Positions(positions.low | low, positions.high | high)


@wp.func
def complement(positions: Positions) -> Positions:
    return Positions(~positions.low, ~positions.high)


@wp.func
def without_span(positions: Positions, start: int, end: int) -> Positions:
    return complement(with_span(complement(positions), start, end))


@wp.func
def has(positions: Positions, position: int) -> bool:
    word = wp.where(position < 64, positions.low, positions.high)
    return (word >> wp.uint64(position & 63)) & wp.uint64(1) != wp.uint64(0)


@wp.func
def window(positions: Positions, start: int) -> wp.uint64:
    """The 64 positions from `start` on. Those past the last are absent."""
    if start < 64:
        carried = (positions.high << wp.uint64(1)) << wp.uint64(63 - start)
        return (positions.low >> wp.uint64(start)) | carried
    return (
        (positions.high >> wp.uint64(1)) >> wp.uint64(start - 65) if start > 64 else positions.high
    )


@wp.func
def first_from(positions: Positions, start: int, limit: int) -> int:
    """The first member at or after `start`, or `limit` if that comes sooner."""
    if (start | limit) < 64:
        return wp.min(start + trailing_zeros(positions.low >> wp.uint64(start)), limit)
    found = start + trailing_zeros(window(positions, start))
    if limit > start + 64 and found == start + 64:
        found += trailing_zeros(window(positions, found))
    return wp.min(found, limit)


@wp.func
def after_last_before(positions: Positions, end: int) -> int:
    """One more than the last member under `end`, or 0 if there is none."""
    if end < 64:
        return 64 - leading_zeros(positions.low & ~(ALL << wp.uint64(end)))
    high = positions.high & lowest(end - 64)
    if high != wp.uint64(0):
        return 128 - leading_zeros(high)
    return 64 - leading_zeros(positions.low)
