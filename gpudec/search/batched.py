"""What the two search loops share: the batch, the option cache, the stacks, and growing to fit."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any

from gpudec.device.graphs import Graphs
from gpudec.device.launch import allocate, bind
from gpudec.device.staging_buffer import StagingBuffer
from gpudec.kernels.base.batch import OPTIONS, Batch
from gpudec.kernels.base.histogram import BINS
from gpudec.kernels.search.beam import Search, Stacks
from gpudec.search.candidates import Candidates
from gpudec.search.capacity import Capacity, rounded_up
from gpudec.search.nbest import PathFinder
from gpudec.search.option_cache import CachedOptions
from gpudec.search.settings import StackSettings
from gpudec.search.tables import Tables

# A full option cache of this size is emptied rather than enlarged, unless one batch alone fills it.
_CACHED_OPTIONS = 1 << 19
_RULES_PER_OPTION = 8
_COUNTERS = ("in_edge_count", "reach")


class BatchedSearch(ABC):
    """One thread's search. Its workspaces grow to fit, and are reused from batch to batch."""

    _makes_options = True  # see `CachedOptions`

    def __init__(self, tables: Tables, settings: StackSettings) -> None:
        self._tables = tables
        self._settings = settings
        # Growing the option cache empties it, so a large table starts with a large one.
        options = min(len(tables.model.rules) // _RULES_PER_OPTION, _CACHED_OPTIONS)
        self.capacity = Capacity(options=max(options, Capacity.options))
        # that have requested option lists since the option cache was last empty
        self._cached_batches = 0
        self._lasting: set[str] = set()  # the attributes that `resize` does not make

    def decode(self, sentences: Sequence[Sequence[str]], n_best: int) -> Candidates:
        """One copy takes the batch to the device, and one brings back all that the host reads."""
        uses_graphs = self._tables.device.uses_graphs
        batch = _padded(sentences) if uses_graphs else sentences
        shape = len(batch), max(map(len, batch))
        while True:
            self.load(batch, n_best)
            if uses_graphs:
                self._graphs(self.run, *shape)
            else:
                self.run(*shape)
            self._cached_batches += 1
            required_sizes = self._paths.fetch(sum(map(len, sentences)))
            if not any(required_sizes):
                return self._paths.collect(len(sentences))
            if (
                required_sizes[OPTIONS]
                and self._cached_batches > 1
                and self.capacity.options >= _CACHED_OPTIONS
            ):
                self._cache.clear()
                self._paths.required_sizes.zero_()
                self._cached_batches = 0
            else:
                self._move_to(self.capacity.meeting(required_sizes))

    def load(self, sentences: Sequence[Sequence[str]], n_best: int) -> None:
        """Copy a batch to the device, and with it the zeros that its counters start from."""
        encoded = self._tables.encode(sentences, n_best)
        tokens = encoded["words"].shape[0]
        capacity = self._capacity_for(sentences, tokens, n_best)
        if capacity is not self.capacity:
            self._move_to(capacity)
        arrays = self._inputs.arrays
        for name in _COUNTERS:
            arrays[name].fill(0)
        for name, tensor in encoded.items():
            arrays[name][: tensor.shape[0]] = tensor.numpy()
        self._inputs.send("spellings" if "spellings" in encoded else "lm_words", tokens)

    @abstractmethod
    def run(self, sentences: int, longest: int) -> None:
        """Search the loaded batch. This only launches work, so that a CUDA graph can replay it."""

    @abstractmethod
    def resize(self, capacity: Capacity) -> None:
        """Make every workspace anew."""

    def _move_to(self, capacity: Capacity) -> None:
        """Let go of the old workspaces first, or the device would have to hold them and the new."""
        self._lasting = self._lasting or set(vars(self))
        for name in vars(self).keys() - self._lasting:
            delattr(self, name)
        self.resize(capacity)

    def _capacity_for(
        self, sentences: Sequence[Sequence[str]], tokens: int, n_best: int
    ) -> Capacity:
        return self.capacity.holding(len(sentences), tokens, n_best, self._settings.edge_limit)

    def _allocate_search(
        self, capacity: Capacity, paths: PathFinder, stacks: int, rows: int, listings: int
    ) -> Any:
        """A `Search` that can fill `rows` stacks at once, from `listings` lists of edges."""
        tables, device = self._tables, self._tables.device
        self.capacity, self._paths = capacity, paths
        self._graphs = Graphs(device)  # a graph holds the addresses of the workspaces
        self._inputs = StagingBuffer(
            device,
            in_edge_count=(1,),
            reach=(capacity.sentences,),
            offsets=(capacity.sentences + 1,),
            words=(capacity.tokens,),
            lm_words=(capacity.tokens,),
            spellings=(capacity.tokens,),
        )
        inputs = self._inputs.tensors | {"required_sizes": paths.required_sizes}
        batch = bind(Batch, device, **{name: inputs[name] for name in Batch.vars})
        self._cache = CachedOptions(tables, capacity, self._makes_options)
        self._cached_batches = 0
        struct = self._allocate_stacks(capacity, stacks, rows, listings)
        parts = {"rules": tables.rules, "lm": tables.lm, "cache": self._cache.struct}
        return bind(Search, device, batch=batch, stacks=struct, **parts)

    def _allocate_stacks(self, capacity: Capacity, stacks: int, rows: int, listings: int) -> Any:
        settings = self._settings
        cells = 2 * capacity.edges
        struct, _ = allocate(
            Stacks,
            self._tables.device,
            hypotheses=(stacks * settings.beam,),
            lookaheads=(stacks * settings.beam,),
            sizes=(stacks,),
            best=(stacks,),
            listed=(listings, capacity.edges),
            scored=(rows, capacity.edges),
            counts=(listings, 2),
            edge_bins=(listings, BINS),
            winner_bins=(rows, BINS),
            winner_lists=(rows, BINS),
            keys=(rows, cells),
            rankings=(rows, cells),
            in_edge_lists=(rows, cells if capacity.in_edges else 0),
            in_edges=(capacity.in_edges,),
            in_edge_count=self._inputs.tensors["in_edge_count"],
            beam=settings.beam,
            edge_limit=settings.edge_limit,
            threshold=settings.threshold,
            bin_scale=2 / self._tables.weight_scale,
        )
        return struct


def _padded(sentences: Sequence[Sequence[str]]) -> Sequence[Sequence[str]]:
    """A graph fits one shape of batch. Sentences of one word make shapes few, and cost little."""
    return [*sentences, *[[sentences[0][0]]] * (rounded_up(len(sentences)) - len(sentences))]
