"""Token rows in, candidates out, for a model of any system."""

import copy
import logging
import math
import threading
from collections.abc import Mapping, Sequence
from itertools import chain
from typing import Any, Self

import numpy as np

from gpudec.arrays.rows import offsets_of
from gpudec.arrays.strings import Strings, strings
from gpudec.device.memory import fitting, free_bytes, is_out_of_memory, megabytes, release_cached
from gpudec.device.runtime import Device
from gpudec.device.streams import own_stream
from gpudec.errors import UserError
from gpudec.kernels.rules.match_phrases import MAX_PHRASE_LENGTH
from gpudec.model.model import Model
from gpudec.search.batched import BatchedSearch
from gpudec.search.candidates import Candidates
from gpudec.search.derivations import Steps
from gpudec.search.links import Linker, Links
from gpudec.search.sentences import Sentences
from gpudec.search.settings import ChartSettings, StackSettings
from gpudec.search.tables import Tables, model_bytes
from gpudec.search.values import ValueCodes
from gpudec.settings import require, updated
from gpudec.systems.registry import decoding_of, system_named

logger = logging.getLogger(__name__)

MAX_N_BEST = 10_000

# A CPU batch is sized to stay in the core's cache, and a GPU batch to keep its threads busy.
_CPU_EDGES = 8_000
# Under this beam, it grows by up to this factor: a narrow search is soon over, and Python's work
# for each batch would count.
_WIDE_BEAM, _MOST_GROWTH = 100, 4
_CUDA_EDGES = 1_000_000
_CPU_BYTES = 64 << 20
_CUDA_BYTES = 2 << 30
# What a stack search's tokens may take, so that with its scratch space it stays under 1 GB.
_CUDA_STACK_BYTES = 500_000_000
_FEATURE_BYTES = 110  # of a hypothesis, for each added feature
# The rest is for workspaces that outgrow their estimate, and for other programs.
_SHARE_OF_FREE_MEMORY = 0.5


def search_settings(model: Model, overrides: Mapping[str, Any]) -> StackSettings:
    """The system's defaults, overridden by the model's own settings and then by `overrides`."""
    unprefixed = {key.removeprefix("search."): value for key, value in overrides.items()}
    try:
        own = updated(system_named(model.system).settings(), model.search)
    except UserError as error:
        raise UserError(str(error), model.search_file) from None
    return updated(own, unprefixed)


class Decoder:
    """Threads may share a decoder: each gets a search of its own."""

    def __init__(self, model: Model, settings: StackSettings, device: Device) -> None:
        system = system_named(model.system)
        for name, feature in model.features.items():
            system.check_added(name, type(feature))
        self._system = decoding_of(model.system)
        model, settings = self._system.prepared(model, settings)
        self.model = model
        self.settings = settings
        self.device = device
        self.max_length = settings.max_length
        cure = "train a smaller one (see max_targets and lm.order)"
        with fitting("the model", model_bytes(model), device, cure), own_stream(device):
            self._tables = Tables(
                model, system.columns, settings.table_limit, device, settings.ignores_weights
            )
        self._idle: list[BatchedSearch[Any]] = []
        self._linker = Linker(model)
        self._lock = threading.Lock()
        self._free_bytes = free_bytes(device)
        self._most_tokens = math.inf  # in a batch; it falls whenever memory runs out

    def vetted(self, values: ValueCodes) -> Self:
        """One with the same tables, which uses no rule that changes a number or a placeholder."""
        other = copy.copy(self)
        other._tables, other._idle = self._tables.vetted(values), []
        return other

    def batch_size(self, length: int, n_best: int = 1, threads: int = 1) -> int:
        """How many sentences of this length make a good batch for each of so many threads."""
        beam, edges = self.settings.beam, min(self.settings.edge_limit, 1 << 20)
        token_bytes = 100 * beam + 1000 + (24 * edges + 400 * n_best if n_best > 1 else 0)
        sentence_bytes = max(length, 1) * token_bytes + 850 * edges
        growth = min(max(1, _WIDE_BEAM // beam), _MOST_GROWTH)
        if isinstance(self.settings, ChartSettings):
            # Defining the chart's kernels takes time, which other searches need not spend.
            from gpudec.search.chart import sentence_bytes as chart_bytes

            sentence_bytes, growth = chart_bytes(self.settings, max(length, 1), n_best), 1
        most_edges, most_bytes = (
            (_CUDA_EDGES, _CUDA_BYTES) if self.device.is_cuda else (growth * _CPU_EDGES, _CPU_BYTES)
        )
        if self._free_bytes is not None:
            most_bytes = min(most_bytes, int(self._free_bytes * _SHARE_OF_FREE_MEMORY / threads))
        sentences = min(most_edges // (edges + 20), most_bytes // sentence_bytes)
        if not self.device.is_cuda:
            sentences = min(sentences, growth * self._system.cpu_tokens // max(length, 1))
        elif not isinstance(self.settings, ChartSettings):
            token_bytes += self._system.token_bytes + _FEATURE_BYTES * beam * len(
                self._tables.added
            )
            sentences = min(sentences, _CUDA_STACK_BYTES // ((max(length, 1) + 1) * token_bytes))
        return max(1, sentences)

    def sentences(self, tokens: Strings, offsets: np.ndarray) -> Sentences:
        """The search's input for rows of the model's tokens."""
        return Sentences.encode(self.model, tokens, offsets)

    def sentences_of(self, rows: Sequence[Sequence[str]]) -> Sentences:
        lengths = np.fromiter(map(len, rows), np.int64)
        return self.sentences(strings(list(chain.from_iterable(rows))), offsets_of(lengths))

    def decode(self, sentences: Sentences, n_best: int = 1) -> Candidates:
        """Up to `n_best` distinct translations of sentences of 1 to `max_length` tokens."""
        require(1 <= n_best <= MAX_N_BEST, "n_best", n_best, f"from 1 to {MAX_N_BEST:,}")
        if not 1 <= sentences.longest <= self.max_length or not sentences.lengths.all():
            raise ValueError(f"a batch needs sentences of 1 to {self.max_length} tokens")
        has_phrases = self._system.has_phrases
        widest = min(self.settings.widest_phrase, MAX_PHRASE_LENGTH) if has_phrases else 1
        sentences = sentences.fitted(widest, protects_all=not has_phrases)
        tokens = len(sentences.words)
        if len(sentences) == 1:
            # Its second try comes after the memory of earlier batches has been given back.
            found = self._search(sentences, n_best) or self._search(sentences, n_best)
            if not found:
                raise self._too_little_memory(tokens)
            return found
        if tokens <= self._most_tokens:
            if found := self._search(sentences, n_best):
                return found
            logger.info(
                "%s ran out of memory for %d sentences: halving", self.device, len(sentences)
            )
            with self._lock:
                self._most_tokens = min(self._most_tokens, (tokens + 1) // 2)
        halves = np.array_split(np.arange(len(sentences)), [len(sentences) // 2])
        return Candidates.joined(*(self.decode(sentences.take(rows), n_best) for rows in halves))

    def _search(self, sentences: Sentences, n_best: int) -> Candidates | None:
        """None if memory ran out."""
        try:
            return self._search_in_idle_workspaces(sentences, n_best)
        except Exception as error:
            if not is_out_of_memory(error):
                raise
        # Only out here has the traceback let go of the failed search's memory.
        with self._lock:
            self._idle = []  # drops every large workspace, those in use once they are done
        release_cached(self.device)
        return None

    def _search_in_idle_workspaces(self, sentences: Sentences, n_best: int) -> Candidates:
        with own_stream(self.device):
            with self._lock:
                idle = self._idle
                search = idle.pop() if idle else self.new_search()
            candidates = search.decode(sentences, n_best)
        # After an interruption the workspaces are in no known state, so they are not kept.
        idle.append(search)
        return candidates

    def _too_little_memory(self, tokens: int) -> UserError:
        name = self.settings.beam_name
        message = (
            f"{self.device} has too little memory for one sentence of {tokens} tokens with "
            f"{name}={self.settings.beam:,}: lower {name} or max_length with --set, "
            "or lower --n-best or --threads"
        )
        if self.device.is_gpu:
            size = megabytes(model_bytes(self.model))
            message += f", or pass --device cpu (the model itself needs about {size})"
        return UserError(message)

    def new_search(self) -> BatchedSearch[Any]:
        return self._system.search(self._tables, self.settings)

    def steps(self, rows: np.ndarray, shifts: np.ndarray | int = 0) -> Steps:
        """Reads the `steps` of whole candidates. `shifts` move each step's spans."""
        return self._system.steps(self.model, rows, shifts)

    def links(self, candidates: Candidates) -> Links:
        """Their word links. A call has a fixed cost, so give it many candidates at once."""
        return self._linker.links(self.steps(candidates.steps), candidates.word_offsets)
