"""Checking a whole model, so that no kernel reads out of bounds or loops for ever on it."""

from collections.abc import Callable

import torch

from gpudec.model.lm.checks import check_lm
from gpudec.model.model import Model
from gpudec.model.store.rule_checks import check_rules
from gpudec.model.store.tensor_checks import (
    TensorError,
    check_scores,
    checked_array,
    checked_ids,
    expect,
)

# Raised whenever a check is added, so that folders which passed before are checked again.
CHECKS_VERSION = 2


def check_model(model: Model) -> None:
    """Read every tensor. A `TensorError` names the first that is wrong, and its `part`."""
    sources, targets = len(model.source_words), len(model.target_words)
    # A part's check may rely on those before it.
    checks: dict[str, Callable] = {
        "lm": check_lm,
        "lm_words": lambda ids: checked_ids("values", ids, (targets,), 0, len(model.lm.words)),
        "lm_lifts": _check_lifts,
        "subtrees": lambda part: part.check(),
        "merge_classifier": lambda part: part.check(),
        **dict.fromkeys(
            ("lexicon", "model4", "chunk_tables", "chunk_words"),
            lambda part: part.check(sources, targets),
        ),
        "rules": lambda _: check_rules(model),
        "lm_estimates": lambda scores: check_scores("values", scores, (len(model.rules),)),
        "transfer_rules": lambda part: part.check(model.rules, sources),
    }
    for name, check in checks.items():
        try:
            if (part := getattr(model, name)) is not None:
                check(part)
        except TensorError as error:
            error.part = name
            raise


def _check_lifts(lifts: torch.Tensor) -> None:
    cells = len(checked_array("values", lifts, torch.uint8, (None,)))
    expect(cells.bit_count() == 1, "values", f"has {cells} cells, which is no power of two")
