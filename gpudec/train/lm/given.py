"""Fitting a language model that was made elsewhere to the model's tokens."""

import logging

import torch

from gpudec.kernels.lm.automaton import UNKNOWN_WORD
from gpudec.model.lm.language_model import LanguageModel
from gpudec.model.lm.ngrams import MARKS
from gpudec.model.vocabulary import Vocabulary
from gpudec.text.spacing import JOINER, SPACER
from gpudec.train.data.encoding import Encoded

logger = logging.getLogger(__name__)

_TOLERATED_UNKNOWN_SHARE = 0.1


def fit_language_model(lm: LanguageModel, target: Encoded, is_raw: bool) -> LanguageModel:
    """Warn if `lm` knows little of the target text, after giving its words their spacing marks."""
    rows, words = target
    counts = rows.values.bincount(minlength=len(words))
    if is_raw and not any(JOINER in word for word in lm.words.words):
        lm = LanguageModel.from_tensors(
            lm.tensors() | {"words": _marked(lm.words, words, counts).to_tensor()}
        )
    unknown = float(counts[lm.encode(words.words) == UNKNOWN_WORD].sum() / counts.sum())
    if unknown > _TOLERATED_UNKNOWN_SHARE:
        logger.warning(
            "the language model does not know %.0f%% of the target text's tokens: check its "
            "language, case and tokenization, or give its text with --mono instead",
            100 * unknown,
        )
    return lm


def _marked(plain: Vocabulary, marked: Vocabulary, counts: torch.Tensor) -> Vocabulary:
    """Each plain word becomes its most frequent token: `.` stands for `￭.` from then on."""
    by_rising_count = (marked.words[index] for index in counts.argsort(stable=True).tolist())
    tokens = {token.strip(JOINER): token for token in by_rising_count if SPACER not in token}
    return Vocabulary([word if word in MARKS else tokens.get(word, word) for word in plain.words])
