"""IBM Model 4 as a translation model, decoded from left to right."""

from dataclasses import replace
from typing import Any

import torch

from gpudec.device.launch import Launch, allocate
from gpudec.kernels.base.batch import MAX_LENGTH
from gpudec.kernels.systems.channel import plugin
from gpudec.kernels.systems.channel.model4 import (
    Model4,
    add_up_future,
    estimate_words,
    request_blanks,
)
from gpudec.model.word_table import LEXICON
from gpudec.search.matching import PhraseSpans
from gpudec.search.stack import StackSearch, StackWorkspace
from gpudec.search.tables import Tables
from gpudec.search.workspaces import Context
from gpudec.systems.channel import decode as channel
from gpudec.systems.channel.decode import logarithms
from gpudec.systems.channel.derivation import Model4Steps
from gpudec.systems.channel.settings import Model4Settings
from gpudec.systems.channel.tables.model4 import MODEL4
from gpudec.systems.system import Decoding


class Workspace(StackWorkspace):
    def __init__(self, context: Context[Model4Settings]) -> None:
        tables, device, capacity = context.tables, context.device, context.capacity
        search, threads = context.search, context.threads
        self._spans = spans = PhraseSpans(context, 1)
        logs = tables.shared("model4", lambda: _logs(tables))
        model, _ = allocate(Model4, device, **logs, blanks=(capacity.sentences,))
        self.struct = channel.system_struct(context, spans.struct, model4=model)
        self._request = Launch(request_blanks, device, model, search)
        self._estimate = Launch(estimate_words, device, model, spans.struct, search, threads)
        self._add_up = Launch(add_up_future, device, spans.struct, search, threads)

    def match(self, shape: tuple[int, int]) -> None:
        self._request(shape[:1])
        self._spans.match(shape)

    def estimate(self, shape: tuple[int, int], longest: int) -> None:
        self._estimate(shape)
        self._add_up(shape)


def _logs(tables: Tables) -> dict[str, Any]:
    own, lexicon, device = MODEL4.of(tables.model), LEXICON.of(tables.model), tables.device
    tensors = own.tensors() | {"integers": torch.arange(MAX_LENGTH + 1.0)}
    logs = {k: logarithms(v) if v.is_floating_point() else v for k, v in tensors.items()}
    lexicon = replace(lexicon, probabilities=logarithms(lexicon.probabilities))
    return {k: v.to(device.memory) for k, v in logs.items()} | {"lexicon": lexicon.on(device)}


def _search(tables: Tables, settings: Model4Settings) -> StackSearch:
    return StackSearch(tables, settings, plugin, Workspace)


DECODING = Decoding(_search, Model4Steps, cpu_tokens=1024, has_phrases=False)
