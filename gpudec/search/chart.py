"""The chart search: bottom-up CKY. A round fills the cells of one width and one label."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from itertools import product
from types import ModuleType, SimpleNamespace
from typing import Any

import torch

from gpudec.device.launch import Launch, allocate, bind, threads_of
from gpudec.device.runtime import WARP_LOCK, Device
from gpudec.kernels.base.batch import MAX_LENGTH, NONE
from gpudec.kernels.base.vectors import WIDTH
from gpudec.kernels.search.chart.cell_rules import CellRules, note_runs
from gpudec.kernels.search.chart.cells import LATER_SCANS, QUEUES, Chart
from gpudec.kernels.search.chart.kbest import Forest, find_trees
from gpudec.kernels.search.chart.lm_state import MOST_LEFT_WORDS, StateLengths
from gpudec.kernels.search.chart.loop import PHASES, specialise
from gpudec.kernels.search.chart.summaries import Summaries
from gpudec.kernels.search.chart.templates import fill_templates, rank_rules
from gpudec.model.lm.language_model import LanguageModel
from gpudec.search.batched import BatchedSearch
from gpudec.search.capacity import Capacity
from gpudec.search.matching import GappedMatches, PhraseSpans
from gpudec.search.nbest import PathFinder
from gpudec.search.option_cache import CachedOptions
from gpudec.search.sentences import Sentences
from gpudec.search.settings import ChartSettings
from gpudec.search.tables import Tables
from gpudec.search.workspaces import Context, StackCounts, Workspaces

_MOST_HYPOTHESES = 1 << 27
_HYPOTHESIS_BYTES = 150
_NO_STATE = 2**31 - 1
_LARGEST_SLACK = 100.0
_CACHED_TEMPLATES, _CACHED_LOOKUPS = 1 << 16, 1 << 14  # 4 MB, and 256 KB to stay near a core
# Growing empties the option cache, so what is cheap starts large: options, sentences, a lone row.
_FIRST_OPTIONS, _FIRST_EDGES, _SHORT_SENTENCE = 1 << 19, 1 << 13, 4
_LONG_CELL_LIMITS = 6  # a whole sentence's cell lists as many edges as so many others
_STEPS_PER_TOKEN = 4  # in a derivation: a leaf, a unary rule, a binary rule and a join
_FIRST_LABELS, _FIRST_CELLS = 4, 8  # rounds, and cells for a token, where cells are chosen


class ChartWorkspace(ABC):
    """A system's own tensors, made from a `Context`."""

    struct: Any  # the plug-in's `System`
    fill_options: Sequence[Launch] = ()  # they follow the filling of the option cache

    @abstractmethod
    def match(self, shape: tuple[int, int]) -> None:
        """Find the batch's rules, and request their option lists, over (sentences, threads)."""

    def open_cells(self, sentences: int, longest: int) -> None:  # noqa: B027
        """Do what needs the filled option lists. A system that chooses its cells opens them."""


MakeWorkspace = Callable[[Context[Any]], ChartWorkspace]


@dataclass(frozen=True)
class _Grammar:
    """What the search knows of its system."""

    kernels: SimpleNamespace
    make_workspace: MakeWorkspace
    labels: int | None
    has_prefixes: bool


def sentence_bytes(settings: ChartSettings, length: int, n_best: int) -> int:
    """About how much memory a sentence of a batch takes."""
    edges = min(settings.edge_limit, 1 << 20)
    cell = _HYPOTHESIS_BYTES * settings.beam + (24 * edges if n_best > 1 else 0)
    return length * (length * cell + 9500 * edges + 1000 * n_best + 8000)


class _Workspaces(Workspaces):
    def __init__(
        self, tables: Tables, settings: ChartSettings, capacity: Capacity, grammar: _Grammar
    ) -> None:
        device, kernels = tables.device, grammar.kernels
        self._device = device
        self._is_sparse = grammar.labels is None
        self._labels = grammar.labels or capacity.labels
        self._prefix_label = self._labels - 1 if grammar.has_prefixes else NONE
        self._widest = min(settings.max_span, MAX_LENGTH) if grammar.has_prefixes else MAX_LENGTH
        self._has_one_thread = len(device.thread_order) == 1
        cells = (
            capacity.cells if self._is_sparse else self._labels * capacity.tokens * capacity.longest
        )
        hypotheses = cells * settings.beam
        if hypotheses > _MOST_HYPOTHESES:
            raise MemoryError(f"a chart of {hypotheses:,} hypotheses is too large")
        rows = 1 if self._has_one_thread else capacity.tokens
        counts = StackCounts(cells, rows, 2 * rows)
        paths = PathFinder(tables, capacity, 0, _STEPS_PER_TOKEN)
        cache = CachedOptions(tables, capacity, makes_options=False)
        super().__init__(tables, settings, capacity, counts, paths, cache)
        search, threads = self.search, threads_of(device)
        chart = self._allocate_chart(tables, settings, capacity, counts)
        system = grammar.make_workspace(
            Context(tables, settings, capacity, hypotheses, search, threads, chart)
        )
        self._system = system
        self.arguments = (device, system.struct, search, chart)  # the first of most kernels
        self._fill_cache = [Launch(rank_rules, device, search, cache.threads, 0)]
        if not self._has_one_thread:
            self._fill_cache.append(Launch(fill_templates, device, search, chart, cache.threads, 0))
        self._fill = Launch(kernels.fill_cells, *self.arguments, threads, 0, 0, 0)
        trees = (capacity.tokens * capacity.backpointers,)
        forest, _ = allocate(Forest, device, trees=trees, nodes=trees)
        self._find = Launch(find_trees, device, search, chart, forest, paths.struct)
        self._replay = Launch(kernels.replay_trees, *self.arguments, forest, paths.struct)

    def run(self, sentences: int, longest: int) -> None:
        threads = len(self._device.thread_order)
        self._system.match((sentences, threads))
        self.cache.fill(self._fill_cache, self._system.fill_options)
        if self._is_sparse:
            self._directory.fill_(NONE)
        self._system.open_cells(sentences, longest)
        self._fill_cells(sentences, longest, threads)
        self.paths.trace(sentences, self._find, self._replay)

    def _fill_cells(self, sentences: int, longest: int, threads: int) -> None:
        """One thread takes a sentence from start to end, while its chart is in the core's cache."""
        if self._has_one_thread:
            self._fill((sentences, 1, 1), 1, 0, PHASES * longest * self._labels)
            return
        phases = 1 if self._device.imitates_block else PHASES  # in a launch
        rounds = product(range(1, longest + 1), range(self._labels))
        for number, (width, label) in enumerate(rounds):
            if blocks := self._row_count(width, label, longest):
                for first in range(PHASES * number, PHASES * (number + 1), phases):
                    self._fill((sentences, blocks, threads), blocks, first, first + phases)

    def _row_count(self, width: int, label: int, longest: int) -> int:
        """The most that `cells.row_count` gives for any sentence."""
        if label == self._prefix_label:
            return 1
        if width > self._widest:
            return 0
        return longest if self._is_sparse else longest - width + 1

    def _allocate_chart(
        self, tables: Tables, settings: ChartSettings, capacity: Capacity, counts: StackCounts
    ) -> Any:
        hypotheses, rows = counts.stacks * settings.beam, counts.rows
        # A template's slot is its option's low bits, and threads that shared one would race.
        templates = 1 << (capacity.tokens + capacity.options - 1).bit_length()
        columns = dict.fromkeys(Summaries.vars, (hypotheses + WIDTH,))
        queue, scored = (rows, capacity.scored), (rows, capacity.scored // 2)
        chart, tensors = allocate(
            Chart,
            tables.device,
            summaries=allocate(Summaries, tables.device, **columns)[0],
            boundaries=(hypotheses,),
            nodes=(hypotheses,),
            upper_bounds=(rows,),
            **dict.fromkeys(("cubes", "corners", "inner_bounds", "pairs"), queue),
            scans=(rows, LATER_SCANS + 1, capacity.scored),
            **dict.fromkeys(("assemblies", "assembly_of", "waiting", "queries", "answers"), scored),
            counts=(rows, QUEUES),
            templates=(_CACHED_TEMPLATES if self._has_one_thread else templates,),
            lookup_cache=(_CACHED_LOOKUPS if self._has_one_thread else 0,),
            tokens=capacity.tokens,
            widest=self._widest,
            directory=(
                self._labels * capacity.tokens * capacity.longest if self._is_sparse else 0,
            ),
            opened=(capacity.cells,),
            lengths=_state_lengths(tables.model.lm, tables.device),
            longest=capacity.longest,
            labels=self._labels,
            prefix_label=self._prefix_label,
            seed=settings.tie_seed,
            slack=min(settings.slack, _LARGEST_SLACK),
        )
        self._directory = tensors["directory"]
        return chart


class ChartSearch(BatchedSearch[_Workspaces]):
    """`labels` is None for a system that chooses its cells.

    With `has_prefixes`, the cells of the last label start the sentence.
    """

    _settings: ChartSettings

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
        with WARP_LOCK:
            self._grammar = _Grammar(specialise(plugin), make, labels, has_prefixes)

    def _allocate(self, capacity: Capacity) -> _Workspaces:
        return _Workspaces(self._tables, self._settings, capacity, self._grammar)

    def _capacity_for(self, sentences: Sentences, n_best: int) -> Capacity:
        tokens, longest = len(sentences.words), -(-sentences.longest // 8) * 8
        capacity = self.capacity
        # A chart is its tokens times its longest sentence, so a batch of long sentences does not
        # inherit the tokens of many short ones, nor the other way round.
        if longest > capacity.longest or (tokens > capacity.tokens and longest < capacity.longest):
            capacity = replace(capacity, sentences=0, tokens=0, longest=longest)
        limit = self._settings.edge_limit
        capacity = capacity.holding(len(sentences), tokens, n_best, _LONG_CELL_LIMITS * limit)
        if capacity is self.capacity:
            return capacity
        in_edges = (
            capacity.tokens * capacity.longest * min(limit, 1 << 10) // 2 if n_best > 1 else 0
        )
        if self._grammar.labels is None:
            cells = max(capacity.cells, _FIRST_CELLS * capacity.tokens)
            capacity = replace(capacity, cells=cells, labels=max(capacity.labels, _FIRST_LABELS))
        if len(self._tables.device.thread_order) == 1:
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


def _state_lengths(lm: LanguageModel, device: Device) -> Any:
    """No word before k words that are no state can matter after them, if suffixes are states."""
    ends = lm.tensors()["state_ends"].tolist()
    open_from = [0, *ends] if lm.is_suffix_closed else [0] * lm.order

    def padded(states: list[int]) -> torch.Tensor:
        padding = [_NO_STATE] * (MOST_LEFT_WORDS + 1 - len(states))
        return torch.tensor([*states, *padding], dtype=torch.int32).to(device.memory)

    return bind(
        StateLengths, device, ends=padded(ends), open_from=padded(open_from[: lm.order - 1])
    )


class RulesOfCells:
    """The phrases and the rules with non-terminals that a chart system proposes its cells."""

    def __init__(self, context: Context[ChartSettings], max_gaps: int) -> None:
        device, settings, search = context.device, context.settings, context.search
        spans = PhraseSpans(context, settings.max_phrase_length)
        matches = GappedMatches(context, spans, max_gaps=max_gaps, max_span=settings.max_span)
        runs = (matches.struct.matches.shape[0],)
        self.struct, _ = allocate(
            CellRules, device, spans=spans.struct, matches=matches.struct, runs=runs
        )
        self.match = matches.match if max_gaps else spans.match
        self.fill_options = [Launch(note_runs, device, self.struct, search, 0)] if max_gaps else []
