"""The chart search: bottom-up CKY. A round fills the cells of one width and one label."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from itertools import product
from types import ModuleType
from typing import Any, Protocol

from gpudec.device.launch import Launch, allocate, threads_of
from gpudec.device.runtime import WARP_LOCK
from gpudec.kernels.base.batch import MAX_LENGTH, NONE
from gpudec.kernels.search.chart.cells import Chart
from gpudec.kernels.search.chart.kbest import Forest, find_trees
from gpudec.kernels.search.chart.lm_state import MOST_LEFT_WORDS, ByLength, StateLengths
from gpudec.kernels.search.chart.loop import STEPS, specialise
from gpudec.kernels.search.chart.templates import fill_templates, rank_rules
from gpudec.model.lm.language_model import LanguageModel
from gpudec.search.batched import BatchedSearch
from gpudec.search.capacity import Capacity
from gpudec.search.nbest import PathFinder
from gpudec.search.settings import ChartSettings
from gpudec.search.tables import Tables

_MOST_HYPOTHESES = 1 << 27
_HYPOTHESIS_BYTES = 150
_NO_STATE = 2**31 - 1
_LARGEST_SLACK = 100.0
_CACHED_TEMPLATES, _CACHED_LOOKUPS = 1 << 13, 1 << 14  # small enough to stay near a core
# Growing empties the option cache, so what is cheap starts large: options, sentences and a lone
# row.
_FIRST_OPTIONS, _FIRST_EDGES, _SHORT_SENTENCE = 1 << 19, 1 << 13, 4
_STEPS_PER_TOKEN = 4  # in a derivation: a leaf, a unary rule, a binary rule and a join
_FIRST_LABELS, _FIRST_CELLS = 4, 8  # rounds, and cells for a token, where cells are chosen


class SystemWorkspace(Protocol):
    """A system's own tensors.

    One that chooses its cells also has `open_cells(sentences, longest)`.
    """

    struct: Any  # the plug-in's `System`
    fill_options: list[Launch]  # they follow the filling of the option cache

    def match(self, shape: tuple[int, int]) -> None:
        """Find the batch's rules, and request their option lists. `shape` is (sentences,
        threads)."""


# Takes the capacity, the number of hypotheses, and the `Search`, `ThreadBlock` and `Chart` structs.
MakeWorkspace = Callable[[Capacity, int, Any, Any, Any], SystemWorkspace]


def sentence_bytes(settings: ChartSettings, length: int, n_best: int) -> int:
    """About how much memory a sentence of a batch takes."""
    edges = min(settings.edge_limit, 1 << 20)
    cell = _HYPOTHESIS_BYTES * settings.beam + (24 * edges if n_best > 1 else 0)
    return length * (length * cell + 8000 * edges + 1000 * n_best + 8000)


class ChartSearch(BatchedSearch):
    """`labels` is None for a system that chooses its cells.

    With `has_prefixes`, the cells of the last label start the sentence.
    """

    _makes_options = False

    def __init__(
        self,
        tables: Tables,
        settings: ChartSettings,
        plugin: ModuleType,
        make: MakeWorkspace,
        *,
        labels: int | None,
        has_prefixes: bool,
    ) -> None:
        super().__init__(tables, settings)
        self._slack = min(settings.slack, _LARGEST_SLACK)
        self._is_sparse = labels is None
        self._labels = labels or 0
        self._has_prefixes = has_prefixes
        self._make_workspace = make
        self._widest = min(settings.max_span, MAX_LENGTH) if has_prefixes else MAX_LENGTH
        self._has_one_thread = len(tables.device.thread_order) == 1
        with WARP_LOCK:
            self._kernels = specialise(plugin)

    def run(self, sentences: int, longest: int) -> None:
        threads = len(self._tables.device.thread_order)
        self._system.match((sentences, threads))
        self._cache.fill(self._fill_cache, self._system.fill_options)
        if hasattr(self._system, "open_cells"):
            self._directory.fill_(NONE)
            self._system.open_cells(sentences, longest)
        self._fill_cells(sentences, longest, threads)
        self._paths.trace(sentences, self._find, self._replay)

    def _fill_cells(self, sentences: int, longest: int, threads: int) -> None:
        """One thread takes a sentence from start to end, while its chart is in the core's cache."""
        if self._has_one_thread:
            self._fill((sentences, 1, 1), 1, 0, STEPS * longest * self._labels)
            return
        steps = 1 if self._tables.device.imitates_block else STEPS  # in a launch
        rounds = product(range(1, longest + 1), range(self._labels))
        for number, (width, label) in enumerate(rounds):
            if blocks := self._row_count(width, label, longest):
                for first in range(STEPS * number, STEPS * (number + 1), steps):
                    self._fill((sentences, blocks, threads), blocks, first, first + steps)

    def _row_count(self, width: int, label: int, longest: int) -> int:
        """The most that `cells.row_count` gives for any sentence."""
        if self._has_prefixes and label == self._labels - 1:
            return 1
        if width > self._widest:
            return 0
        return longest if self._is_sparse else longest - width + 1

    def resize(self, capacity: Capacity) -> None:
        tables, kernels, device = self._tables, self._kernels, self._tables.device
        self._labels = capacity.labels if self._is_sparse else self._labels
        cells = (
            capacity.cells if self._is_sparse else self._labels * capacity.tokens * capacity.longest
        )
        hypotheses = cells * self._settings.beam
        if hypotheses > _MOST_HYPOTHESES:
            raise MemoryError(f"a chart of {hypotheses:,} hypotheses is too large")
        paths = PathFinder(tables, capacity, 0, _STEPS_PER_TOKEN)
        rows = 1 if self._has_one_thread else capacity.tokens
        search = self._allocate_search(capacity, paths, cells, rows, 2 * rows)
        chart, threads = self._allocate_chart(capacity, cells, rows), threads_of(device)
        self._system = self._make_workspace(capacity, hypotheses, search, threads, chart)
        shared = (self._system.struct, search, chart)
        self._fill_cache = [Launch(rank_rules, device, search, self._cache.threads, 0)]
        if not self._has_one_thread:
            self._fill_cache.append(
                Launch(fill_templates, device, search, chart, self._cache.threads, 0)
            )
        self._fill = Launch(kernels.fill_cells, device, *shared, threads, 0, 0, 0)
        trees = (capacity.tokens * capacity.backpointers,)
        forest, _ = allocate(Forest, device, trees=trees, nodes=trees)
        self._find = Launch(find_trees, device, search, chart, forest, self._paths.struct)
        self._replay = Launch(kernels.replay_trees, device, *shared, forest, self._paths.struct)

    def _capacity_for(
        self, sentences: Sequence[Sequence[str]], tokens: int, n_best: int
    ) -> Capacity:
        longest = -(-max(map(len, sentences)) // 8) * 8
        capacity = self.capacity
        # A chart is its tokens times its longest sentence, so a batch of long sentences does not
        # inherit the tokens of many short ones, nor the other way round.
        if longest > capacity.longest or (tokens > capacity.tokens and longest < capacity.longest):
            capacity = replace(capacity, sentences=0, tokens=0, longest=longest)
        limit = self._settings.edge_limit
        capacity = capacity.holding(len(sentences), tokens, n_best, 6 * limit)
        if capacity is self.capacity:
            return capacity
        in_edges = (
            capacity.tokens * capacity.longest * min(limit, 1 << 10) // 2 if n_best > 1 else 0
        )
        if self._is_sparse:
            cells = max(capacity.cells, _FIRST_CELLS * capacity.tokens)
            capacity = replace(capacity, cells=cells, labels=max(capacity.labels, _FIRST_LABELS))
        if self._has_one_thread:
            sentences_held = max(capacity.sentences, capacity.tokens // _SHORT_SENTENCE)
            capacity = replace(
                capacity, sentences=sentences_held, edges=max(capacity.edges, _FIRST_EDGES)
            )
        backpointers = max(capacity.backpointers, 3 * _STEPS_PER_TOKEN)
        options = max(capacity.options, _FIRST_OPTIONS)
        return replace(
            capacity,
            in_edges=max(capacity.in_edges, in_edges),
            backpointers=backpointers,
            options=options,
        )

    def _allocate_chart(self, capacity: Capacity, cells: int, rows: int) -> Any:
        hypotheses = cells * self._settings.beam
        # A template's slot is its option's low bits, and threads that shared one would race.
        templates = 1 << (capacity.tokens + capacity.options - 1).bit_length()
        chart, tensors = allocate(
            Chart,
            self._tables.device,
            summaries=(hypotheses,),
            boundaries=(hypotheses,),
            nodes=(hypotheses,),
            scored=(rows, capacity.edges),
            upper_bounds=(rows,),
            cubes=(rows, capacity.edges),
            cube_counts=(rows,),
            templates=(_CACHED_TEMPLATES if self._has_one_thread else templates,),
            lookup_cache=(_CACHED_LOOKUPS if self._has_one_thread else 0,),
            tokens=capacity.tokens,
            widest=self._widest,
            directory=(
                self._labels * capacity.tokens * capacity.longest if self._is_sparse else 0,
            ),
            opened=(capacity.cells,),
            lengths=_state_lengths(self._tables.model.lm),
            longest=capacity.longest,
            labels=self._labels,
            prefix_label=self._labels - 1 if self._has_prefixes else NONE,
            seed=getattr(self._settings, "seed", 0),
            slack=self._slack,
        )
        self._directory = tensors["directory"]
        return chart


def _state_lengths(lm: LanguageModel) -> Any:
    """No word before k words that are no state can matter after them, if suffixes are states."""
    ends = lm.tensors()["state_ends"].tolist()
    open_from = [0, *ends] if lm.is_suffix_closed else [0] * lm.order
    padding = [_NO_STATE] * (MOST_LEFT_WORDS + 1)
    lengths = StateLengths()
    lengths.ends = ByLength(*[*ends, *padding][: len(padding)])
    lengths.open_from = ByLength(*[*open_from[: lm.order - 1], *padding][: len(padding)])
    return lengths
