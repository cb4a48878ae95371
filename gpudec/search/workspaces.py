"""The tensors of a search of one capacity. A search that has to grow makes them all anew."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any, Generic, TypeVar

from gpudec.device.graphs import Graphs
from gpudec.device.launch import allocate, bind
from gpudec.device.runtime import Device
from gpudec.kernels.base.histogram import BINS
from gpudec.kernels.search.beam import Search, Stacks
from gpudec.search.capacity import Capacity
from gpudec.search.inputs import Inputs
from gpudec.search.nbest import PathFinder
from gpudec.search.option_cache import CachedOptions
from gpudec.search.sentences import Sentences
from gpudec.search.settings import StackSettings
from gpudec.search.tables import Tables

OwnSettings = TypeVar("OwnSettings", bound=StackSettings, covariant=True)


@dataclass(frozen=True)
class Context(Generic[OwnSettings]):
    """What a system makes its workspace from."""

    tables: Tables
    settings: OwnSettings
    capacity: Capacity
    hypotheses: int  # that the stacks or the cells can hold
    search: Any  # the kernels' `Search`
    threads: Any  # their `ThreadBlock`
    chart: Any = None  # and in the chart search, their `Chart`

    @property
    def device(self) -> Device:
        return self.tables.device


@dataclass(frozen=True)
class StackCounts:
    """A chart's cells are stacks too."""

    stacks: int
    rows: int  # the stacks that are filled at once
    listings: int  # the lists of edges that those are filled from
    keeps_listed: bool = True  # the stack search has those lists in its own scratch space


class Workspaces(ABC):
    """What both search loops have: the batch, the option cache, the stacks and the paths."""

    def __init__(
        self,
        tables: Tables,
        settings: StackSettings,
        capacity: Capacity,
        counts: StackCounts,
        paths: PathFinder,
        cache: CachedOptions,
    ) -> None:
        device = tables.device
        self.paths, self.cache = paths, cache
        self.graphs = Graphs(device)  # a graph holds the addresses of the tensors
        self._inputs = Inputs(device, capacity, paths.required_sizes)
        self.search = bind(
            Search,
            device,
            batch=self._inputs.struct,
            rules=tables.rules,
            lm=tables.lm,
            cache=cache.struct,
            stacks=self._allocate_stacks(tables, settings, capacity, counts),
        )

    def load(self, sentences: Sentences) -> None:
        self._inputs.load(sentences)

    @abstractmethod
    def run(self, sentences: int, longest: int) -> None:
        """Search the loaded batch. This only launches work, so that a CUDA graph can replay it."""

    def _allocate_stacks(
        self, tables: Tables, settings: StackSettings, capacity: Capacity, counts: StackCounts
    ) -> Any:
        stacks, rows, listings = counts.stacks, counts.rows, counts.listings
        buckets = 2 * capacity.scored
        struct, _ = allocate(
            Stacks,
            tables.device,
            hypotheses=(stacks * settings.beam,),
            sizes=(stacks,),
            best=(stacks,),
            listed=(listings, capacity.edges * counts.keeps_listed),
            scored=(rows, capacity.scored),
            counts=(listings, 2),
            edge_bins=(listings, BINS),
            winner_bins=(rows, BINS),
            winner_lists=(rows, BINS),
            keys=(rows, buckets),
            rankings=(rows, buckets),
            in_edge_lists=(rows, buckets if capacity.in_edges else 0),
            in_edges=(capacity.in_edges,),
            in_edge_count=self._inputs.in_edge_count,
            beam=settings.beam,
            edge_limit=settings.edge_limit,
            threshold=settings.threshold,
            bin_scale=2 / tables.weight_scale,
        )
        return struct
