"""Joining a rule table and a language model into a model."""

from typing import Any

import torch

from gpudec.model.lm.language_model import LanguageModel
from gpudec.model.lm.lookahead import tabulate_ngram_bonuses
from gpudec.model.model import Model, Weights
from gpudec.model.ragged import Ragged
from gpudec.model.rules import RuleTable
from gpudec.model.vocabulary import Vocabulary


def assemble(
    system: str,
    source_words: Vocabulary,
    target_words: Vocabulary,
    rules: RuleTable,
    lm: LanguageModel,
    weights: Weights,
    **other_fields: Any,
) -> Model:
    """A model, with the tensors that depend on both its rules and its language model."""
    lm_words = lm.encode(target_words.words)
    derived = lm_words, lm_estimates(lm, lm_words, rules.targets), tabulate_ngram_bonuses(lm)
    return Model(system, source_words, target_words, rules, lm, *derived, weights, **other_fields)


def lm_estimates(lm: LanguageModel, lm_words: torch.Tensor, targets: Ragged) -> torch.Tensor:
    """[target side] its LM score with no context."""
    symbols = targets.values
    if len(lm_words):
        symbols = lm_words.index_select(0, symbols.clamp(min=0)).masked_fill_(symbols < 0, -1)
    return lm.score(Ragged(symbols, targets.offsets), sentence_marks=False)
