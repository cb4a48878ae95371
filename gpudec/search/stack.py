"""The stack search: left-to-right beam search over a whole batch."""

from collections.abc import Callable, Sequence
from types import ModuleType
from typing import Any, Protocol

import torch

from gpudec.device.launch import Launch, allocate, bind, lanes_of
from gpudec.device.runtime import WARP_LOCK
from gpudec.kernels.batch import OPTIONS, Batch
from gpudec.kernels.histogram import BINS
from gpudec.kernels.pruning import bin_winners
from gpudec.kernels.stack_search import specialise
from gpudec.kernels.stacks import Search, Stacks
from gpudec.search.candidates import Candidates
from gpudec.search.nbest import PathFinder
from gpudec.search.pool import OptionPool
from gpudec.search.room import NEED_COUNT, Room
from gpudec.search.settings import StackSettings
from gpudec.search.tables import Tables


class SystemWorkspace(Protocol):
    """A system's own tensors. `shape` is (sentences, lanes).

    One that reads more of the sentences than their words also has `load(sentences)`.
    """

    struct: Any  # the plug-in's `System`

    def match(self, shape: tuple[int, int]) -> None:
        """Find the batch's rules, and request their groups from the pool."""

    def estimate(self, shape: tuple[int, int], longest: int) -> None:
        """Work out future costs, now that the groups are filled."""


# Takes the room, the number of hypotheses, and the `Search` and `Lanes` structs.
MakeWorkspace = Callable[[Room, int, Any, Any], SystemWorkspace]


class StackSearch:
    """One thread's search. Its workspaces grow to fit, and are reused from batch to batch."""

    def __init__(
        self, tables: Tables, settings: StackSettings, plugin: ModuleType, make: MakeWorkspace
    ) -> None:
        self._tables = tables
        self._settings = settings
        self._make_workspace = make
        with WARP_LOCK:
            self._kernels = specialise(plugin)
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
        room = self.room.holding(len(sentences), tokens, n_best, self._settings.edge_limit)
        if room is not self.room:
            self.resize(room)
        for name, tensor in encoded.items():
            self._batch[name][: len(tensor)] = tensor
        if hasattr(self._system, "load"):
            self._system.load(sentences)

    def run(self, sentences: int, longest: int) -> None:
        """Search the loaded batch. Nothing here waits for the device or reads from it."""
        shape = (sentences, len(self._tables.device.lane_order))
        for counter in self._counters:
            counter.zero_()
        self._system.match(shape)
        self._pool.fill()
        self._system.estimate(shape, longest)
        self._start_stacks((sentences,))
        for covered in range(1, longest + 1):
            self._list_edges(shape, covered)
            self._score_edges(shape, covered)
            self._bin_winners(shape, covered)
            self._keep_best(shape, covered)
        self._paths.trace(sentences)

    def resize(self, room: Room) -> None:
        tables, kernels, device = self._tables, self._kernels, self._tables.device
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
        stacks, tensors = self._allocate_stacks(room)
        self._counters = (self._batch["reach"], self._batch["needs"], tensors["arc_count"])
        parts = {"rules": tables.rules, "lm": tables.lm, "pool": self._pool.struct}
        search = bind(Search, device, batch=batch, stacks=stacks, **parts)
        lanes = lanes_of(device)
        self._system = self._make_workspace(room, len(tensors["hypotheses"]), search, lanes)
        system = self._system.struct
        self._start_stacks = Launch(kernels.start_stacks, device, system, search)
        self._list_edges = Launch(kernels.list_edges, device, system, search, lanes, 0)
        self._score_edges = Launch(kernels.score_edges, device, system, search, lanes, 0)
        self._bin_winners = Launch(bin_winners, device, search, lanes, 0)
        self._keep_best = Launch(kernels.keep_best, device, system, search, lanes, 0)
        self._paths = PathFinder(tables, room, kernels.replay_paths, system, search)

    def _allocate_stacks(self, room: Room) -> tuple[Any, dict[str, torch.Tensor]]:
        settings = self._settings
        stacks, cells = room.tokens + room.sentences, 2 * room.edges
        return allocate(
            Stacks,
            self._tables.device,
            hypotheses=(stacks * settings.beam,),
            hints=(stacks * settings.beam,),
            sizes=(stacks,),
            best=(stacks,),
            listed=(room.sentences, room.edges),
            scored=(room.sentences, room.edges),
            counts=(room.sentences, 2),
            edge_bins=(room.sentences, BINS),
            winner_bins=(room.sentences, BINS),
            winner_lists=(room.sentences, BINS),
            keys=(room.sentences, cells),
            rankings=(room.sentences, cells),
            arc_lists=(room.sentences, cells if room.arcs else 0),
            arcs=(room.arcs,),
            arc_count=(1,),
            beam=settings.beam,
            edge_limit=settings.edge_limit,
            threshold=settings.threshold,
            sharpness=2 / self._tables.weight_scale,
        )


# A full pool of this size is emptied rather than enlarged, unless one batch alone fills it.
_POOL_OPTIONS = 1 << 19
