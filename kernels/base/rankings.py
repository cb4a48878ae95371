"""Sorted lists of the best rules, which any number of threads can add to at once.

A rule's ranking is one word: a bit for the leading run, its score, and the rule's complement, so
that the earlier of two equal rules wins. It is never 0, which marks a free place.
"""

import warp as wp

from .bits import ordered, unordered

_RULE_BITS = wp.uint64(31)
_RULE_MASK = 2**31 - 1
_RUN_SHIFT = wp.uint64(63)


@wp.func
def rule_ranking(leads: bool, score: float, rule: int) -> wp.uint64:
    word = wp.uint64(leads) << _RUN_SHIFT | wp.uint64(ordered(score)) << _RULE_BITS
    return word | wp.uint64(_RULE_MASK - rule)


@wp.func
def is_leading(word: wp.uint64) -> bool:
    return word >> _RUN_SHIFT != wp.uint64(0)


@wp.func
def ranked_score(word: wp.uint64) -> float:
    return unordered(wp.uint32(word >> _RULE_BITS))


@wp.func
def ranked_rule(word: wp.uint64) -> int:
    return ~int(wp.uint32(word)) & _RULE_MASK


@wp.func
def enter_ranking(words: wp.array[wp.uint64], first: int, count: int, word: wp.uint64) -> None:
    """Each place keeps the best word that comes to it and passes the other on, in any order."""
    if word < wp.atomic_max(words, first + count - 1, wp.uint64(0)):
        return
    for place in range(first, first + count):
        word = wp.min(word, wp.atomic_max(words, place, word))
        if word == wp.uint64(0):
            return
