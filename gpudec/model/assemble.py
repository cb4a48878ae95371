"""Joining a rule table and a language model into a model."""

from typing import Any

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
    symbols = rules.targets.values
    if len(lm_words):
        symbols = lm_words.index_select(0, symbols.clamp(min=0)).masked_fill_(symbols < 0, -1)
    estimates = lm.score(Ragged(symbols, rules.targets.offsets), sentence_marks=False)
    derived = lm_words, estimates, tabulate_ngram_bonuses(lm)
    return Model(system, source_words, target_words, rules, lm, *derived, weights, **other_fields)
