"""Checking a whole model, so that no kernel reads out of bounds or loops for ever on it."""

from collections.abc import Iterator
from contextlib import contextmanager

from gpudec.model.lm.checks import check_lm, check_ngram_bonuses
from gpudec.model.model import Model
from gpudec.model.schema import Schema
from gpudec.model.store.parts import RULE_LINKS, feature_part
from gpudec.model.store.rule_checks import check_links, check_rules
from gpudec.model.store.tensor_checks import (
    TensorError,
    check_scores,
    checked_ids,
)

# Raised whenever a check is added, so that folders which passed before are checked again.
CHECKS_VERSION = 3


def check_model(model: Model, schema: Schema) -> None:
    """Read every tensor. A `TensorError` names the first that is wrong, and its `part`."""
    # A check may rely on those before it.
    with _checking("lm"):
        check_lm(model.lm)
    with _checking("lm_words"):
        checked_ids("values", model.lm_words, (len(model.target_words),), 0, len(model.lm.words))
    with _checking("lm_lifts"):
        check_ngram_bonuses("values", model.lm_lifts)
    with _checking("rules"):
        check_rules(model)
    with _checking("lm_estimates"):
        check_scores("values", model.lm_estimates, (len(model.rules),))
    for part in schema.parts:
        if part.name in model.parts:
            with _checking(part.name):
                part.check(part.of(model), model)
    with _checking("rules"):
        schema.check_rules(model)
    with _checking(RULE_LINKS):
        check_links(model.rules)
    for name, feature in model.features.items():
        with _checking(feature_part(name)):
            feature.check(model)


@contextmanager
def _checking(part: str) -> Iterator[None]:
    try:
        yield
    except TensorError as error:
        error.part = part
        raise
