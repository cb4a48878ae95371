"""What the two search loops share: the batch, the pool, the stacks, and growing to fit."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any

import torch

from gpudec.device.launch import allocate, bind
from gpudec.kernels.batch import OPTIONS, Batch
from gpudec.kernels.histogram import BINS
from gpudec.kernels.stacks import Search, Stacks
from gpudec.search.candidates import Candidates
from gpudec.search.nbest import PathFinder
from gpudec.search.pool import OptionPool
from gpudec.search.room import NEED_COUNT, Room
from gpudec.search.settings import StackSettings
from gpudec.search.tables import Tables

# A full pool of this size is emptied rather than enlarged, unless one batch alone fills it.
_POOL_OPTIONS = 1 << 19


class BatchedSearch(ABC):
    """One thread's search. Its workspaces grow to fit, and are reused from batch to batch."""

    _paths: PathFinder

    def __init__(self, tables: Tables, settings: StackSettings) -> None:
        self._tables = tables
        self._settings = settings
        self.room = Room()

    def decode(self, sentences: Sequence[Sequence[str]], n_best: int) -> Candidates:
        self.load(sentences, n_best)
        while True:
            self.run(len(sentences), max(map(len, sentences)))
            needs = self._batch["needs"].tolist()  # the one wait for the device
            if not any(needs):
                return self._paths.collect(len(sentences))
            if needs[OPTIONS] and self._pool.batches > 1 and self.room.options >= _POOL_OPTIONS:
                self._pool.clear()
            else:
                self.resize(self.room.meeting(needs))
                self.load(sentences, n_best)

    def load(self, sentences: Sequence[Sequence[str]], n_best: int) -> None:
        """Copy a batch to the device."""
        encoded = self._tables.encode(sentences, n_best)
        tokens = len(encoded["words"])
        room = self._room_for(sentences, tokens, n_best)
        if room is not self.room:
            self.resize(room)
        for name, tensor in encoded.items():
            self._batch[name][: len(tensor)] = tensor

    @abstractmethod
    def run(self, sentences: int, longest: int) -> None:
        """Search the loaded batch. Nothing here waits for the device or reads from it."""

    @abstractmethod
    def resize(self, room: Room) -> None:
        """Make every workspace anew."""

    def _room_for(self, sentences: Sequence[Sequence[str]], tokens: int, n_best: int) -> Room:
        return self.room.holding(len(sentences), tokens, n_best, self._settings.edge_limit)

    def _allocate_search(self, room: Room, stacks: int, rows: int, listings: int) -> Any:
        """A `Search` that can fill `rows` stacks at once, from `listings` lists of edges."""
        tables, device = self._tables, self._tables.device
        self.room = room
        batch, self._batch = allocate(
            Batch,
            device,
            offsets=(room.sentences + 1,),
            words=(room.tokens,),
            lm_words=(room.tokens,),
            spellings=(room.tokens,),
            reach=(room.sentences,),
            needs=(NEED_COUNT,),
        )
        self._pool = OptionPool(tables, room, batch)
        struct, tensors = self._allocate_stacks(room, stacks, rows, listings)
        self._counters = (self._batch["reach"], self._batch["needs"], tensors["arc_count"])
        parts = {"rules": tables.rules, "lm": tables.lm, "pool": self._pool.struct}
        return bind(Search, device, batch=batch, stacks=struct, **parts)

    def _allocate_stacks(
        self, room: Room, stacks: int, rows: int, listings: int
    ) -> tuple[Any, dict[str, torch.Tensor]]:
        settings = self._settings
        cells = 2 * room.edges
        return allocate(
            Stacks,
            self._tables.device,
            hypotheses=(stacks * settings.beam,),
            hints=(stacks * settings.beam,),
            sizes=(stacks,),
            best=(stacks,),
            listed=(listings, room.edges),
            scored=(rows, room.edges),
            counts=(listings, 2),
            edge_bins=(listings, BINS),
            winner_bins=(rows, BINS),
            winner_lists=(rows, BINS),
            keys=(rows, cells),
            rankings=(rows, cells),
            arc_lists=(rows, cells if room.arcs else 0),
            arcs=(room.arcs,),
            arc_count=(1,),
            beam=settings.beam,
            edge_limit=settings.edge_limit,
            threshold=settings.threshold,
            sharpness=2 / self._tables.weight_scale,
        )
