"""A small cache of recent look-ups in large tables, of which a chart repeats most.

Only a lone thread may keep one. Many threads get an empty one, in which nothing is ever found.
"""

import warp as wp

from ...base.bits import FIRST_MULTIPLIER, bucket_of, pair
from ...base.prefetch import prefetch
from ...lm.automaton import Automaton, Transition, follow

# The keys of the LM's look-ups are under this bit, and those of a system's own have it.
OWN_KEYS = wp.uint64(1 << 63)


@wp.struct
class CachedLookup:
    key: wp.uint64  # never 0
    step: Transition


@wp.func
def lookup_key(state: int, word: int) -> wp.uint64:
    return pair(state + 1, word)


@wp.func
def lookup_slot(lookup_cache: wp.array[CachedLookup], key: wp.uint64) -> int:
    return bucket_of(key * FIRST_MULTIPLIER, lookup_cache.shape[0])


@wp.func(inline=True)
def expect(lookup_cache: wp.array[CachedLookup], key: wp.uint64) -> None:
    prefetch(lookup_cache, lookup_slot(lookup_cache, key))


@wp.func
def remembers(lookup_cache: wp.array[CachedLookup], key: wp.uint64) -> bool:
    if lookup_cache.shape[0] == 0:
        return False
    return lookup_cache[lookup_slot(lookup_cache, key)].key == key


@wp.func
def remembered(lookup_cache: wp.array[CachedLookup], key: wp.uint64) -> Transition:
    return lookup_cache[lookup_slot(lookup_cache, key)].step


@wp.func
def remember(lookup_cache: wp.array[CachedLookup], key: wp.uint64, step: Transition) -> None:
    if lookup_cache.shape[0] > 0:
        lookup_cache[lookup_slot(lookup_cache, key)] = CachedLookup(key, step)


@wp.func(inline=True)
def recall(
    lm: Automaton, lookup_cache: wp.array[CachedLookup], state: int, word: int
) -> Transition:
    """`follow`, through the cache."""
    key = lookup_key(state, word)
    if remembers(lookup_cache, key):
        return remembered(lookup_cache, key)
    step = follow(lm, state, word)
    remember(lookup_cache, key, step)
    return step
