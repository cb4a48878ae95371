"""The stack search: left-to-right beam search over a whole batch."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from types import ModuleType, SimpleNamespace
from typing import Any

from gpudec.device.launch import Launch, allocate, for_random_access, threads_of, zeros
from gpudec.device.runtime import CUDA_BLOCK_THREADS, WARP_LOCK, Device
from gpudec.kernels.base.warps import WARP_SIZE
from gpudec.kernels.search.nbest import find_paths
from gpudec.kernels.search.stack.listing import LISTED_COLUMNS, SPARE_LISTED, VECTORS, Queues
from gpudec.kernels.search.stack.loop import (
    BRANCH_PLACES,
    MOST_BRANCHES,
    PHASES,
    Scratch,
    specialise,
)
from gpudec.kernels.search.stack.score_lm import Recent, WordQueues
from gpudec.kernels.search.stack.thresholds import Thresholds
from gpudec.kernels.search.stack.winners import Winners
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
_NARROW_BEAM = 100
_EDGES_PER_WARP = 128
_RECENT_LOOKUPS = 1 << 16
# About as many as the registers of the largest cards hold at once.
_RESIDENT_THREADS = 64 * 1024
# A GPU's scratch space: its limit, and about what a warp takes of it. Of the bytes for each edge,
# some are a warp's own and some are divided among a block's warps.
_SCRATCH_BYTES, _QUEUE_BYTES, _OWN_EDGE_BYTES, _DIVIDED_EDGE_BYTES = 400 << 20, 28_000, 35, 60
_LISTED_PER_WANTED = 8  # at first; a warp's threshold rises soon enough for that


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


def block_threads(settings: StackSettings) -> int:
    """As many whole warps as a stack's edges keep busy."""
    warps = min(max(1, settings.edge_limit // _EDGES_PER_WARP), CUDA_BLOCK_THREADS // WARP_SIZE)
    return warps * WARP_SIZE


def _warps(device: Device) -> int:
    """Those that share a stack's edges about evenly. A CPU's imitated threads are too many to."""
    return max(1, len(device.thread_order) // WARP_SIZE) if device.is_cuda else 1


def _scratch_rows(device: Device, capacity: Capacity) -> int:
    """Only the blocks that run at once need scratch space."""
    if device.is_cuda:
        edge_bytes = _OWN_EDGE_BYTES + _DIVIDED_EDGE_BYTES // _warps(device)
        warp_bytes = _QUEUE_BYTES + edge_bytes * capacity.edges
        threads = min(_RESIDENT_THREADS, _SCRATCH_BYTES // warp_bytes * WARP_SIZE)
        return max(1, min(capacity.sentences, threads // len(device.thread_order)))
    return capacity.sentences if device.imitates_block else 1


def _scratch(
    device: Device, settings: StackSettings, capacity: Capacity, rows: int, hypotheses: int
) -> Any:
    queues = rows * len(device.thread_order) // (WARP_SIZE if device.is_cuda else 1)
    scored = (queues, capacity.scored + 1)
    proposals = (queues, capacity.edges // (2 * _warps(device)) + MOST_BRANCHES + 1)
    listed = min(capacity.edges, 2 * capacity.edges // _warps(device))
    words = dict.fromkeys(("words", "queries", "answers", "transitions"), scored)
    cached = not device.is_cuda
    fewest = math.ceil(_LEAST_SHARE * settings.edge_limit)

    def made(struct: Any, **fields: Any) -> Any:
        return allocate(struct, device, **fields)[0]

    return made(
        Scratch,
        prospects=(hypotheses,),
        queues=made(
            Queues,
            parents=(queues, WARP_SIZE),
            branches=(queues, BRANCH_PLACES),
            proposals=proposals,
            hopeful=proposals,
            vectors=(queues, VECTORS),
            proposal_counts=(queues,),
            listed=(queues, LISTED_COLUMNS, listed + SPARE_LISTED),
            listed_counts=(queues,),
            edges=scored,
        ),
        words=made(
            WordQueues,
            **words,
            misses=(queues, scored[1] * cached),
            recent=for_random_access(zeros((cached * _RECENT_LOOKUPS,), Recent, device), device),
        ),
        thresholds=made(Thresholds, guesses=(rows,), above=(rows,), fewest=fewest),
        winners=made(
            Winners, contenders=scored, bins=(rows, capacity.scored), kept=scored, boundary=scored
        ),
    )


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
        narrow = device.narrowed(block_threads(settings))
        self._block = len(narrow.thread_order)
        self._rows = rows = _scratch_rows(narrow, capacity)
        paths = PathFinder(tables, capacity, capacity.tokens * capacity.backpointers, 1)
        counts = StackCounts(stacks, rows, rows, keeps_listed=False)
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
        scratch = _scratch(narrow, settings, capacity, rows, hypotheses)
        self._fill_stacks = Launch(
            kernels.fill_stacks, narrow, system, search, scratch, threads_of(narrow), 0, 0, 0, 0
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
        rows = -(-sentences // -(-sentences // self._rows))  # so that they take equally many
        phases = PHASES * (longest + 1)
        self._fill_stacks.in_steps((rows, self._block), sentences, rows, 0, phases)
        self.paths.trace(sentences, self._find, self._replay)


class StackSearch(BatchedSearch[_Workspaces]):
    def __init__(
        self,
        tables: Tables,
        settings: StackSettings,
        plugin: ModuleType,
        make: MakeWorkspace,
        first_tokens: int = 0,
    ) -> None:
        """On a CPU, the first workspaces hold at least `first_tokens`, if the beam is narrow."""
        super().__init__(tables, settings)
        self._make_workspace = make
        self._first_tokens = first_tokens if settings.beam <= _NARROW_BEAM else 0
        with WARP_LOCK:
            self._kernels = specialise(plugin, feature_kinds(tables))

    def _allocate(self, capacity: Capacity) -> _Workspaces:
        return _Workspaces(
            self._tables, self._settings, capacity, self._kernels, self._make_workspace
        )

    def _capacity_for(self, sentences: Sentences, n_best: int) -> Capacity:
        """Growing empties the option cache. Where sentences share their scratch space, holding more
        of them costs next to nothing, so that is done before the short ones come."""
        edges = (self._settings.edge_limit, _LISTED_PER_WANTED)
        capacity = self.capacity.holding(len(sentences), len(sentences.words), n_best, *edges)
        if capacity is self.capacity or len(self._tables.device.thread_order) > 1:
            return capacity
        tokens = max(capacity.tokens, self._first_tokens if n_best == 1 else 0)
        sentences_held = max(capacity.sentences, tokens // _SHORT_SENTENCE)
        return capacity.holding(sentences_held, tokens, n_best, *edges)
