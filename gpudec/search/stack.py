"""The stack search: left-to-right beam search over a whole batch."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import replace
from types import ModuleType, SimpleNamespace
from typing import Any

from gpudec.device.launch import Launch, allocate, bind, threads_of
from gpudec.device.runtime import WARP_LOCK
from gpudec.kernels.search.nbest import find_paths
from gpudec.kernels.search.stack.loop import PHASES, Scratch, specialise
from gpudec.kernels.search.stack.score_lm import WordQueues
from gpudec.kernels.search.stack.thresholds import Thresholds
from gpudec.search.batched import BatchedSearch
from gpudec.search.capacity import Capacity
from gpudec.search.features import FeatureWorkspace, feature_kinds
from gpudec.search.nbest import PathFinder
from gpudec.search.option_cache import CachedOptions
from gpudec.search.sentences import Sentences
from gpudec.search.settings import StackSettings
from gpudec.search.tables import Tables
from gpudec.search.workspaces import Context, StackCounts, Workspaces

_LEAST_SHARE = 0.6  # of the edge limit, which a guessed threshold must let in
_SHORT_SENTENCE = 4  # tokens


class StackWorkspace(ABC):
    """A system's own tensors, made from a `Context`. `shape` is (sentences, threads)."""

    struct: Any  # the plug-in's `System`
    # The option lists that `match` makes for each token, in the option cache after the copies'.
    lists_per_token = 0

    def load(self, sentences: Sentences) -> None:  # noqa: B027
        """Copy to the device what the system reads of the sentences besides their words."""

    @abstractmethod
    def match(self, shape: tuple[int, int]) -> None:
        """Find the batch's rules, and request their option lists from the option cache."""

    @abstractmethod
    def estimate(self, shape: tuple[int, int], longest: int) -> None:
        """Work out future costs, now that the option lists are filled."""


MakeWorkspace = Callable[[Context[Any]], StackWorkspace]


class _Workspaces(Workspaces):
    def __init__(
        self,
        tables: Tables,
        settings: StackSettings,
        capacity: Capacity,
        kernels: SimpleNamespace,
        make: MakeWorkspace,
    ) -> None:
        device = tables.device
        self._threads = len(device.thread_order)
        stacks = capacity.tokens + capacity.sentences
        rows = capacity.sentences if self._threads > 1 else 1
        paths = PathFinder(tables, capacity, capacity.tokens * capacity.backpointers, 1)
        counts = StackCounts(stacks, rows, rows)
        cache = CachedOptions(tables, capacity, lm_share=settings.estimated_lm_share)
        super().__init__(tables, settings, capacity, counts, paths, cache)
        search, threads = self.search, threads_of(device)
        hypotheses = stacks * settings.beam
        self._system = make(Context(tables, settings, capacity, hypotheses, search, threads))
        system, self._features = self._system.struct, None
        if tables.added:
            lists = self._system.lists_per_token
            self._features = FeatureWorkspace(tables, kernels, system, search, cache, lists)
            system = self._features.struct
        places = (rows, capacity.edges)
        words, _ = allocate(WordQueues, device, queries=places, rests=places, transitions=places)
        fewest = math.ceil(_LEAST_SHARE * settings.edge_limit)
        thresholds, _ = allocate(Thresholds, device, guesses=(rows,), above=(rows,), fewest=fewest)
        scratch = bind(Scratch, device, words=words, thresholds=thresholds)
        self._fill_stacks = Launch(
            kernels.fill_stacks, device, system, search, scratch, threads, 0, 0
        )
        self._find = Launch(find_paths, device, search, paths.struct)
        self._replay = Launch(kernels.replay_paths, device, system, search, paths.struct)

    def load(self, sentences: Sentences) -> None:
        super().load(sentences)
        self._system.load(sentences)
        if self._features:
            self._features.load(self._inputs.spellings, sentences.other_words)

    def run(self, sentences: int, longest: int) -> None:
        shape = (sentences, self._threads)
        self._system.match(shape)
        if self._features:
            self._features.fill_options(shape)
        else:
            self.cache.fill()
        self._system.estimate(shape, longest)
        self._fill_stacks.in_steps(shape, 0, PHASES * (longest + 1))
        self.paths.trace(sentences, self._find, self._replay)


class StackSearch(BatchedSearch[_Workspaces]):
    def __init__(
        self, tables: Tables, settings: StackSettings, plugin: ModuleType, make: MakeWorkspace
    ) -> None:
        super().__init__(tables, settings)
        self._make_workspace = make
        with WARP_LOCK:
            self._kernels = specialise(plugin, feature_kinds(tables))

    def _allocate(self, capacity: Capacity) -> _Workspaces:
        return _Workspaces(
            self._tables, self._settings, capacity, self._kernels, self._make_workspace
        )

    def _capacity_for(self, sentences: Sentences, n_best: int) -> Capacity:
        """Growing empties the option cache. Where sentences share their scratch space, holding more
        of them costs next to nothing, so that is done before the short ones come."""
        capacity = super()._capacity_for(sentences, n_best)
        if capacity is self.capacity or len(self._tables.device.thread_order) > 1:
            return capacity
        return replace(
            capacity, sentences=max(capacity.sentences, capacity.tokens // _SHORT_SENTENCE)
        )
