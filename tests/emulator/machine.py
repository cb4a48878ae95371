"""A machine with emulated cards: the driver for Warp, and a stand-in for torch's CUDA half."""

import atexit
import os
import sys
from contextlib import ExitStack
from pathlib import Path
from unittest.mock import patch

import torch

from tests.emulator import cards, tensors
from tests.emulator.cards import card_of, driver
from tests.emulator.journal import Journal

_FACTORIES = [
    *("arange", "as_tensor", "tensor", "empty", "full", "ones", "zeros"),
    *("empty_like", "full_like", "ones_like", "zeros_like"),
]


def _empty_cache():
    for card in cards.cards:
        card.reserved = card.allocated


def _free_and_total(device=None):
    card = card_of(device)
    return card.memory - card.reserved, card.memory


# What is not here is torch's own, which fails for want of a GPU.
_TORCH_CUDA = {
    "CUDAGraph": cards.Graph,
    "Stream": cards.PooledStream("Stream", (), {}),
    "current_device": cards.current_index,
    "current_stream": lambda device=None: card_of(device).stream,
    "device": cards.using_device,
    "device_count": lambda: len(cards.cards),
    "empty_cache": _empty_cache,
    "get_device_capability": lambda device=None: divmod(card_of(device).architecture, 10),
    "get_device_name": lambda device=None: "emulated GPU",
    "graph_pool_handle": cards.GraphPool,
    "is_available": lambda: True,
    "mem_get_info": _free_and_total,
    "memory_allocated": lambda device=None: card_of(device).allocated,
    "memory_reserved": lambda device=None: card_of(device).reserved,
    "stream": cards.using_stream,
    "synchronize": lambda device=None: card_of(device).synchronize(),
}


class Emulator:
    """A process has at most one, made before Warp starts, which then always sees its cards.

    torch sees them, and so do child processes, only while it is plugged in.
    """

    def __init__(self, settings):
        self.settings = settings
        self._patches = ExitStack()
        driver().emulator_open_journal(os.fsencode(settings.journal))
        self.cards = [cards.Card(each, settings.memory) for each in settings.architectures]
        atexit.register(_leave_warp_s_streams)

    def plug_in(self):
        factories = {name: tensors.on_any_device(getattr(torch, name)) for name in _FACTORIES}
        patches = [
            patch.dict(os.environ, self.settings.environment()),
            patch.object(torch.version, "cuda", "13.0"),
            patch.multiple(torch.cuda, **_TORCH_CUDA),
            patch.multiple(torch.Tensor, to=tensors.move, cuda=_to_cuda),
            patch.multiple(torch, **factories),
        ]
        for each in patches:
            self._patches.enter_context(each)
        # The order of blocks and warps is random, but the same in each run.
        driver().emulator_seed(1)

    def __enter__(self):
        self.plug_in()

    def __exit__(self, *_):
        self._patches.close()

    def take_journal(self):
        """What has happened since it was last taken."""
        path = Path(self.settings.journal)
        journal = Journal.read(path)
        path.write_text("")
        return journal

    def refuse(self, call, times):
        """Have a launch or a module's load find no memory, the next so many times."""
        driver().emulator_refuse(call.encode(), times)


def _leave_warp_s_streams():
    """To free one, Warp would call CUDA's runtime, which finds no real driver and complains."""
    if warp := sys.modules.get("warp"):
        del warp.Stream.__del__


def _to_cuda(tensor, device="cuda"):
    return tensors.move(tensor, device)
