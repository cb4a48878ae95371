"""Word, position-independent and character error rates, in percent."""

import re
from collections import Counter
from collections.abc import Callable, Sequence

import numpy as np
from rapidfuzz.distance import Levenshtein

from gpudec.metrics.measurement import Lines, Measurement
from gpudec.metrics.words import WordSplitter

_Units = Sequence[str]


def wer(hypotheses: Lines, references: Sequence[Lines], split: WordSplitter) -> Measurement:
    """Edit distance to the first reference."""
    return mwer(hypotheses, references[:1], split)


def mwer(hypotheses: Lines, references: Sequence[Lines], split: WordSplitter) -> Measurement:
    """Edit distance to each sentence's nearest reference."""
    return _error_rate(hypotheses, references, split, Levenshtein.distance, split.signature)


def per(hypotheses: Lines, references: Sequence[Lines], split: WordSplitter) -> Measurement:
    """Like `mwer`, but words move for free."""
    return _error_rate(hypotheses, references, split, _bag_distance, split.signature)


def cer(hypotheses: Lines, references: Sequence[Lines], split: WordSplitter) -> Measurement:
    """Edit distance to the first reference in characters. Inner spaces count, all alike."""

    def characters(line: str) -> str:
        return re.sub(r"\s", " ", line.lower() if split.lowercase else line).strip()

    case = split.signature.partition("|")[0]
    return _error_rate(hypotheses, references[:1], characters, Levenshtein.distance, case)


def _bag_distance(first: _Units, second: _Units) -> int:
    return max(len(first), len(second)) - (Counter(first) & Counter(second)).total()


def _error_rate(
    hypotheses: Lines,
    references: Sequence[Lines],
    split: Callable[[str], _Units],
    distance: Callable[[_Units, _Units], int],
    signature: str,
) -> Measurement:
    statistics = []
    for lines in zip(hypotheses, *references, strict=True):
        output, *choices = map(split, lines)
        pairs = [(distance(output, choice), len(choice)) for choice in choices]
        # Of equally near references, the longest gives the lowest rate.
        statistics.append(min(pairs, key=lambda pair: (pair[0], -pair[1])))
    signature = f"nrefs:{len(references)}|{signature}"
    return Measurement(np.array(statistics, np.float64), _percentage, signature)


def _percentage(sums: np.ndarray) -> float:
    errors, length = sums
    return 100 * errors / max(length, 1)
