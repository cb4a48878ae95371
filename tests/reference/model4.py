"""IBM Model 4 (Brown et al. 1993) in closed form, and a decoder that tries every alignment."""

import math
from itertools import pairwise
from typing import NamedTuple

from tests.reference import scoring
from tests.reference.chunk import is_within_limit

LONGEST_JUMP = 48


class Cept(NamedTuple):
    silent: tuple  # the words of fertility 0 before it
    word: str
    places: tuple  # in the source, from 0
    is_copy: bool = False


def features_of(toy, sentence, cepts, nulls):
    length, spurious = len(sentence), len(nulls)
    lexicon, fertility = [toy.lexicon[None, sentence[j]] for j in nulls], []
    distortion, last_class, centre = [], 0, 0
    for cept in cepts:
        classes = [toy.source_classes.get(sentence[j], 0) for j in cept.places]
        jump = max(-LONGEST_JUMP, min(cept.places[0] + 1 - centre, LONGEST_JUMP))
        distortion.append(toy.head_distortion[last_class][classes[0]][jump + LONGEST_JUMP])
        for own, (before, j) in zip(classes[1:], pairwise(cept.places), strict=True):
            distortion.append(toy.tail_distortion[own][min(j - before, LONGEST_JUMP) - 1])
        centre = math.ceil(sum(j + 1 for j in cept.places) / len(cept.places))
        last_class = 0 if cept.is_copy else toy.target_classes[cept.word]
        if not cept.is_copy:
            lexicon += [toy.lexicon[cept.word, sentence[j]] for j in cept.places]
            fertility += [toy.fertility[word][0] for word in cept.silent]
            fertility.append(toy.fertility[cept.word][len(cept.places)])
    null = math.comb(length - spurious, spurious)
    null *= (1 - toy.p1) ** (length - 2 * spurious) * toy.p1**spurious
    words = words_of(cepts)
    return {
        "translation": [sum(map(math.log, lexicon)), sum(map(math.log, fertility))],
        "null_words": [math.log(null)],
        "distortion": [sum(map(math.log, distortion))],
        "lm": [scoring.lm_score(toy.ngrams, words, True)],
        "word_penalty": [-len(words)],
        "unknown_word": [-100 * sum(cept.is_copy for cept in cepts)],
    }


def words_of(cepts):
    return [word for cept in cepts for word in (*cept.silent, cept.word)]


def alignments(toy, sentence, settings, free, cepts=(), nulls=()):
    if not free:
        yield cepts, nulls
    last_end = cepts[-1].places[-1] + 1 if cepts else 0
    for j in free:
        if not is_within_limit(range(j, j + 1), last_end, free, settings):
            continue
        word = sentence[j]
        opened = [Cept(target[:-1], target[-1], (j,)) for target in toy.openings.get(word, ())]
        steps = [((*cepts, cept), nulls) for cept in opened or [Cept((), word, (j,), True)]]
        if cepts and not cepts[-1].is_copy and j >= last_end:
            longer = cepts[-1]._replace(places=(*cepts[-1].places, j))
            if (longer.word, word) in toy.lexicon:
                steps.append(((*cepts[:-1], longer), nulls))
        if j == min(free) and (None, word) in toy.lexicon and 2 * len(nulls) + 2 <= len(sentence):
            steps.append((cepts, (*nulls, j)))
        for step in steps:
            yield from alignments(toy, sentence, settings, free - {j}, *step)


def decode(toy, sentence, settings):
    """Every translation with its best score, best first."""
    return scoring.best_distinct(
        (" ".join(words_of(cepts)), scoring.total(toy, features_of(toy, sentence, cepts, nulls)))
        for cepts, nulls in set(alignments(toy, sentence, settings, {*range(len(sentence))}))
    )


def rescore(toy, sentence, settings, steps):
    assert sorted(step["span"][0] for step in steps) == [*range(len(sentence))]
    cepts, nulls = [], []
    for step in steps:
        j, words = step["span"][0], step["target"].split()
        if step["step"] == "opens":
            cepts.append(Cept(tuple(words[:-1]), words[-1], (j,), sentence[j] not in toy.openings))
        elif step["step"] == "extends":
            assert j > cepts[-1].places[-1]
            cepts[-1] = cepts[-1]._replace(places=(*cepts[-1].places, j))
        else:
            nulls.append(j)
    return features_of(toy, sentence, cepts, nulls)
