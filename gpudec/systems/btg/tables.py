"""The classifier of merges, as a hash table of weights: see kernels/systems/btg/merge_order.py."""

from dataclasses import dataclass
from typing import Any, Self

import torch

from gpudec.device.runtime import Device
from gpudec.kernels.base.bits import FIRST_MULTIPLIER
from gpudec.kernels.systems.btg.merge_order import BUCKET_SHIFT, LOWEST_WORD, WORD_BITS, Classifier
from gpudec.model.model import Model
from gpudec.model.rules import offsets_of
from gpudec.model.schema import Part
from gpudec.model.store.tensor_checks import check_scores, checked_array, checked_offsets, expect
from gpudec.model.tensor_group import TensorGroup

# Pairs of slots: each word alone, with its translation's end, and with its counterpart.
TEMPLATES = (
    *((slot, slot) for slot in range(8)),
    *((slot, slot + 2) for slot in (0, 1, 4, 5)),
    *((slot, slot + 4) for slot in range(4)),
)


def feature_keys(words: torch.Tensor) -> torch.Tensor:
    """[merge, template] int64, from the [merge, slot] word ids."""
    slots, others = torch.tensor(TEMPLATES).T
    words = words.long() - LOWEST_WORD
    return ((8 * slots + others) << WORD_BITS | words[:, slots]) << WORD_BITS | words[:, others]


@dataclass(frozen=True)
class MergeClassifier(TensorGroup):
    buckets: torch.Tensor  # [bucket + 1] int32
    keys: torch.Tensor  # [feature] int64
    weights: torch.Tensor  # [feature] float32, towards inversion
    bias: torch.Tensor  # [1] float32

    @classmethod
    def build(cls, keys: torch.Tensor, weights: torch.Tensor, bias: float) -> Self:
        count = 1 << len(keys).bit_length()
        signed_multiplier = int(FIRST_MULTIPLIER) - (1 << 64)
        buckets, order = (keys * signed_multiplier >> BUCKET_SHIFT & count - 1).sort(stable=True)
        return cls(offsets_of(buckets, count), keys[order], weights[order], torch.tensor([bias]))

    def check(self, model: Model) -> None:
        features = len(checked_array("keys", self.keys, torch.int64, (None,)))
        check_scores("weights", self.weights, (features,))
        check_scores("bias", self.bias, (1,))
        count = self.buckets.numel() - 1
        expect(count > 0 and count.bit_count() == 1, "buckets", "has no power of two of them")
        checked_offsets("buckets", self.buckets, torch.int32, count, features)

    def on(self, device: Device) -> Any:
        """The `Classifier` argument of a kernel."""
        return self.bound(Classifier, device, bias=float(self.bias))


MERGE_CLASSIFIER = Part("merge_classifier", MergeClassifier, MergeClassifier.check)
