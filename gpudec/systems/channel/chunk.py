"""Chunk-based translation (Watanabe et al. 2003)."""

from dataclasses import replace
from typing import Any

import torch

from gpudec.device.launch import Launch, allocate, bind
from gpudec.kernels.base.batch import MAX_LENGTH
from gpudec.kernels.base.word_table import NULL
from gpudec.kernels.rules.match_phrases import Spans, estimate_future
from gpudec.kernels.rules.table import Rules
from gpudec.kernels.systems.channel import plugin
from gpudec.kernels.systems.channel.chunks.hypotheses import Chunks
from gpudec.kernels.systems.channel.chunks.options import make_chunks
from gpudec.kernels.systems.channel.chunks.scores import Logs
from gpudec.kernels.systems.channel.tables import MAX_CHUNK
from gpudec.model.ragged import Ragged
from gpudec.search.stack import StackSearch, StackWorkspace
from gpudec.search.tables import Tables
from gpudec.search.workspaces import Context
from gpudec.systems.channel import decode as channel
from gpudec.systems.channel.decode import logarithms
from gpudec.systems.channel.derivation import ChunkSteps
from gpudec.systems.channel.settings import ChunkSettings
from gpudec.systems.channel.tables.chunk import CHUNK_TABLES
from gpudec.systems.channel.tables.chunk_words import CHUNK_WORDS
from gpudec.systems.system import Decoding


class Workspace(StackWorkspace):
    def __init__(self, context: Context[ChunkSettings]) -> None:
        tables, settings, capacity = context.tables, context.settings, context.capacity
        search, threads = context.search, context.threads
        device, limit = tables.device, CHUNK_TABLES.of(tables.model).limit
        self.lists_per_token = limit * (limit + 1) // 2  # for each width and anchor
        options = capacity.tokens * self.lists_per_token * settings.table_limit
        # The options are made for each batch, so the search reads their words from a workspace.
        fields = {name: getattr(tables.rules, name) for name in Rules.vars}
        own = {"targets": (options * MAX_CHUNK,), "scores": (0, 0)}
        search.rules, _ = allocate(Rules, device, **fields | own)
        widest = min(limit, settings.max_phrase_length)
        spans, tensors = allocate(
            Spans,
            device,
            option_lists=(capacity.tokens, widest),
            choices=(capacity.tokens, widest),
            starts=(capacity.sentences, widest, 2),
            future=(capacity.tokens + 1, MAX_LENGTH + 1),
        )
        chunks, _ = allocate(
            Chunks,
            device,
            **tables.shared("chunks", lambda: _shared(tables)),
            examples=tables.rules,
            uses_examples=settings.use_examples,
            beam=settings.chunk_beam,
            threshold=settings.chunk_threshold,
            lists=(capacity.tokens, 3, max(settings.table_limit, settings.chunk_beam)),
            stems=(capacity.tokens, settings.chunk_beam),
            chunk_hypotheses=(options,),
        )
        self.struct = channel.system_struct(context, spans, chunks=chunks)
        self._starts = tensors["starts"]
        self._make = Launch(make_chunks, device, chunks, spans, search, threads)
        self._estimate = Launch(estimate_future, device, spans, search, threads)

    def match(self, shape: tuple[int, int]) -> None:
        self._starts.zero_()
        self._make(shape)

    def estimate(self, shape: tuple[int, int], longest: int) -> None:
        self._estimate(shape)


def _shared(tables: Tables) -> dict[str, Any]:
    own, words, device = CHUNK_TABLES.of(tables.model), CHUNK_WORDS.of(tables.model), tables.device
    shares = own.probabilities + own.backoffs[own.givens - NULL] * own.unigrams[own.lexicon.words()]
    values = replace(own, fertility=own.fertility / torch.arange(1, own.limit + 1)).flat()
    dense = {"values": values, "backoffs": own.backoffs, "unigrams": own.unigrams}
    logs = bind(
        Logs,
        device,
        layout=own.layout(device),
        lexicon=replace(own.lexicon, probabilities=logarithms(shares)).on(device),
        **{name: logarithms(table).to(device.memory) for name, table in dense.items()},
    )
    inverted = Ragged(words.inverted, words.inverted_offsets).on(device)
    inserted = Ragged(words.inserted, words.inserted_offsets).on(device)
    return {"logs": logs, "inverted": inverted, "inserted": inserted}


def _search(tables: Tables, settings: ChunkSettings) -> StackSearch:
    return StackSearch(tables, settings, plugin, Workspace)


DECODING = Decoding(_search, ChunkSteps, cpu_tokens=512, has_phrases=False, token_bytes=13_000)
