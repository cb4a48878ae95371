"""The tables of IBM Model 4 (Brown et al. 1993) besides its lexicon, as probabilities."""

from dataclasses import dataclass

import torch

from gpudec.kernels.systems.channel.tables import MAX_JUMP
from gpudec.model.model import Model
from gpudec.model.schema import Part
from gpudec.model.store.tensor_checks import check_probabilities, checked_ids
from gpudec.model.tensor_group import TensorGroup

FERTILITIES = 10  # sil-thot's: from 0 to 9
SCORES = ("lexicon", "fertility")  # the columns of the rule table's scores


@dataclass(frozen=True)
class Model4Tables(TensorGroup):
    source_classes: torch.Tensor  # [source word] int32
    target_classes: torch.Tensor  # [target word] int32
    fertility: torch.Tensor  # [target word, fertility]
    null: torch.Tensor  # [2] p0 and p1
    # [class of the last cept's word, source class, MAX_JUMP + distance from that cept's centre]
    head_distortion: torch.Tensor
    tail_distortion: torch.Tensor  # [source class, distance from the cept's last word - 1]

    def check(self, model: Model) -> None:
        source_words, target_words = len(model.source_words), len(model.target_words)
        sources = class_count("source_classes", self.source_classes, source_words)
        targets = class_count("target_classes", self.target_classes, target_words)
        for name, shape in {
            "fertility": (target_words, FERTILITIES),
            "null": (2,),
            "head_distortion": (targets, sources, 2 * MAX_JUMP + 1),
            "tail_distortion": (sources, MAX_JUMP),
        }.items():
            check_probabilities(name, getattr(self, name), shape)


def class_count(name: str, classes: torch.Tensor, words: int) -> int:
    """Check each word's class, and count the classes up to the highest."""
    return int(checked_ids(name, classes, (words,), 0, 2**31).max(initial=0)) + 1


MODEL4 = Part("model4", Model4Tables, Model4Tables.check)
