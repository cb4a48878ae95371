"""METEOR (Banerjee and Lavie 2005) with its exact and stem stages, and no synonyms."""

import logging
from collections import defaultdict
from collections.abc import Callable, Sequence
from itertools import pairwise

import numpy as np
from Stemmer import Stemmer

from gpudec.metrics.measurement import Lines, Measurement
from gpudec.metrics.words import WordSplitter

logger = logging.getLogger(__name__)

_RECALL_WEIGHT = 0.9
_MOST_PENALTY = 0.5
_PENALTY_POWER = 3

# A stage maps a word to the form under which it matches.
_Stage = Callable[[str], str]


def meteor(
    hypotheses: Lines, references: Sequence[Lines], split: WordSplitter, language: str
) -> Measurement:
    """The mean over sentences of the score against the best reference, in percent."""
    stages = _stages(language)
    split = WordSplitter(split.tokenization, lowercase=True)
    statistics = []
    for lines in zip(hypotheses, *references, strict=True):
        output, *choices = map(split, lines)
        best = max(_sentence_score(output, choice, list(stages.values())) for choice in choices)
        # A blank line that is rightly left blank says nothing about a system.
        statistics.append((best, any(map(len, (output, *choices)))))
    return Measurement(
        np.array(statistics, np.float64),
        lambda sums: 100 * sums[0] / max(sums[1], 1),
        f"nrefs:{len(references)}|{split.signature}|stages:{'+'.join(stages)}",
    )


def _stages(language: str) -> dict[str, _Stage]:
    code = language.lower().replace("_", "-").partition("-")[0]
    try:
        return {"exact": str, f"stem-{code}": Stemmer(code).stemWord}
    except (KeyError, UnicodeEncodeError):
        logger.info("there is no stemmer for %r, so METEOR matches exact words only", language)
        return {"exact": str}


def _sentence_score(output: list[str], reference: list[str], stages: list[_Stage]) -> float:
    links = sorted(_align(output, reference, stages).items())
    if not links:
        return 0.0
    chunks = 1 + sum((i + 1, j + 1) != following for (i, j), following in pairwise(links))
    mean = len(links) / (_RECALL_WEIGHT * len(reference) + (1 - _RECALL_WEIGHT) * len(output))
    return mean * (1 - _MOST_PENALTY * (chunks / len(links)) ** _PENALTY_POWER)


def _align(output: list[str], reference: list[str], stages: list[_Stage]) -> dict[int, int]:
    """Output position to reference position. Repeated words pair up from the right, as in nltk."""
    links: dict[int, int] = {}
    for form_of in stages:
        free = defaultdict(list)
        for position in sorted(set(range(len(reference))) - set(links.values())):
            free[form_of(reference[position])].append(position)
        for position in reversed(range(len(output))):
            if position not in links and (partners := free[form_of(output[position])]):
                links[position] = partners.pop()
    return links
