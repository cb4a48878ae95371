"""What the two search loops share: running a batch, and growing to fit it."""

from abc import ABC, abstractmethod
from copy import copy
from dataclasses import replace
from typing import Generic, Self, TypeVar

from gpudec.kernels.base.batch import BACKPOINTERS, EDGES, OPTIONS
from gpudec.search.candidates import Candidates
from gpudec.search.capacity import Capacity, rounded_up
from gpudec.search.inputs import with_own_words
from gpudec.search.sentences import Sentences
from gpudec.search.settings import StackSettings
from gpudec.search.tables import Tables
from gpudec.search.workspaces import Workspaces

# A full option cache of this size is emptied rather than enlarged, unless one batch alone fills it.
_CACHED_OPTIONS = 1 << 21
_FIRST_OPTIONS = 1 << 19
_RULES_PER_OPTION = 8
_FEW = 1 / 8  # of a batch's sentences

OwnWorkspaces = TypeVar("OwnWorkspaces", bound=Workspaces, covariant=True)


class BatchedSearch(ABC, Generic[OwnWorkspaces]):
    """One thread's search. Its workspaces grow to fit, and are reused from batch to batch."""

    def __init__(self, tables: Tables, settings: StackSettings) -> None:
        self._tables = tables
        self._settings = settings
        # Growing the option cache empties it, so a large table starts with a large one.
        options = min(len(tables.model.rules) // _RULES_PER_OPTION, _FIRST_OPTIONS)
        self.capacity = Capacity(options=max(options, Capacity.options))
        self._cached_batches = 0  # since the option cache was last empty
        self._workspaces: OwnWorkspaces | None = None

    @property
    def workspaces(self) -> OwnWorkspaces:
        if self._workspaces is None:
            self._workspaces = self._allocate(self.capacity)
        return self._workspaces

    def decode(self, sentences: Sentences, n_best: int) -> Candidates:
        """One copy takes the batch to the device, and one brings back all that the host reads."""
        found, required_sizes = self._search(sentences, n_best)
        if not any(required_sizes):
            return found
        rows = self.workspaces.paths.overflowed(len(sentences))
        self.workspaces.paths.required_sizes.zero_()
        if not len(rows):  # only padding has overflowed
            return found
        search = self._with_larger_shares(required_sizes, len(rows) / len(sentences))
        return found.replacing(rows, BatchedSearch.decode(search, sentences.take(rows), n_best))

    def _search(self, sentences: Sentences, n_best: int) -> tuple[Candidates, list[int]]:
        """Run until the workspaces of the whole batch suffice. Gives `required_sizes` too."""
        uses_graphs = self._tables.device.uses_graphs
        # A graph fits one shape of batch. Sentences of one word make shapes few, and cost little.
        count = len(sentences)
        batch = sentences.padded(rounded_up(count) - count) if uses_graphs else sentences
        may_be_lost = batch.rules is not None or batch.order is not None
        while True:
            self.load(batch, n_best)
            if uses_graphs:
                self.workspaces.graphs(self.run, len(batch), batch.longest)
            else:
                self.run(len(batch), batch.longest)
            self._cached_batches += 1
            required_sizes = self.workspaces.paths.fetch(len(sentences.words))
            if sum(required_sizes) == required_sizes[EDGES] + required_sizes[BACKPOINTERS]:
                is_lost = self.workspaces.paths.lost(len(batch))
                if not (may_be_lost and is_lost.any()):
                    return with_own_words(self._collect(sentences), batch), required_sizes
                # Together with ITG's constraint or a tree's, those of a sentence leave dead ends.
                batch, may_be_lost = batch.in_source_order(is_lost), False
                self.workspaces.paths.required_sizes.zero_()
            elif (
                required_sizes[OPTIONS]
                and self._cached_batches > 1
                and self.capacity.options >= _CACHED_OPTIONS
            ):
                self.workspaces.cache.clear()
                self.workspaces.paths.required_sizes.zero_()
                self._cached_batches = 0
            else:
                self.resize(self.capacity.meeting(required_sizes))

    def _collect(self, sentences: Sentences) -> Candidates:
        """The result of the search that is still in the workspaces."""
        return self.workspaces.paths.collect(len(sentences))

    def _with_larger_shares(self, required_sizes: list[int], overflowed: float) -> Self:
        """A search for the sentences that overflowed, which are that part of their batch.

        On a GPU each sentence has its own scratch space. So a few are given a small search of their
        own, and the workspaces of the whole batch stay as they are.
        """
        larger = self.capacity.meeting(required_sizes)
        if overflowed > _FEW or not self._tables.device.is_cuda:
            self.resize(larger)
            return self
        spare = copy(self)
        spare.resize(
            Capacity(n_best=larger.n_best, edges=larger.edges, backpointers=larger.backpointers)
        )
        return spare

    def load(self, sentences: Sentences, n_best: int) -> None:
        capacity = self._capacity_for(sentences, n_best)
        if sentences.brought > capacity.brought:
            capacity = replace(capacity, brought=2 * sentences.brought)
        if capacity is not self.capacity:
            self.resize(capacity)
        self.workspaces.load(sentences)

    def run(self, sentences: int, longest: int) -> None:
        self.workspaces.run(sentences, longest)

    def resize(self, capacity: Capacity) -> None:
        """The new workspaces are made when they are needed, so the device never holds both."""
        self.capacity, self._workspaces, self._cached_batches = capacity, None, 0

    @abstractmethod
    def _allocate(self, capacity: Capacity) -> OwnWorkspaces: ...

    def _capacity_for(self, sentences: Sentences, n_best: int) -> Capacity:
        tokens, edge_limit = len(sentences.words), self._settings.edge_limit
        return self.capacity.holding(len(sentences), tokens, n_best, edge_limit)
