"""The chunk model's E-step and Viterbi alignments, for many sentence pairs at once."""

import threading
from dataclasses import dataclass
from typing import Any, Self

import torch

from gpudec.device.launch import Launch, allocate
from gpudec.device.runtime import CPU, Device
from gpudec.kernels.base.batch import NONE
from gpudec.kernels.systems.channel.em.expectation import Corpus, Workspaces, align_pairs
from gpudec.kernels.systems.channel.em.pairs import COUNT_UNIT, Parameters
from gpudec.model.ragged import Ragged
from gpudec.systems.channel.settings import ChannelSettings
from gpudec.systems.channel.tables.chunk import ChunkTables
from gpudec.train.workers import Workers

_CPU_PAIRS = 500  # in a launch
# A card that drives a display ends a launch that takes seconds, and Ctrl-C has to wait for it.
_CUDA_PAIRS_PER_THREAD = 4  # in a launch
_CUDA_THREADS = 4096
_CUDA_BYTES = 2 << 30


@dataclass(frozen=True)
class Pairs:
    source: Ragged
    target: Ragged

    def __len__(self) -> int:
        return len(self.source)

    def take(self, rows: torch.Tensor) -> Self:
        return type(self)(self.source.take(rows), self.target.take(rows))

    def usable(self, limit: int, max_tokens: int) -> tuple[torch.Tensor, dict[str, int]]:
        """The rows that have no fault, and how many have each."""
        faults = self.faults(limit, max_tokens)
        rows = (~torch.stack([*faults.values()]).any(0)).nonzero()[:, 0]
        return rows, {reason: int(is_faulty.sum()) for reason, is_faulty in faults.items()}

    def faults(self, limit: int, max_tokens: int) -> dict[str, torch.Tensor]:
        """[pair] whether it is too long, or else cannot be cut into equally many chunks."""
        shorter, longer = torch.stack([self.source.lengths(), self.target.lengths()]).aminmax(dim=0)
        is_long = longer > max_tokens
        return {
            "too long": is_long,
            "unequal": ~is_long & ((longer > limit * shorter) | (longer == 0)),
        }


@dataclass(frozen=True)
class Expectation:
    likelihoods: torch.Tensor  # [pair] float64 logarithms; -inf for a pair with no derivation
    counts: torch.Tensor  # [cell] float64
    lexicon_counts: torch.Tensor  # [entry] float64
    # [target token, 2] the pattern and source start of the Viterbi chunk that starts there, or NONE
    chunks: torch.Tensor


@dataclass(frozen=True)
class Aligner:
    settings: ChannelSettings
    device: Device = CPU
    threads: int = 1

    def run(self, tables: ChunkTables, pairs: Pairs, best_only: bool = False) -> Expectation:
        """Gives counts, or with `best_only` chunks. The pairs must have none of the faults."""
        device, memory = self.device, self.device.memory
        corpus, found = allocate(
            Corpus,
            device,
            source=pairs.source.on(device),
            target=pairs.target.on(device),
            totals=(len(pairs),),
            multipliers=(len(pairs.source.values),),
            chunks=(len(pairs.target.values),),
        )
        found["chunks"].fill_(NONE)
        shared = {
            "layout": tables.layout(device),
            "values": tables.flat().to(memory),
            "lexicon": tables.lexicon.on(device),
            "backoffs": tables.backoffs.to(memory),
            "unigrams": tables.unigrams.to(memory),
            "best_only": best_only,
        }
        sizes = {"counts": (len(shared["values"]),), "lexicon_counts": (len(tables.givens),)}
        sums = [{name: torch.zeros(size, dtype=torch.int64) for name, size in sizes.items()}]
        own = threading.local()  # a CPU's atomics are plain writes, so threads count apart
        threads, shapes = self._workspace_shapes(tables.limit, pairs) if len(pairs) else (1, {})
        step = threads * _CUDA_PAIRS_PER_THREAD if device.is_cuda else _CPU_PAIRS

        def align(first: int) -> None:
            if not hasattr(own, "launch"):
                model, counts = allocate(Parameters, device, **shared, **sizes)
                sums.append(counts)
                work, _ = allocate(Workspaces, device, **shapes)
                threshold = self.settings.em_threshold
                own.launch = Launch(align_pairs, device, model, corpus, work, threshold, 0, 0)
            own.launch((threads,), first, min(first + step, len(pairs)))

        # Each host thread has its own workspaces, and a GPU has room for one set.
        Workers(1 if device.is_cuda else self.threads).map(align, range(0, len(pairs), step))
        # The logarithms are the host's, because devices round them differently.
        owners = torch.repeat_interleave(pairs.source.lengths())
        totals = found["totals"].cpu()
        logs = totals.log().index_add_(0, owners, -found["multipliers"].cpu().log())
        counts, lexicon_counts = (
            torch.stack([each[name].cpu() for each in sums]).sum(0).double() / float(COUNT_UNIT)
            for name in sizes
        )
        likelihoods = logs.where(totals > 0, -torch.inf)
        return Expectation(likelihoods, counts, lexicon_counts, found["chunks"].cpu())

    def _workspace_shapes(self, limit: int, pairs: Pairs) -> tuple[int, dict[str, Any]]:
        """The threads of a launch, and the shapes of their `Workspaces`."""
        length, words = (int(rows.lengths().max()) for rows in (pairs.source, pairs.target))
        beam, shapes = self.settings.em_beam, limit * (limit + 1) // 2
        rivals = beam * shapes * limit * length  # every node with every chunk pair
        threads = len(self.device.thread_order)
        if self.device.is_cuda:
            thread_bytes = 56 * rivals + 40 * beam * words + 32 * words * shapes**2 * length
            threads = max(1, min(_CUDA_THREADS, _CUDA_BYTES // thread_bytes))
        sizes = {
            "entries": (words + 1, length),
            "links": (words + 1, 2 * limit - 1, length),
            "inside": (words, shapes**2, length),
            "outside": (words, shapes**2, length),
            "spans": (words, limit**2, length),
            "span_multipliers": (limit, length),
            "totals": (words, limit),
            "before": (words + 1,),
            "after": (words + 1,),
            "cover": (words + 1, length),
            "nodes": (words + 1, beam),
            "sizes": (words + 1,),
            "rivals": (rivals,),
            "cells": (2 * rivals,),
            "homes": (rivals,),
            "best": (beam,),
        }
        return threads, {name: (threads, *size) for name, size in sizes.items()}
