"""What the transfer system knows of its rules besides their words and scores."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import torch

from gpudec.kernels.base.batch import NONE
from gpudec.kernels.systems.transfer.distance import (
    FIRST_LABEL,
    HEAD,
    IS_COMMONEST,
    LABEL,
    MOST_LABELS,
    SECOND_LABEL,
    WORD_LABEL,
)
from gpudec.kernels.systems.transfer.distance_cache import MOST_STEPS
from gpudec.model.model import Model
from gpudec.model.rules import NONTERMINAL, RuleTable
from gpudec.model.schema import Part
from gpudec.model.store.tensor_checks import (
    check_range,
    checked_array,
    checked_ids,
    checked_offsets,
    expect,
)
from gpudec.model.tensor_group import TensorGroup
from gpudec.model.vocabulary import Vocabulary

# The columns of the rule table's scores.
SCORES = ("lexicon", "reverse lexicon", "direct", "inverse", "labels", "rarity")


@dataclass(frozen=True)
class TransferRules(TensorGroup):
    """kernels/systems/transfer/distance.py describes the tensors, which are int32."""

    shapes: torch.Tensor
    offsets: torch.Tensor
    examples: torch.Tensor
    sense_offsets: torch.Tensor
    senses: torch.Tensor
    ranges: torch.Tensor
    label_text: torch.Tensor  # a `Vocabulary` of names such as VP/VP: source, then target

    @cached_property
    def label_names(self) -> list[str]:
        return Vocabulary.from_tensor(self.label_text).words

    def check(self, model: Model) -> None:
        rules, source_words = model.rules, len(model.source_words)
        self._check_shapes(rules, source_words)
        ranges = checked_array("ranges", self.ranges, torch.int32, (None, None, 2))
        senses, levels, _ = ranges.shape
        check_range("ranges", ranges, 0, senses)
        expect(0 < 2 * levels <= MOST_STEPS, "ranges", f"has {levels} levels")
        # The search for the nearest example would never get out of a range that is backwards.
        expect((ranges[..., 0] <= ranges[..., 1]).all(), "ranges", "has one that is backwards")
        items = len(checked_ids("senses", self.senses, (None,), 0, senses))
        checked_offsets("sense_offsets", self.sense_offsets, torch.int32, source_words, items)
        items = len(checked_ids("examples", self.examples, (None, 2), NONE, senses))
        checked_offsets("offsets", self.offsets, torch.int32, len(rules), items)

    def _check_shapes(self, rules: RuleTable, source_words: int) -> None:
        shapes = checked_array("shapes", self.shapes, torch.int32, (len(rules), IS_COMMONEST + 1))
        nonterminals = rules.nonterminal_counts()
        last_label = min(len(self.label_names), MOST_LABELS) - 1
        expect(last_label >= WORD_LABEL, "label_text", "has no labels")
        for variables, column in enumerate((LABEL, FIRST_LABEL, SECOND_LABEL)):
            check_range("shapes", shapes[nonterminals >= variables, column], 0, last_label)
        check_range("shapes", shapes[:, HEAD], NONTERMINAL - 1, source_words - 1)
        # The rules of the root's children: those of one word, and the unary ones.
        offsets = rules.trie.rules.numpy()[1 : rules.trie.children[1] + 1]
        own = shapes[offsets[0] : offsets[-1]]
        is_unary = nonterminals[offsets[0] : offsets[-1]] > 0
        rises = (own[:, FIRST_LABEL] == WORD_LABEL) & (own[:, LABEL] != WORD_LABEL)
        expect(rises[is_unary].all(), "shapes", "has a unary rule that makes no phrase of a word")
        owners = np.arange(len(offsets) - 1).repeat(np.diff(offsets))
        is_served = np.isin(owners, owners[is_unary | (own[:, IS_COMMONEST] == 1)])
        expect(is_served.all(), "shapes", "has a word with no commonest entry")


TRANSFER_RULES = Part("transfer_rules", TransferRules, TransferRules.check)
