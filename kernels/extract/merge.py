"""Merging the instances of a rule.

A sighting is one occurrence of a rule's words. Phrase pairs of several sizes can give a rule with
non-terminals from the same words, so its instances that share a `place` are one sighting.
"""

import warp as wp

from .. import MODULE_OPTIONS
from .records import ORIENTATIONS, Instance, OrientationCounts, Rule, first_word

wp.set_module_options(MODULE_OPTIONS)

ORIENTATION_BITS = 4


@wp.func
def place(instance: Instance) -> wp.int64:
    position = wp.int64(first_word(instance.target))
    return (position << wp.int64(ORIENTATION_BITS)) | wp.int64(instance.orientation)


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
    first = instances[int(order[int(offsets[index])])]
    rule = Rule()
    rule.source_hash = first.source_hash
    rule.target_hash = first.target_hash
    rule.source = first.source
    rule.target = first.target
    rule.source_weight = first.source_weight
    rule.target_weight = first.target_weight
    orientations = OrientationCounts()
    last_place = wp.int64(-1)
    for slot in range(int(offsets[index]), int(offsets[index + 1])):
        instance = instances[int(order[slot])]
        rule.count += wp.int64(instance.count)
        # Equation 17 of Watanabe et al. 2006.
        rule.source_weight = wp.max(rule.source_weight, instance.source_weight)
        rule.target_weight = wp.max(rule.target_weight, instance.target_weight)
        if instance.source.nonterminals == wp.uint32(0) or place(instance) != last_place:
            orientations[instance.orientation // ORIENTATIONS] += 1
            orientations[ORIENTATIONS + instance.orientation % ORIENTATIONS] += 1
        last_place = place(instance)
    rule.orientations = orientations
    rules[index] = rule
