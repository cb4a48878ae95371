"""IBM Model 4, scored one source word at a time as the target grows from left to right.

A cept is a target word with the source words that it generates. A step opens a cept, adds a later
source word to the open one, or gives a source word to NULL.
"""

import warp as wp

from ... import MODULE_OPTIONS
from ...base.batch import NONE, length_of
from ...base.threads import ThreadBlock
from ...base.word_table import NULL, WordTable, entry_of
from ...features.columns import DISTORTION, TRANSLATION
from ...rules.match_phrases import Spans
from ...rules.options import best_estimate, request_option_list
from ...rules.table import NONTERMINAL, ROOT, child
from ...rules.values import is_guarded
from ...search.beam import Search
from . import NULL_WORDS
from .tables import MAX_JUMP, NO_CLASS

wp.set_module_options(MODULE_OPTIONS)

OPEN, EXTEND, SPURIOUS = range(3)
_TYPICAL_DISTORTION = -2.0
_NEIGHBOURS = 3  # the estimate of a word tries the cepts of so many words and options before it


@wp.struct
class Model4:
    """Natural logarithms of the tables in gpudec/systems/channel/tables/model4.py."""

    source_classes: wp.array[wp.int32]
    target_classes: wp.array[wp.int32]
    fertility: wp.array2d[wp.float32]
    null: wp.array[wp.float32]
    head_distortion: wp.array3d[wp.float32]
    tail_distortion: wp.array2d[wp.float32]
    lexicon: WordTable
    integers: wp.array[wp.float32]  # [n] log n
    blanks: wp.array[wp.int32]  # [sentence] the option list whose one option has no words


@wp.struct
class Cept:
    word_class: int  # the chunk model keeps its last head's class here, and nothing else
    word: int  # NONE for a copy, and before the first cept
    fertility: int
    place_sum: int  # of its source positions, counted from 1
    nulls: int  # the source words given to NULL so far


@wp.struct
class Scores:
    values: wp.vec4  # lexicon, fertility, NULL and distortion, but for an option's own scores
    is_possible: bool


@wp.func
def source_class(classes: wp.array[wp.int32], word: int) -> int:
    if word < 0:
        return NO_CLASS
    return classes[word]


@wp.func(inline=True)
def weighted(search: Search, values: wp.vec4) -> float:
    weights = search.rules.weights
    score = weights[TRANSLATION] * values[0] + weights[TRANSLATION + 1] * values[1]
    return score + weights[NULL_WORDS] * values[2] + weights[DISTORTION] * values[3]


@wp.func(inline=True)
def step_scores(
    model: Model4, search: Search, sentence: int, cept: Cept, last_end: int, start: int, kind: int
) -> Scores:
    """Every word pays p0, and a word from NULL pays what it adds to the binomial term."""
    word = search.batch.words[search.batch.offsets[sentence] + start]
    own = source_class(model.source_classes, word)
    scores = wp.vec4(0.0, 0.0, model.null[0], 0.0)
    if kind == OPEN:
        centre = (cept.place_sum + wp.max(cept.fertility - 1, 0)) // wp.max(cept.fertility, 1)
        jump = wp.clamp(start + 1 - centre, -MAX_JUMP, MAX_JUMP)
        scores[3] = model.head_distortion[cept.word_class, own, jump + MAX_JUMP]
        return Scores(scores, True)
    length = length_of(search.batch, sentence)
    spare = length - 2 * cept.nulls
    has_vacancy = cept.word != NONE and start >= last_end
    has_vacancy = has_vacancy and cept.fertility + 1 < model.fertility.shape[1]
    # A number opens a cept, since only those steps have rules that can be vetted.
    is_kept = is_guarded(search.rules.values.source_codes, word)
    if is_kept or not wp.where(kind == EXTEND, has_vacancy, spare >= 2):
        return Scores(scores, False)
    entry = entry_of(model.lexicon, word, wp.where(kind == EXTEND, cept.word, NULL))
    if entry == NONE:
        return Scores(scores, False)
    scores[0] = model.lexicon.probabilities[entry]
    if kind == EXTEND:
        fertility = model.fertility[cept.word]
        scores[1] = fertility[cept.fertility + 1] - fertility[cept.fertility]
        scores[3] = model.tail_distortion[own, wp.min(start - last_end, MAX_JUMP - 1)]
    else:
        ways = model.integers[spare] + model.integers[spare - 1]
        ways -= model.integers[cept.nulls + 1] + model.integers[length - cept.nulls]
        scores[2] = ways + model.null[1] - model.null[0]
    return Scores(scores, True)


@wp.func(inline=True)
def cept_after(
    model: Model4, search: Search, cept: Cept, start: int, kind: int, option: int
) -> Cept:
    if kind == SPURIOUS:
        return Cept(cept.word_class, cept.word, cept.fertility, cept.place_sum, cept.nulls + 1)
    if kind == EXTEND:
        place_sum = cept.place_sum + start + 1
        return Cept(cept.word_class, cept.word, cept.fertility + 1, place_sum, cept.nulls)
    chosen = search.cache.options[option]
    if chosen.rule < 0:
        return Cept(NO_CLASS, NONE, 1, start + 1, cept.nulls)
    word = search.rules.targets[chosen.word_start + chosen.word_count - 1]
    return Cept(model.target_classes[word], word, 1, start + 1, cept.nulls)


@wp.kernel
def request_blanks(model: Model4, search: Search) -> None:
    node = child(search.rules, ROOT, NONTERMINAL)
    model.blanks[wp.tid()] = request_option_list(
        search.cache, search.rules, search.batch, node, False
    )


@wp.func
def word_estimate(model: Model4, spans: Spans, search: Search, sentence: int, start: int) -> float:
    """The best of opening a cept, going to NULL, and joining a cept just before."""
    first = search.batch.offsets[sentence]
    option_lists = search.cache.option_lists
    best = best_estimate(search.cache, option_lists[spans.option_lists[first + start, 0]])
    best += weighted(search, wp.vec4(0.0, 0.0, model.null[0], _TYPICAL_DISTORTION))
    typical = Cept(NO_CLASS, NONE, 0, 0, length_of(search.batch, sentence) // 6)
    step = step_scores(model, search, sentence, typical, 0, start, SPURIOUS)
    if step.is_possible:
        best = wp.max(best, weighted(search, step.values))
    for before in range(wp.max(start - _NEIGHBOURS, 0), start):
        option_list = option_lists[spans.option_lists[first + before, 0]]
        for option in range(
            option_list.first, option_list.first + wp.min(option_list.count, _NEIGHBOURS)
        ):
            cept = cept_after(model, search, typical, before, OPEN, option)
            step = step_scores(model, search, sentence, cept, before + 1, start, EXTEND)
            if step.is_possible:
                best = wp.max(best, weighted(search, step.values))
    return best


@wp.kernel
def estimate_words(model: Model4, spans: Spans, search: Search, threads: ThreadBlock) -> None:
    sentence, thread_id = wp.tid()
    for start in range(threads.order[thread_id], length_of(search.batch, sentence), threads.count):
        token = search.batch.offsets[sentence] + start
        spans.future[token, 1] = word_estimate(model, spans, search, sentence, start)


@wp.kernel
def add_up_future(spans: Spans, search: Search, threads: ThreadBlock) -> None:
    sentence, thread_id = wp.tid()
    length = length_of(search.batch, sentence)
    for start in range(threads.order[thread_id], length, threads.count):
        token = search.batch.offsets[sentence] + start
        for width in range(2, length - start + 1):
            last = spans.future[token + width - 1, 1]
            spans.future[token, width] = spans.future[token, width - 1] + last
