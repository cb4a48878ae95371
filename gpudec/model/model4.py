"""The tables of IBM Model 4 (Brown et al. 1993) besides its lexicon, as probabilities."""

from dataclasses import dataclass

import torch

from gpudec.kernels.chunk_tables import MAX_JUMP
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

    def fits(self, source_words: int, target_words: int) -> bool:
        classes = int(self.target_classes.max()) + 1, int(self.source_classes.max()) + 1
        return [tensor.shape for tensor in self.tensors().values()] == [
            (source_words,),
            (target_words,),
            (target_words, FERTILITIES),
            (2,),
            (*classes, 2 * MAX_JUMP + 1),
            (classes[1], MAX_JUMP),
        ]
