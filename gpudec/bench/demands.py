"""What translating a text asks of a GPU, counted on the dry device. No GPU is needed."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from gpudec.device.runtime import DRY
from gpudec.device.traffic import Traffic, TrafficMeter
from gpudec.model.model import Model
from gpudec.search.settings import StackSettings
from gpudec.stream.batches import Batching
from gpudec.stream.decoder import Decoder


@dataclass(frozen=True)
class Demands:
    """Of one thread. Nothing runs, so no workspace outgrows its first size."""

    system: str
    beam: int
    sentences: int
    batches: int
    traffic: Traffic  # of all batches, once the model and the workspaces are on the device
    held_bytes: int  # by the model and the workspaces, at the most


def count_demands(
    model: Model, settings: StackSettings, sentences: Sequence[Sequence[str]], n_best: int = 1
) -> Demands:
    limit = settings.max_length
    rows = [row if len(row) <= limit else row[:limit] for row in sentences if row]
    with TrafficMeter() as meter:
        decoder = Decoder(model, settings, DRY)
        cuts = Batching(decoder, n_best, threads=1).cut(np.fromiter(map(len, rows), int))
        batches = [[rows[place] for place in places] for places in cuts]
        for _ in ("allocating", "counting"):
            meter.traffic = Traffic()
            for batch in batches:
                decoder.decode(decoder.sentences_of(batch), n_best)
    return Demands(
        model.system, settings.beam, len(rows), len(batches), meter.traffic, meter.most_bytes
    )
