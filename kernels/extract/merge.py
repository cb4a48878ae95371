"""Merging the instances of a rule.

A sighting is one occurrence of a rule's words. Phrase pairs of several sizes can give a rule with
non-terminals from the same words, so its instances that share a `place` are one sighting.
"""

import warp as wp

from .. import MODULE_OPTIONS
from .records import ORIENTATION_BITS, ORIENTATIONS, Instance, OrientationCounts, Rule, first_word

wp.set_module_options(MODULE_OPTIONS)

_PAST_HASHES = 0x7FFFFFFF


@wp.func
def orientation_of(instance: Instance) -> int:
    return instance.links_and_orientation & (1 << ORIENTATION_BITS) - 1


@wp.func
def links_hash(instance: Instance) -> int:
    return instance.links_and_orientation >> ORIENTATION_BITS


@wp.func
def place(instance: Instance) -> wp.int64:
    position = wp.int64(first_word(instance.target))
    return (position << wp.int64(ORIENTATION_BITS)) | wp.int64(orientation_of(instance))


@wp.func
def with_commonest_links(
    instances: wp.array[Instance], order: wp.array[wp.int64], start: int, end: int, least: int
) -> int:
    """An instance of a rule, whose `least` hash of links is given. A tie goes to the lower hash.

    Rules have few ways of linking their words, so a pass for each is cheaper than sorting.
    """
    best = int(0)
    best_count = wp.int64(-1)
    current = int(least)
    while current != _PAST_HASHES:
        count = wp.int64(0)
        example = int(0)
        following = int(_PAST_HASHES)
        for slot in range(start, end):
            instance = instances[int(order[slot])]
            if links_hash(instance) == current:
                count += wp.int64(instance.count)
                example = int(order[slot])
            elif links_hash(instance) > current:
                following = wp.min(following, links_hash(instance))
        if count > best_count:
            best = example
            best_count = count
        current = following
    return best


@wp.kernel
def list_places(instances: wp.array[Instance], places: wp.array[wp.int64]) -> None:
    index = wp.tid()
    places[index] = place(instances[index])


@wp.kernel
def merge_instances(
    instances: wp.array[Instance],
    order: wp.array[wp.int64],  # [instance] by rule; those with non-terminals then by place
    offsets: wp.array[wp.int64],  # [rule + 1] into `order`
    rules: wp.array[Rule],
) -> None:
    index = wp.tid()
    start = int(offsets[index])
    end = int(offsets[index + 1])
    first = instances[int(order[start])]
    rule = Rule()
    rule.source_hash = first.source_hash
    rule.target_hash = first.target_hash
    rule.source_weight = first.source_weight
    rule.target_weight = first.target_weight
    orientations = OrientationCounts()
    last_place = wp.int64(-1)
    least_hash = links_hash(first)
    most_hash = links_hash(first)
    for slot in range(start, end):
        instance = instances[int(order[slot])]
        rule.count += wp.int64(instance.count)
        # Equation 17 of Watanabe et al. 2006.
        rule.source_weight = wp.max(rule.source_weight, instance.source_weight)
        rule.target_weight = wp.max(rule.target_weight, instance.target_weight)
        if instance.source.nonterminals == wp.uint32(0) or place(instance) != last_place:
            orientations[orientation_of(instance) // ORIENTATIONS] += 1
            orientations[ORIENTATIONS + orientation_of(instance) % ORIENTATIONS] += 1
        last_place = place(instance)
        least_hash = wp.min(least_hash, links_hash(instance))
        most_hash = wp.max(most_hash, links_hash(instance))
    example = int(order[start])
    if least_hash != most_hash:
        example = with_commonest_links(instances, order, start, end, least_hash)
    rule.source = instances[example].source
    rule.target = instances[example].target
    rule.orientations = orientations
    rules[index] = rule
