"""BLEU statistics of candidates, over the words that their tokens spell."""

import warp as wp

from .. import MODULE_OPTIONS

wp.set_module_options(MODULE_OPTIONS)

# The columns of BLEU statistics, in sacrebleu's order.
ORDER = 4
LENGTH, REFERENCE_LENGTH, MATCHES, TOTALS = 0, 1, 2, 2 + ORDER
COLUMNS = 2 + 2 * ORDER

# A word is its bytes read as one number, modulo this prime, however it was cut into pieces.
PRIME = 2_038_074_743

# How an end of a piece meets its neighbour. Two ends join if one glues and neither is closed.
CLOSED, OPEN, GLUES = range(3)


@wp.struct
class Spelling:
    """The pieces of words that each token stands for."""

    offsets: wp.array[wp.int64]  # [token + 1] into `pieces`
    pieces: wp.array[wp.vec4i]  # [piece] number, 256 ** bytes, left end, right end


@wp.struct
class Texts:
    starts: wp.array[wp.int64]  # [text] into `words`
    lengths: wp.array[wp.int32]  # [text]
    words: wp.array[wp.int32]


@wp.kernel
def spell_words(
    spelling: Spelling, offsets: wp.array[wp.int64], tokens: wp.array[wp.int32], texts: Texts
) -> None:
    text = wp.tid()
    start = int(texts.starts[text])
    end = int(start)
    last_end = int(CLOSED)
    for position in range(int(offsets[text]), int(offsets[text + 1])):
        token = tokens[position]
        for index in range(int(spelling.offsets[token]), int(spelling.offsets[token + 1])):
            piece = spelling.pieces[index]
            if last_end + piece[2] >= OPEN + GLUES:
                shifted = wp.int64(texts.words[end - 1]) * wp.int64(piece[1])
                texts.words[end - 1] = int((shifted + wp.int64(piece[0])) % wp.int64(PRIME))
            else:
                texts.words[end] = piece[0]
                end += 1
            last_end = piece[3]
    texts.lengths[text] = end - start


@wp.func
def occurrences(
    words: wp.array[wp.int32], at: int, end: int, texts: Texts, text: int, before: int
) -> wp.vec4i:
    """How often the 1- to 4-grams at `words[at:end]` start in a text's first `before` words."""
    counts = wp.vec4i()
    start = int(texts.starts[text])
    word = words[at]
    for other in range(start, start + before):
        if texts.words[other] == word:
            longest = wp.min(ORDER, wp.min(end - at, start + texts.lengths[text] - other))
            for order in range(longest):
                if texts.words[other + order] != words[at + order]:
                    break
                counts[order] += 1
    return counts


@wp.func
def closest_length(references: Texts, first: int, count: int, length: int) -> int:
    closest = references.lengths[first]
    for reference in range(first + 1, first + count):
        other = references.lengths[reference]
        gain = wp.abs(closest - length) - wp.abs(other - length)
        if gain > 0 or (gain == 0 and other < closest):
            closest = other
    return closest


@wp.kernel
def count_matches(
    candidates: Texts,
    sentences: wp.array[wp.int32],
    references: Texts,  # [sentence * reference_count + reference]
    reference_count: int,
    statistics: wp.array2d[wp.int32],
) -> None:
    candidate = wp.tid()
    first = sentences[candidate] * reference_count
    start = int(candidates.starts[candidate])
    length = candidates.lengths[candidate]
    words = candidates.words
    end = start + length
    matches = wp.vec4i()
    for at in range(start, end):
        allowed = wp.vec4i()
        for text in range(first, first + reference_count):
            found = occurrences(words, at, end, references, text, references.lengths[text])
            allowed = wp.max(allowed, found)
        if allowed[0] > 0:
            used = occurrences(words, at, end, candidates, candidate, at - start)
            for order in range(ORDER):
                matches[order] += wp.where(used[order] < allowed[order], 1, 0)
    statistics[candidate, LENGTH] = length
    closest = closest_length(references, first, reference_count, length)
    statistics[candidate, REFERENCE_LENGTH] = closest
    for order in range(ORDER):
        statistics[candidate, MATCHES + order] = matches[order]
        statistics[candidate, TOTALS + order] = wp.max(length - order, 0)
