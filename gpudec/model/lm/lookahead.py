"""The table of n-gram bonuses, which kernels/lm/lookahead.py describes."""

import torch

from gpudec.device.launch import launch
from gpudec.device.runtime import CPU
from gpudec.kernels.lm.lookahead import enter_ngram_bonuses
from gpudec.model.lm.language_model import LanguageModel

_BUCKETS_PER_ARC = 3
_MOST_BUCKETS = 1 << 28


def tabulate_ngram_bonuses(lm: LanguageModel) -> torch.Tensor:
    """[bucket] uint8, a power of two of them."""
    tensors = lm.tensors()
    origins = tensors["arcs"][:, 0]
    states = int(tensors["state_ends"][:3][-1])
    arcs = int(((origins >= 0) & (origins < states)).count_nonzero())
    entries = torch.zeros(
        min(1 << (_BUCKETS_PER_ARC * arcs).bit_length(), _MOST_BUCKETS), dtype=torch.int32
    )
    launch(enter_ngram_bonuses, len(origins), CPU, lm.automaton(CPU), states, entries)
    return entries.to(torch.uint8)
