"""What the transfer system knows of its rules besides their words and scores."""

from dataclasses import dataclass
from functools import cached_property

import torch

from gpudec.kernels.examples import IS_COMMONEST
from gpudec.model.tensor_group import TensorGroup, offsets_fit
from gpudec.model.vocabulary import Vocabulary

# The columns of the rule table's scores.
SCORES = ("lexicon", "reverse lexicon", "direct", "inverse", "labels", "rarity")


@dataclass(frozen=True)
class TransferRules(TensorGroup):
    """kernels/examples.py describes the tensors, which are int32."""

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

    def fits(self, rules: int, source_words: int) -> bool:
        return (
            self.shapes.shape == (rules, IS_COMMONEST + 1)
            and offsets_fit(self.offsets, rules, len(self.examples))
            and offsets_fit(self.sense_offsets, source_words, len(self.senses))
        )
