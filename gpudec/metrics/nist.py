"""The NIST score (Doddington 2002): n-gram precision, with rare n-grams worth more."""

import math
from collections.abc import Iterator, Sequence
from itertools import chain

import numpy as np

from gpudec.metrics.measurement import Lines, Measurement, Rows
from gpudec.metrics.words import WordSplitter

ORDER = 5
# Output two thirds as long as the references loses half of its score.
_BETA = math.log(0.5) / math.log(1.5) ** 2


def nist(hypotheses: Lines, references: Sequence[Lines], split: WordSplitter) -> Measurement:
    count = len(hypotheses)
    rows = [split(line) for line in chain(hypotheses, *references)]
    lengths = np.array([len(row) for row in rows]).reshape(-1, count)  # [text, sentence]
    matched = [_matched_information(*ngrams, lengths) for ngrams in _ngrams(rows)]
    totals = [np.maximum(lengths[0] - shorter, 0) for shorter in range(ORDER)]
    statistics = np.column_stack([*matched, *totals, lengths[1:].mean(axis=0)])
    signature = f"nrefs:{len(references)}|{split.signature}|order:{ORDER}"
    return Measurement(statistics, _score, signature)


def _ngrams(rows: Rows) -> Iterator[tuple[np.ndarray, np.ndarray, np.ndarray]]:
    """For each order: every position's row, its n-gram's id (-1 for none) and its context's id."""
    ids: dict[str, int] = {}
    words = np.array([ids.setdefault(word, len(ids)) for word in chain(*rows)], np.int64)
    lengths = np.array([len(row) for row in rows])
    row_of = np.repeat(np.arange(len(rows)), lengths)
    words_after = lengths.cumsum()[row_of] - np.arange(len(words)) - 1
    contexts = np.zeros_like(words)
    for last in range(ORDER):
        starts = np.flatnonzero(words_after >= last)
        keys = contexts[starts] * len(ids) + words[starts + last]
        ngrams = np.full_like(words, -1)
        ngrams[starts] = np.unique(keys, return_inverse=True)[1]
        yield row_of, ngrams, contexts
        contexts = ngrams


def _matched_information(
    row_of: np.ndarray, ngrams: np.ndarray, contexts: np.ndarray, lengths: np.ndarray
) -> np.ndarray:
    """[sentence] the bits in the output's n-grams, each clipped to its most in one reference."""
    texts, sentences = lengths.shape
    text_of, sentence_of = np.divmod(row_of, sentences)
    exists, in_reference = ngrams >= 0, text_of > 0
    keys = (ngrams * sentences + sentence_of)[exists]
    _, firsts, kinds = np.unique(keys, return_index=True, return_inverse=True)
    counts = np.bincount(kinds * texts + text_of[exists], minlength=len(firsts) * texts)
    counts = counts.reshape(-1, texts)
    matches = np.minimum(counts[:, 0], counts[:, 1:].max(axis=1))
    places = np.flatnonzero(exists)[firsts[matches > 0]]

    context_counts = np.bincount(contexts[in_reference & (contexts >= 0)])
    ngram_counts = np.bincount(ngrams[in_reference & exists])
    bits = np.log2(context_counts[contexts[places]] / ngram_counts[ngrams[places]])  # equation 2
    return np.bincount(sentence_of[places], bits * matches[matches > 0], sentences)


def _score(sums: np.ndarray) -> float:
    matched, totals, reference_length = sums[:ORDER], sums[ORDER:-1], sums[-1]
    if not totals[0] or not reference_length:
        return 0.0
    penalty = math.exp(_BETA * math.log(min(totals[0] / reference_length, 1)) ** 2)
    return penalty * (matched / np.maximum(totals, 1)).sum()  # equation 3
