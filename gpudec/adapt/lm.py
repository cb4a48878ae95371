"""Merging the n-grams of a new text into a back-off language model.

The result is near to what Kneser-Ney would estimate from both texts. A context's back-off weight is
the share of its count that discounts took, so that weight and its number of n-grams give the count.
Contexts that the new text lacks keep their scores.
"""

from dataclasses import dataclass

import numpy as np
import torch

from gpudec.adapt.arrays import MISSING, Insertion, places_of, values_at
from gpudec.arrays.rows import ranges
from gpudec.kernels.lm.automaton import SENTENCE_START, UNKNOWN_WORD
from gpudec.model.lm.language_model import LanguageModel
from gpudec.model.lm.ngrams import Level, Ngrams
from gpudec.model.vocabulary import Vocabulary
from gpudec.train.data.encoding import Encoded
from gpudec.train.lm.kneser_ney import adjusted_counts
from gpudec.train.lm.ngram_counts import Counts, count_ngrams, join_texts

_DISCOUNT = 0.85
_LEAST_BACKOFF = 1e-6
_LEAST_MASS = 1e-3


@dataclass(frozen=True)
class _Merged:
    """One order's n-grams whose context the new text has. Contexts are numbered as in that text."""

    keys: np.ndarray  # [n-gram] its context above its word
    probabilities: np.ndarray  # [n-gram]
    backoffs: np.ndarray  # [context]
    suffixes: np.ndarray  # [context] in the order below


def merged_lm(lm: LanguageModel, text: Encoded, emphasis: float) -> LanguageModel:
    """A sentence of `text` counts as `emphasis` sentences of the model's own text."""
    tokens, words = _in_lm_words(text, lm.words)
    counts = count_ngrams(tokens, len(words), lm.order)
    levels = list(lm.ngrams().levels)
    seen = [own.numpy() for own in adjusted_counts(counts)]
    levels[0] = _merged_unigrams(levels, emphasis * seen[0])
    unigrams = _powers(levels[0].probability.numpy())
    # The places of the text's n-grams, and of the base's, in the last merged level.
    places, insertion = np.arange(len(words)), Insertion(np.zeros(0, np.int64))
    lower: list[_Merged] = []
    for order in range(1, lm.order):
        level, new = levels[order], counts[order]
        contexts = insertion.moved(level.context.numpy()).astype(np.int64)
        keys = contexts << 32 | level.word.numpy()
        new_keys = places[new.context.numpy()] << 32 | new.word.numpy()
        found = keys.searchsorted(new_keys)
        is_novel = (keys.take(found, mode="clip") != new_keys) if len(keys) else found == 0
        insertion = Insertion(found[is_novel])
        del contexts
        keys = insertion.into(keys, new_keys[is_novel])
        levels[order] = Level(
            torch.from_numpy((keys >> 32).astype(np.int32)),
            torch.from_numpy(keys.astype(np.int32)),
            torch.from_numpy(insertion.into(level.probability.numpy(), np.nan)),
            torch.from_numpy(insertion.into(level.backoff.numpy(), 0)),
        )
        del level
        merging = _Order(levels[order - 1], levels[order], keys, places, counts[order - 1], new)
        lower.append(merging.rescore(seen[order], emphasis, lower, unigrams))
        places = keys.searchsorted(new_keys)
        del keys, merging
    return LanguageModel.build(Ngrams(words, tuple(levels)))


def _in_lm_words(text: Encoded, known: Vocabulary) -> tuple[torch.Tensor, Vocabulary]:
    """The text between sentence marks, and the model's words with its new ones after them."""
    used, ids = text[0].values.unique(return_inverse=True)
    rows = type(text[0])(ids.int(), text[0].offsets)
    tokens, words = join_texts([(rows, Vocabulary(text[1].array.take(used.numpy()).to_pylist()))])
    numbers = known.encode(words, MISSING)
    novel = [words[number] for number in (numbers == MISSING).nonzero()[:, 0].tolist()]
    numbers[numbers == MISSING] = len(known) + torch.arange(len(novel), dtype=torch.int32)
    return numbers[tokens], Vocabulary(known.words + novel)


def _merged_unigrams(levels: list[Level], counts: np.ndarray) -> Level:
    old = levels[0]
    before = np.pad(_powers(old.probability.numpy()), (0, len(counts) - len(old)))
    # Kneser-Ney counts a word once for each bigram that ends in it.
    total = max(map(len, levels[:2]))
    after = (total * before + counts) / (total + counts.sum())
    probability = torch.from_numpy(np.log10(after.clip(min=1e-300))).float()
    kept = [UNKNOWN_WORD, SENTENCE_START]
    probability[kept] = old.probability[kept]
    words = torch.arange(len(counts), dtype=torch.int32)
    backoff = torch.cat([old.backoff, torch.zeros(len(counts) - len(old))])
    return Level(torch.zeros_like(words), words, probability, backoff)


@dataclass(frozen=True)
class _Order:
    """A level that has its new n-grams, with no probability yet."""

    below: Level
    level: Level
    keys: np.ndarray  # [n-gram of the level] its context above its word
    places: np.ndarray  # [n-gram of the text, in the order below] in `below`
    contexts: Counts  # of the text, in the order below
    ngrams: Counts  # of the text

    def rescore(
        self, seen: np.ndarray, emphasis: float, lower: list[_Merged], unigrams: np.ndarray
    ) -> _Merged:
        """Write the probabilities after the text's contexts, and their back-off weights."""
        size, owners = len(self.places), self.ngrams.context.numpy().astype(np.int64)
        totals = emphasis * np.bincount(owners, seen, size)
        spared = emphasis * _DISCOUNT * np.bincount(owners, minlength=size)
        starts = self.keys.searchsorted(self.places << 32)
        sizes = (self.keys.searchsorted(self.places + 1 << 32) - starts) * (totals > 0)
        rows, contexts = ranges(starts, sizes), np.arange(size).repeat(sizes)
        words = self.level.word.numpy()[rows]
        suffixes = self.contexts.suffix.numpy().astype(np.int64)
        shorter = _probabilities(lower, unigrams, suffixes[contexts], words)

        before = _powers(self.level.probability.numpy()[rows])
        backoffs = _powers(self.below.backoff.numpy()[self.places])
        is_novel = np.isnan(before)
        before[is_novel] = (backoffs[contexts] * shorter)[is_novel]
        old = _DISCOUNT * np.bincount(contexts, ~is_novel, size) / backoffs.clip(_LEAST_BACKOFF, 1)
        keys = contexts << 32 | words
        found = places_of(owners << 32 | self.ngrams.word.numpy(), keys)
        own = values_at(emphasis * (seen - _DISCOUNT).clip(min=0), found)
        after = old[contexts] * before + own + spared[contexts] * shorter
        after = (after / (old + totals)[contexts]).clip(1e-300, 1)
        self.level.probability.numpy()[rows] = np.log10(after)
        (changed,) = totals.nonzero()
        # The weight makes each context's probabilities sum to 1 again, where rounding allows that.
        left, lower_left = (1 - np.bincount(contexts, own, size) for own in (after, shorter))
        by_counts = (old * backoffs + spared) / (old + totals).clip(min=_LEAST_BACKOFF)
        is_sure = np.minimum(left, lower_left) > _LEAST_MASS
        backoffs[changed] = np.where(is_sure, left / lower_left.clip(_LEAST_MASS), by_counts)[
            changed
        ]
        self.below.backoff.numpy()[self.places[changed]] = np.log10(backoffs[changed])
        return _Merged(keys, after, backoffs, suffixes)


def _probabilities(
    orders: list[_Merged], unigrams: np.ndarray, contexts: np.ndarray, words: np.ndarray
) -> np.ndarray:
    """Of each word after a context of the new text, in the merged orders."""
    if not orders:
        return unigrams[words]
    top = orders[-1]
    found = places_of(top.keys, contexts << 32 | words)
    probabilities, is_missing = values_at(top.probabilities, found), found == MISSING
    contexts = contexts[is_missing]
    shorter = _probabilities(orders[:-1], unigrams, top.suffixes[contexts], words[is_missing])
    probabilities[is_missing] = top.backoffs[contexts] * shorter
    return probabilities


def _powers(logarithms: np.ndarray) -> np.ndarray:
    return 10 ** logarithms.astype(float).clip(-300, 300)
