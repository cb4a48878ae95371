"""The semantic distance from head words to a rule's source examples (Imamura et al. 2004, §2.3).

Senses are numbered in the order of their paths in the thesaurus, so those under one category are a
range. Two senses are as many steps apart as there are levels on which their categories differ.
"""

import warp as wp

# Columns of `Examples.shapes`. A head is a source word, or NONTERMINAL - k for that of variable k.
LABEL, FIRST_LABEL, SECOND_LABEL, HEAD, IS_COMMONEST = range(5)
WORD_LABEL = 0  # of dictionary entries
MOST_LABELS = 64
NO_VARIABLE = -2  # in place of a head, which is NONE for a copy
FAR = 1 << 20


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
def first_example_from(table: Examples, within: wp.vec2i, sense: int) -> int:
    low = int(within[0])
    count = within[1] - low
    while count > 0:
        half = count >> 1
        is_before = table.examples[low + half][0] < sense
        low = wp.where(is_before, low + half + 1, low)
        count = wp.where(is_before, count - half - 1, half)
    return low


@wp.func
def nearest_second(table: Examples, within: wp.vec2i, word: int, beaten: int) -> int:
    """The fewest steps from a word to these examples' second heads, or at least `beaten`."""
    best = wp.min(beaten, table.ranges.shape[1])
    if word < 0:
        return best
    for item in range(table.sense_offsets[word], table.sense_offsets[word + 1]):
        sense = table.senses[item]
        index = int(within[0])
        while best > 0 and index < within[1]:
            nearer = table.ranges[sense, best - 1]
            size = wp.uint32(nearer[1] - nearer[0])
            while index < within[1] and wp.uint32(table.examples[index][1] - nearer[0]) >= size:
                index += 1
            if index < within[1]:
                best = steps_between(table, sense, table.examples[index][1])
    return best


@wp.func
def distance_of(table: Examples, rule: int, heads: wp.vec2i, beaten: int) -> int:
    """Twice the mean of the steps from a rule's variables' heads to its nearest example.

    A distance over `beaten` may come out as `beaten`, which saves most of the search.
    """
    if rule < 0 or heads[0] == NO_VARIABLE:
        return 0
    levels = table.ranges.shape[1]
    own = wp.vec2i(table.offsets[rule], table.offsets[rule + 1])
    is_binary = heads[1] != NO_VARIABLE
    best = wp.min(2 * levels, beaten)
    if heads[0] >= 0:
        for item in range(table.sense_offsets[heads[0]], table.sense_offsets[heads[0] + 1]):
            for level in range(levels):
                if wp.where(is_binary, level, 2 * level) >= best:
                    break
                senses = table.ranges[table.senses[item], level]
                start = first_example_from(table, own, senses[0])
                if start == own[1] or table.examples[start][0] >= senses[1]:
                    continue
                if is_binary:
                    end = first_example_from(table, wp.vec2i(start, own[1]), senses[1])
                    within = wp.vec2i(start, end)
                    best = level + nearest_second(table, within, heads[1], best - level)
                else:
                    best = 2 * level
    if is_binary and levels < best:
        best = levels + nearest_second(table, own, heads[1], best - levels)
    return best


@wp.func
def step_length(table: Examples) -> float:
    """What scales `distance_of` to lie between 0 and 1."""
    return 0.5 / float(table.ranges.shape[1])
