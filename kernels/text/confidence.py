"""What a model says about a finished translation, for its confidence. For one thread."""

import warp as wp

from .. import MODULE_OPTIONS
from ..base.rows import Rows
from ..lm.automaton import SENTENCE_END, Automaton, follow

wp.set_module_options(MODULE_OPTIONS)

# The facts of a target word.
LM_SCORE, UNIGRAM_SCORE, NEXT_LM_SCORE, LM_STATE, BACKOFF, IS_IN_SOURCE = range(6)
TARGET_FACTS = 6

# The facts of a source word. The first four kinds are sums over the table's phrases that cover it,
# with a row each for phrases of one word, of two, and of more.
LENGTH_CLASSES = 3
MASS = 0  # the probability of a phrase's first rules
WORD_AGREEMENT = 3  # that, times the share of their words that the translation has
PAIR_AGREEMENT = 6  # and times the share of their pairs of neighbours
TOP = 9  # the probability of its likeliest rule
LONGEST, LONGEST_AGREEMENT, RIVALS = range(12, 15)
SOURCE_FACTS = 15

MOST_RULES = 12
MOST_WORDS = 7


@wp.struct
class Phrases:
    symbols: wp.array[wp.int32]
    children: wp.array[wp.int32]
    rules: wp.array[wp.int32]
    targets: Rows
    scores: wp.array2d[wp.float32]
    direct: int  # the column of p(e|f)


@wp.func
def child(table: Phrases, node: int, symbol: int) -> int:
    """0 if there is none."""
    low, high = int(table.children[node]), int(table.children[node + 1])
    while low < high:
        middle = low + (high - low) // 2
        if table.symbols[middle] == symbol:
            return middle
        if table.symbols[middle] < symbol:
            low = middle + 1
        else:
            high = middle
    return 0


@wp.func
def agreement(
    table: Phrases, node: int, places: wp.array[wp.int32], written: Rows, row: int
) -> wp.vec4:
    """A phrase's mass, the shares of its rules' words and pairs that are written, and its top."""
    first, end = int(written.offsets[row]), int(written.offsets[row + 1])
    mass, top = float(0.0), float(0.0)
    words, pairs = wp.vec2(0.0, 1e-6), wp.vec2(0.0, 0.0)  # those written, and all
    for rule in range(
        table.rules[node], wp.min(table.rules[node + 1], table.rules[node] + MOST_RULES)
    ):
        probability = wp.exp(wp.clamp(table.scores[rule, table.direct], -30.0, 0.0))
        mass, top = mass + probability, wp.max(top, probability)
        start, sequel = int(table.targets.offsets[rule]), int(-1)
        for item in range(start, int(table.targets.offsets[rule + 1])):
            word = wp.max(table.targets.values[item], 0)
            after = places[word]
            words += probability * wp.vec2(wp.where(after > first, 1.0, 0.0), 1.0)
            if item > start:
                pairs += probability * wp.vec2(wp.where(word == sequel, 1.0, 0.0), 1.0)
            sequel = -1
            if after > first and after < end:
                sequel = written.values[after]
    share = words[0] / words[1]
    half = 0.5 * mass + 1e-6
    return wp.vec4(mass, share, (pairs[0] + half * share) / (pairs[1] + half), top)


@wp.kernel
def compare_with_phrases(
    table: Phrases,
    sources: Rows,  # [piece] source ids, negative where the model has none
    written: Rows,  # [piece] spellings
    places: wp.array[wp.int32],  # [spelling] from 0, just past its last place among `written`
    facts: wp.array2d[wp.float32],  # [fact, source word] from 0
) -> None:
    for row in range(sources.offsets.shape[0] - 1):
        for place in range(int(written.offsets[row]), int(written.offsets[row + 1])):
            places[written.values[place]] = place + 1
        end = int(sources.offsets[row + 1])
        for start in range(int(sources.offsets[row]), end):
            node = int(0)
            for last in range(start, wp.min(end, start + MOST_WORDS)):
                if sources.values[last] < 0:
                    break
                node = child(table, node, sources.values[last])
                if node == 0:
                    break
                rivals = table.rules[node + 1] - table.rules[node]
                if rivals == 0:
                    continue
                if last == start:
                    facts[RIVALS, start] = float(rivals)
                own = agreement(table, node, places, written, row)
                kind = wp.min(last - start, LENGTH_CLASSES - 1)
                for word in range(start, last + 1):
                    facts[MASS + kind, word] = facts[MASS + kind, word] + own[0]
                    facts[WORD_AGREEMENT + kind, word] = (
                        facts[WORD_AGREEMENT + kind, word] + own[0] * own[1]
                    )
                    facts[PAIR_AGREEMENT + kind, word] = (
                        facts[PAIR_AGREEMENT + kind, word] + own[0] * own[2]
                    )
                    facts[TOP + kind, word] = wp.max(facts[TOP + kind, word], own[3])
                    if float(last + 1 - start) >= facts[LONGEST, word]:
                        facts[LONGEST, word] = float(last + 1 - start)
                        facts[LONGEST_AGREEMENT, word] = own[1]


@wp.kernel
def score_words(
    lm: Automaton,
    lm_words: wp.array[wp.int32],  # [target word]
    written: Rows,  # [piece] spellings
    copies: Rows,  # [piece] the spellings of its source
    marks: wp.array[wp.int32],  # [spelling] from 0
    facts: wp.array2d[wp.float64],  # [fact, target word]
) -> None:
    for row in range(written.offsets.shape[0] - 1):
        for place in range(int(copies.offsets[row]), int(copies.offsets[row + 1])):
            marks[copies.values[place]] = row + 1
        state, first, end = int(lm.start), int(written.offsets[row]), int(written.offsets[row + 1])
        for place in range(first, end):
            step = follow(lm, state, lm_words[place])
            state = step.state
            facts[LM_SCORE, place] = wp.float64(step.score)
            facts[UNIGRAM_SCORE, place] = wp.float64(lm.unigrams[lm_words[place]].score)
            facts[LM_STATE, place] = wp.float64(state)
            facts[BACKOFF, place] = wp.float64(lm.contexts[state].backoff)
            facts[IS_IN_SOURCE, place] = wp.float64(
                wp.where(marks[written.values[place]] == row + 1, 1.0, 0.0)
            )
            if place > first:
                facts[NEXT_LM_SCORE, place - 1] = wp.float64(step.score)
        if end > first:
            facts[NEXT_LM_SCORE, end - 1] = wp.float64(follow(lm, state, SENTENCE_END).score)


@wp.kernel
def expect_precision(
    offsets: wp.array[wp.int64],  # [line + 1] into the words
    sizes: wp.array[wp.int32],  # [word] its characters, at least one
    right: wp.array[wp.float64],  # [word] the chance that the reference has it
    joined: wp.array[wp.float64],  # [word] that it follows the word before, if that is right
    highest_order: int,
    precisions: wp.array[wp.float64],  # [line]
) -> None:
    """The expected share of a line's character n-grams that are right, over chrF's orders."""
    for line in range(precisions.shape[0]):
        total, orders = wp.float64(0.0), int(0)
        end = int(offsets[line + 1])
        for order in range(1, highest_order + 1):
            hits, ngrams = wp.float64(0.0), int(0)
            for word in range(int(offsets[line]), end):
                # Those that start in this word, by the word in which they end.
                chance, reach, done = wp.float64(right[word]), int(sizes[word]), int(0)
                for last in range(word, wp.min(end, word + order)):
                    if last > word:
                        chance, reach = chance * joined[last], reach + sizes[last]
                    fitting = wp.clamp(reach - order + 1, 0, sizes[word])
                    hits += chance * wp.float64(fitting - done)
                    done = fitting
                    if done == sizes[word]:
                        break
                ngrams += done
            if ngrams > 0:
                total, orders = total + hits / wp.float64(ngrams), orders + 1
        precisions[line] = total / wp.float64(wp.max(orders, 1))
