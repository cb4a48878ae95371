"""The stack search: left-to-right beam search over a whole batch."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from types import ModuleType
from typing import Any, Protocol

from gpudec.device.launch import Launch, allocate, bind, threads_of
from gpudec.device.runtime import WARP_LOCK
from gpudec.kernels.search.nbest import find_paths
from gpudec.kernels.search.stack.loop import PHASES, Scratch, specialise
from gpudec.kernels.search.stack.score_lm import WordQueues
from gpudec.kernels.search.stack.thresholds import Thresholds
from gpudec.search.batched import BatchedSearch
from gpudec.search.capacity import Capacity
from gpudec.search.nbest import PathFinder
from gpudec.search.settings import StackSettings
from gpudec.search.tables import Tables

_LEAST_SHARE = 0.6  # of the edge limit, which a guessed threshold must let in
_SHORT_SENTENCE = 4  # tokens


class SystemWorkspace(Protocol):
    """A system's own tensors. `shape` is (sentences, threads).

    One that reads more of the sentences than their words also has `load(sentences)`.
    """

    struct: Any  # the plug-in's `System`

    def match(self, shape: tuple[int, int]) -> None:
        """Find the batch's rules, and request their option lists from the option cache."""

    def estimate(self, shape: tuple[int, int], longest: int) -> None:
        """Work out future costs, now that the option lists are filled."""


# Takes the capacity, the number of hypotheses, and the `Search` and `ThreadBlock` structs.
MakeWorkspace = Callable[[Capacity, int, Any, Any], SystemWorkspace]


class StackSearch(BatchedSearch):
    def __init__(
        self, tables: Tables, settings: StackSettings, plugin: ModuleType, make: MakeWorkspace
    ) -> None:
        super().__init__(tables, settings)
        self._make_workspace = make
        with WARP_LOCK:
            self._kernels = specialise(plugin)

    def load(self, sentences: Sequence[Sequence[str]], n_best: int) -> None:
        super().load(sentences, n_best)
        if hasattr(self._system, "load"):
            self._system.load(sentences)

    def run(self, sentences: int, longest: int) -> None:
        shape = (sentences, len(self._tables.device.thread_order))
        self._system.match(shape)
        self._cache.fill()
        self._system.estimate(shape, longest)
        self._fill_stacks.in_steps(shape, 0, PHASES * (longest + 1))
        self._paths.trace(sentences, self._find, self._replay)

    def _capacity_for(
        self, sentences: Sequence[Sequence[str]], tokens: int, n_best: int
    ) -> Capacity:
        """Growing empties the option cache. Where sentences share their scratch space, holding more
        of them costs next to nothing, so that is done before the short ones come."""
        capacity = super()._capacity_for(sentences, tokens, n_best)
        if capacity is self.capacity or len(self._tables.device.thread_order) > 1:
            return capacity
        return replace(
            capacity, sentences=max(capacity.sentences, capacity.tokens // _SHORT_SENTENCE)
        )

    def resize(self, capacity: Capacity) -> None:
        tables, kernels, device = self._tables, self._kernels, self._tables.device
        stacks = capacity.tokens + capacity.sentences
        rows = capacity.sentences if len(device.thread_order) > 1 else 1
        paths = PathFinder(tables, capacity, capacity.tokens * capacity.backpointers, 1)
        search = self._allocate_search(capacity, paths, stacks, rows, rows)
        threads = threads_of(device)
        self._system = self._make_workspace(capacity, stacks * self._settings.beam, search, threads)
        system = self._system.struct
        places = (rows, capacity.edges)
        words, _ = allocate(WordQueues, device, queries=places, rests=places, transitions=places)
        fewest = math.ceil(_LEAST_SHARE * self._settings.edge_limit)
        thresholds, _ = allocate(Thresholds, device, guesses=(rows,), above=(rows,), fewest=fewest)
        scratch = bind(Scratch, device, words=words, thresholds=thresholds)
        self._fill_stacks = Launch(
            kernels.fill_stacks, device, system, search, scratch, threads, 0, 0
        )
        self._find = Launch(find_paths, device, search, self._paths.struct)
        self._replay = Launch(kernels.replay_paths, device, system, search, self._paths.struct)
