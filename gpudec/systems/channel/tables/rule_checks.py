"""What the noisy-channel kernels assume of the rule table."""

import torch

from gpudec.model.model import Model
from gpudec.model.store.tensor_checks import check_range, checked_array, expect
from gpudec.systems.channel.tables.chunk import CHUNK_TABLES
from gpudec.systems.channel.tables.model4 import SCORES


def check_cepts(model: Model) -> None:
    _check_words(model, len(SCORES))


def check_examples(model: Model) -> None:
    _check_words(model, 1)
    fits = model.rules.targets.lengths().numpy().max(initial=0) <= CHUNK_TABLES.of(model).limit
    expect(fits, "target_offsets", "has an example that is longer than a chunk")


def _check_words(model: Model, scores: int) -> None:
    """Targets are words alone, and every rule writes one but Model 4's blank."""
    rules = model.rules
    checked_array("scores", rules.scores, torch.float32, (None, scores))
    check_range("targets", rules.targets.values.numpy(), 0, len(model.target_words) - 1)
    has_words = (rules.targets.lengths().numpy() > 0) | (rules.nonterminal_counts() > 0)
    expect(has_words.all(), "target_offsets", f"has a rule with no words, in {model.system}")
