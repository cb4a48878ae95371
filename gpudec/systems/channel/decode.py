"""What the two noisy-channel systems of Watanabe et al. (2003) share."""

from typing import Any

import numpy as np
import torch

from gpudec.device.launch import allocate
from gpudec.kernels.base.batch import MAX_LENGTH
from gpudec.kernels.systems.channel import plugin as channel
from gpudec.kernels.systems.channel.chunks.hypotheses import Chunks
from gpudec.kernels.systems.channel.model4 import Model4
from gpudec.kernels.systems.phrase import plugin as phrase
from gpudec.search.workspaces import Context
from gpudec.systems.channel.settings import SearchSettings

_FLOOR = -100.0


def logarithms(probabilities: torch.Tensor) -> torch.Tensor:
    """Floored, and taken on the host because devices round them differently."""
    logs = np.log(probabilities.numpy().astype(np.float64).clip(min=np.exp(_FLOOR)))
    return torch.from_numpy(logs).float()


def system_struct(context: Context[SearchSettings], spans: Any, **model: Any) -> Any:
    """The plug-in's `System`, with either `chunks` or `model4`."""
    device, hypotheses = context.device, context.hypotheses
    limit = context.settings.distortion_limit
    phrases, _ = allocate(
        phrase.System,
        device,
        spans=spans,
        states=(hypotheses,),
        distortion_limit=limit if 0 <= limit < MAX_LENGTH else MAX_LENGTH,
        remembers_end=True,
    )
    models = {"chunks": Chunks(), "model4": Model4(), "has_chunks": "chunks" in model} | model
    return allocate(channel.System, device, phrases=phrases, cepts=(hypotheses,), **models)[0]
