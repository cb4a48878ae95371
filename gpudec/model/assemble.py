"""Joining a rule table and a language model into a model."""

from dataclasses import replace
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
    derived = _derived(target_words, rules, lm)
    return Model(
        system, source_words, target_words, rules, lm, **derived, weights=weights, **other_fields
    )


def with_tables(
    model: Model,
    source_words: Vocabulary,
    target_words: Vocabulary,
    rules: RuleTable,
    lm: LanguageModel,
) -> Model:
    """The model with other words, rules and n-grams. It is then no longer that of its files."""
    tables = {"source_words": source_words, "target_words": target_words, "rules": rules, "lm": lm}
    return replace(model, **tables | _derived(target_words, rules, lm), checksums={})


def _derived(target_words: Vocabulary, rules: RuleTable, lm: LanguageModel) -> dict[str, Any]:
    lm_words = lm.encode(target_words.words)
    symbols = rules.targets.values
    if len(lm_words):
        symbols = lm_words.index_select(0, symbols.clamp(min=0)).masked_fill_(symbols < 0, -1)
    estimates = lm.score(Ragged(symbols, rules.targets.offsets), sentence_marks=False)
    return {"lm_words": lm_words, "lm_estimates": estimates, "lm_lifts": tabulate_ngram_bonuses(lm)}
