"""BLEU, chrF and TER, all computed by sacrebleu."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from sacrebleu.metrics import BLEU, CHRF, TER

from gpudec.errors import UserError
from gpudec.metrics.measurement import Lines, Measurement
from gpudec.metrics.words import WordSplitter

# TER's search for shifts takes about a minute on one line of this many words.
MAX_TER_WORDS = 1000


def bleu(hypotheses: Lines, references: Sequence[Lines], split: WordSplitter) -> Measurement:
    metric = BLEU(tokenize=split.tokenization, lowercase=split.lowercase, force=True)
    return _measure(metric, hypotheses, references)


def char_bleu(hypotheses: Lines, references: Sequence[Lines], split: WordSplitter) -> Measurement:
    return bleu(hypotheses, references, WordSplitter("char", split.lowercase))


def chrf(hypotheses: Lines, references: Sequence[Lines], split: WordSplitter) -> Measurement:
    return _measure(CHRF(lowercase=split.lowercase), hypotheses, references)


def ter(hypotheses: Lines, references: Sequence[Lines], split: WordSplitter) -> Measurement:
    """TER with sacrebleu's defaults, which ignore case and split at spaces only."""
    if split.tokenization in ("none", "13a", "intl"):
        return _ter_at_spaces(hypotheses, references)
    first, *rest = ([" ".join(split(line)) for line in text] for text in (hypotheses, *references))
    measured = _ter_at_spaces(first, rest)
    return replace(measured, signature=f"split:{split.tokenization}|{measured.signature}")


def length_ratio(bleu: Measurement) -> float:
    """Words of output for each word of the closest references."""
    output, reference = bleu.statistics[:, :2].sum(axis=0)
    return float(output / reference) if reference else 0.0


def _ter_at_spaces(hypotheses: Lines, references: Sequence[Lines]) -> Measurement:
    for number, lines in enumerate(zip(hypotheses, *references, strict=True), 1):
        length = max(len(line.split()) for line in lines)
        if length > MAX_TER_WORDS:
            raise UserError(
                f"TER takes lines of up to {MAX_TER_WORDS:,} words, and this has {length:,}: "
                "put one sentence on each line, or choose other metrics with --metrics",
                line=number,
            )
    return _measure(TER(), hypotheses, references)


def _measure(metric: Any, hypotheses: Lines, references: Sequence[Lines]) -> Measurement:
    # sacrebleu has no public access to sentence statistics; its own bootstrap calls these two.
    statistics = metric._extract_corpus_statistics(hypotheses, references)
    return Measurement(
        np.array(statistics, np.float64),
        lambda sums: metric._compute_score_from_stats(sums.tolist()).score,
        str(metric.get_signature()),
    )
