"""Remembering semantic distances, which parsing and generation ask for again and again.

An entry is a hash of a rule and its heads, with what is known of their distance in its low byte. A
new entry replaces any other in its cell, which costs time and changes no result.
"""

import warp as wp

from ...base.bits import bucket_of, mix, pair
from .distance import NO_VARIABLE, Examples, distance_of

MOST_STEPS = 127
_KNOWLEDGE = wp.uint64(255)
_IS_EXACT = MOST_STEPS + 1  # without this bit, the steps are a lower bound


@wp.func(inline=True)
def cached_distance(
    table: Examples, cache: wp.array[wp.uint64], rule: int, heads: wp.vec2i, beaten: int
) -> int:
    """As `distance_of`."""
    if rule < 0 or heads[0] == NO_VARIABLE:
        return 0
    key = mix(mix(wp.uint64(0), pair(heads[0], heads[1])), wp.uint64(rule)) & ~_KNOWLEDGE
    cell = bucket_of(key, cache.shape[0])
    entry = wp.atomic_add(cache, cell, wp.uint64(0))
    if (entry & ~_KNOWLEDGE) == key:
        known = int(entry & _KNOWLEDGE)
        if known >= _IS_EXACT or known >= beaten:
            return wp.min(known & MOST_STEPS, beaten)
    steps = distance_of(table, rule, heads, beaten)
    wp.atomic_exch(cache, cell, key | wp.uint64(wp.where(steps < beaten, _IS_EXACT, 0) + steps))
    return steps
