"""Checking on the user's own machine that every way of running the search gives one result."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, fields

import numpy as np

from gpudec.device.runtime import CPU, CUDA_BLOCK_THREADS, Device
from gpudec.model.model import Model
from gpudec.search.candidates import Candidates
from gpudec.stream.decoder import Decoder, search_settings

_N_BEST = 5
_BATCH = 32


@dataclass(frozen=True)
class Check:
    name: str
    differing: int  # batches whose translations, scores, features or derivations differ
    batches: int


def compare_devices(
    model: Model, sentences: Sequence[Sequence[str]], gpu: Device | None
) -> Iterator[Check]:
    """Each other device's n-best lists against those of one CPU thread, bit for bit."""
    settings = search_settings(model, {})
    rows = [sentence[: settings.max_length] for sentence in sentences if sentence]
    batches = [rows[start : start + _BATCH] for start in range(0, len(rows), _BATCH)]

    def decode(device: Device) -> list[Candidates]:
        decoder = Decoder(model, settings, device)
        # The workspaces settle in one pass, and graphs are replayed from a shape's second use.
        passes = 3 if device.uses_graphs else 1
        found = [decoder.decode(decoder.sentences_of(batch), _N_BEST) for batch in batches * passes]
        return found[len(found) - len(batches) :]

    expected = decode(CPU)
    backwards = Device(CPU.memory, tuple(reversed(range(CUDA_BLOCK_THREADS))))
    others = {f"cpu as a block of {CUDA_BLOCK_THREADS} threads": backwards}
    if gpu:
        others[str(gpu)] = gpu
    for name, device in others.items():
        yield Check(name, sum(map(_differ, expected, decode(device))), len(batches))


def _differ(first: Candidates, second: Candidates) -> bool:
    names = [field.name for field in fields(Candidates)]
    return not all(np.array_equal(getattr(first, name), getattr(second, name)) for name in names)
