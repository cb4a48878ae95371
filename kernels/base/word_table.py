"""A sparse table of word translation probabilities, t(word | given)."""

import warp as wp

from .. import MODULE_OPTIONS
from .batch import NONE
from .rows import Rows

wp.set_module_options(MODULE_OPTIONS)

NULL = -1  # the empty word, as a given
FLOOR = 1.0e-7  # of a word's total probability


@wp.struct
class WordTable:
    offsets: wp.array[wp.int32]  # [word + 1] into the entries
    givens: wp.array[wp.int32]  # [entry] rising, for each word
    probabilities: wp.array[wp.float32]  # [entry]


@wp.func
def entry_of(table: WordTable, word: int, given: int) -> int:
    """Where the table has the pair, or NONE."""
    if word < 0:
        return NONE
    low = table.offsets[word]
    count = table.offsets[word + 1] - low
    if count == 0:
        return NONE
    while count > 1:
        half = count >> 1
        low = wp.where(table.givens[low + half] <= given, low + half, low)
        count -= half
    return wp.where(table.givens[low] == given, low, NONE)


@wp.func
def probability_of(table: WordTable, word: int, given: int) -> float:
    entry = entry_of(table, word, given)
    if entry == NONE:
        return 0.0
    return table.probabilities[entry]


@wp.kernel
def total_probabilities(
    table: WordTable, words: Rows, givens: Rows, totals: wp.array[wp.float32]
) -> None:
    """The factors of equation 2 of Imamura et al. (2004): each word's sum over its row's givens.

    A given of ~p is a copy of the word at position p, and explains that word alone.
    """
    row = wp.tid()
    first = int(words.offsets[row])
    for item in range(first, int(words.offsets[row + 1])):
        total = probability_of(table, words.values[item], NULL)
        for other in range(int(givens.offsets[row]), int(givens.offsets[row + 1])):
            given = givens.values[other]
            if given >= 0:
                total += probability_of(table, words.values[item], given)
            elif ~given == item - first:
                total += 1.0
        totals[item] = wp.max(total, FLOOR)
