"""The semantic distance from head words to a rule's source examples (Imamura et al. 2004, §2.3).

Senses are numbered in the order of their paths in the thesaurus, so those under one category are a
range. Two senses are as many steps apart as there are levels on which their categories differ.
"""

import warp as wp

from .batch import NONE

# Columns of `Examples.shapes`. A head is a source word, or GAP - k for the head of variable k.
LABEL, FIRST_LABEL, SECOND_LABEL, HEAD, IS_COMMONEST = range(5)
WORD_LABEL = 0  # of dictionary entries
MOST_LABELS = 64


@wp.struct
class Examples:
    shapes: wp.array2d[wp.int32]  # [rule, column]
    offsets: wp.array[wp.int32]  # [rule + 1] into `examples`
    examples: wp.array[wp.vec2i]  # [example] the sense of each variable's head, or NONE; sorted
    sense_offsets: wp.array[wp.int32]  # [source word + 1] into `senses`
    senses: wp.array[wp.int32]
    ranges: wp.array2d[wp.vec2i]  # [sense, level] the senses in its category, narrowest first


@wp.func
def steps_between(table: Examples, sense: int, other: int) -> int:
    for level in range(table.ranges.shape[1]):
        if other >= table.ranges[sense, level][0] and other < table.ranges[sense, level][1]:
            return level
    return table.ranges.shape[1]


@wp.func
def steps_from_word(table: Examples, word: int, other: int) -> int:
    steps = int(table.ranges.shape[1])
    if word >= 0:
        for item in range(table.sense_offsets[word], table.sense_offsets[word + 1]):
            steps = wp.min(steps, steps_between(table, table.senses[item], other))
    return steps


@wp.func
def first_example_from(table: Examples, rule: int, sense: int) -> int:
    low = int(table.offsets[rule])
    high = int(table.offsets[rule + 1])
    while low < high:
        middle = (low + high) >> 1
        if table.examples[middle][0] < sense:
            low = middle + 1
        else:
            high = middle
    return low


@wp.func
def nearest_from(table: Examples, rule: int, sense: int, second_word: int, best: int) -> int:
    """Steps only grow on the way out from a sense's own place, so both scans stop early."""
    middle = int(table.offsets[rule])
    if sense != NONE:
        middle = first_example_from(table, rule, sense)
    for side in range(2):
        index = middle - side
        while index >= table.offsets[rule] and index < table.offsets[rule + 1]:
            example = table.examples[index]
            steps = int(table.ranges.shape[1])
            if sense != NONE:
                steps = steps_between(table, sense, example[0])
            if example[1] == NONE:
                best = wp.min(best, 2 * steps)
                break
            if steps >= best:
                break
            best = wp.min(best, steps + steps_from_word(table, second_word, example[1]))
            index += 1 - 2 * side
    return best


@wp.func
def distance_of(table: Examples, rule: int, heads: wp.vec2i) -> int:
    """Twice the mean of the steps from a rule's variables' heads to its nearest example."""
    if rule < 0:
        return 0
    if table.shapes[rule, FIRST_LABEL] == NONE:
        return 0
    best = 2 * table.ranges.shape[1]
    if heads[0] < 0:
        return nearest_from(table, rule, NONE, heads[1], best)
    for item in range(table.sense_offsets[heads[0]], table.sense_offsets[heads[0] + 1]):
        best = nearest_from(table, rule, table.senses[item], heads[1], best)
    return best


@wp.func
def step_length(table: Examples) -> float:
    """What scales `distance_of` to lie between 0 and 1."""
    return 0.5 / float(table.ranges.shape[1])
