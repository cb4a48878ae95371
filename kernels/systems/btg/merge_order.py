"""The maximum-entropy classifier of merges (Xiong et al. 2006; He and Zong 2008, §4.2).

A merge has eight words: the first and last of each block in each language. A word's slot is
4 * block + 2 * language + end, with the blocks in source order. A feature is one slot with its
word, written as that pair twice, or a collocation of two.
"""

import warp as wp

from ...base.bits import FIRST_MULTIPLIER
from ...lm.automaton import Transition
from ...search.chart.lookup_cache import OWN_KEYS, CachedLookup, remember, remembered, remembers

FIRST, LAST = range(2)
SOURCE, TARGET = 0, 2
SECOND_BLOCK = 4
WORD_BITS = 28
LOWEST_WORD = -2  # an unknown source word
BUCKET_SHIFT = 33


@wp.struct
class Classifier:
    buckets: wp.array[wp.int32]  # [bucket + 1] into the features; a power of two of them
    keys: wp.array[wp.int64]  # [feature]
    weights: wp.array[wp.float32]  # [feature] towards inversion
    bias: float


@wp.func
def stored_weight(model: Classifier, key: wp.int64) -> float:
    hashed = int(wp.uint64(key) * FIRST_MULTIPLIER >> wp.uint64(BUCKET_SHIFT))
    bucket = hashed & (model.buckets.shape[0] - 2)
    for feature in range(model.buckets[bucket], model.buckets[bucket + 1]):
        if model.keys[feature] == key:
            return model.weights[feature]
    return 0.0


@wp.func(inline=True)
def weight_of(
    model: Classifier,
    lookup_cache: wp.array[CachedLookup],
    slot: int,
    word: int,
    other_slot: int,
    other_word: int,
) -> float:
    key = wp.int64(8 * slot + other_slot) << wp.int64(WORD_BITS) | wp.int64(word - LOWEST_WORD)
    key = key << wp.int64(WORD_BITS) | wp.int64(other_word - LOWEST_WORD)
    lookup_key = wp.uint64(key) | OWN_KEYS
    if remembers(lookup_cache, lookup_key):
        return remembered(lookup_cache, lookup_key).score
    weight = stored_weight(model, key)
    remember(lookup_cache, lookup_key, Transition(weight, 0))
    return weight


@wp.func
def block_weight(
    model: Classifier, lookup_cache: wp.array[CachedLookup], block: int, words: wp.vec4i
) -> float:
    """The features within one block, whose words are in the order of their slots."""
    total = float(0.0)
    for end in range(2):
        source, target = block + SOURCE + end, block + TARGET + end
        total += weight_of(
            model, lookup_cache, source, words[SOURCE + end], source, words[SOURCE + end]
        )
        total += weight_of(
            model, lookup_cache, target, words[TARGET + end], target, words[TARGET + end]
        )
        total += weight_of(
            model, lookup_cache, source, words[SOURCE + end], target, words[TARGET + end]
        )
    return total


@wp.func
def pair_weight(
    model: Classifier, lookup_cache: wp.array[CachedLookup], first: wp.vec4i, second: wp.vec4i
) -> float:
    """The bias, and the collocations of a word with its counterpart in the other block."""
    total = float(model.bias)
    for slot in range(4):
        total += weight_of(
            model, lookup_cache, slot, first[slot], SECOND_BLOCK + slot, second[slot]
        )
    return total


@wp.func
def log_sigmoid(logit: float) -> float:
    """Within 1e-5, by arithmetic alone: exp and log round differently from device to device."""
    small = wp.min(wp.abs(logit), 32.0) / 16.0
    inverse = 1.0 + small * (1.0 + small * (0.5 + small * (1.0 / 6.0 + small / 24.0)))
    for _ in range(4):
        inverse *= inverse
    # ln(1 + y) is twice the inverse hyperbolic tangent of y / (2 + y).
    ratio = 1.0 / (2.0 * inverse + 1.0)
    square = ratio * ratio
    series = 1.0 + square * (1.0 / 3.0 + square * (0.2 + square * (1.0 / 7.0 + square / 9.0)))
    return wp.min(logit, 0.0) - 2.0 * ratio * series
