"""From a trie of n-grams to the tensors of the automaton in kernels/lm/automaton.py, and back.

States are numbered in the trie's order. So arcs sorted by origin and word are the trie again, and
an arc leads to its own n-gram's state exactly when that state is of the arc's order.
"""

import math
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np
import torch

from gpudec.device.launch import bind, for_random_access, launch, struct_words
from gpudec.device.runtime import CPU, Device
from gpudec.errors import UserError
from gpudec.kernels.lm import build as lm_build
from gpudec.kernels.lm.automaton import (
    EMPTY_CONTEXT,
    FREE_BUCKET,
    SENTENCE_START,
    Arc,
    Automaton,
    Context,
    Transition,
)
from gpudec.model.lm.ngrams import Level

LN_10 = math.log(10)
BUCKETS_PER_ARC = 1.75
MOST_ARCS = 1_000_000_000  # buckets are numbered in 31 bits


@dataclass(frozen=True)
class Tables:
    contexts: torch.Tensor  # [state, 4] int32, a Context
    unigrams: torch.Tensor  # [word, 2] int32, a Transition
    arcs: torch.Tensor  # [bucket, 4] int32, an Arc
    home_cells: torch.Tensor  # [1] int64, `Automaton.home_buckets` under its stored name
    state_ends: torch.Tensor  # [order] int64, the number of states of at most 0, 1, ... words

    def bound(self, device: Device) -> Any:
        """The `Automaton` struct, over these very tensors if they are large and on the device."""
        return bind(
            Automaton,
            device,
            contexts=for_random_access(self.contexts, device),
            unigrams=self.unigrams.to(device.memory),
            arcs=for_random_access(self.arcs, device),
            home_buckets=int(self.home_cells),
            start=int(_field(self.unigrams, Transition, "state")[SENTENCE_START]),
        )


def build_tables(levels: tuple[Level, ...]) -> Tables:
    """Fill the automaton order by order: the part that is done finds the next order's suffixes."""
    states, state_ends = _number_states(levels)
    origins = [own[level.context] for own, level in zip(states, levels, strict=False)]
    arcs, home_buckets, buckets = _place_arcs(origins[1:], [level.word for level in levels[1:]])
    tables = Tables(
        contexts=_table(int(state_ends[-1]), Context, 0),
        unigrams=_table(len(levels[0]), Transition, 0),
        arcs=arcs,
        home_cells=torch.tensor([home_buckets]),
        state_ends=state_ends,
    )
    _field(tables.unigrams, Transition, "score")[:] = _natural(levels[0].probability)
    _field(tables.unigrams, Transition, "state")[:] = states[1].clamp(min=0)
    _field(tables.contexts, Context, "backoff")[states[1][states[1] >= 0]] = _natural(
        levels[0].backoff[states[1] >= 0]
    )
    for level, origin, own, bucket in zip(
        levels[1:], origins[1:], states[2:], buckets, strict=True
    ):
        _add_level(tables, level, origin, own, bucket)
    return tables


def recover_levels(tables: Tables) -> tuple[Level, ...]:
    """The trie that `build_tables` was given, with the probabilities that it filled in."""
    arcs = tables.arcs[_field(tables.arcs, Arc, "origin") != FREE_BUCKET]
    keys = (_field(arcs, Arc, "origin").long() << 32) | _field(arcs, Arc, "word")
    arcs = arcs[torch.from_numpy(np.argsort(keys.numpy()))]
    bounds = torch.searchsorted(_field(arcs, Arc, "origin").contiguous(), tables.state_ends)
    words = torch.arange(len(tables.unigrams), dtype=torch.int32)
    level, owners = _recover_level(
        tables, 1, torch.zeros_like(words), words, tables.unigrams, Transition
    )
    levels = [level]
    for order, (begin, end) in enumerate(pairwise(bounds.tolist()), 2):
        part = arcs[begin:end]
        context = owners[_field(part, Arc, "origin") - int(tables.state_ends[order - 2])]
        word = _field(part, Arc, "word").clone()
        level, owners = _recover_level(tables, order, context, word, part, Arc)
        levels.append(level)
    return tuple(levels)


def suffixes_are_states(tables: Tables) -> bool:
    parents, ends = _field(tables.contexts, Context, "parent"), tables.state_ends.tolist()
    return all(
        bool((parents[start:end] >= shortest).all())
        for shortest, start, end in zip(ends, ends[1:], ends[2:], strict=False)
    )


def _recover_level(
    tables: Tables,
    order: int,
    context: torch.Tensor,
    word: torch.Tensor,
    transitions: torch.Tensor,
    struct: Any,
) -> tuple[Level, torch.Tensor]:
    """A level, and the n-gram that each state of its order stands for."""
    state = _field(transitions, struct, "state")
    is_own = state >= int(tables.state_ends[order - 1])
    backoff = torch.where(is_own, _field(tables.contexts, Context, "backoff")[state], 0)
    level = Level(context, word, _decimal(_field(transitions, struct, "score")), _decimal(backoff))
    return level, is_own.nonzero()[:, 0].int()


def _number_states(levels: tuple[Level, ...]) -> tuple[list[torch.Tensor], torch.Tensor]:
    """For each order from 0, each n-gram's own state or -1; and `Tables.state_ends`."""
    states, ends = [torch.zeros(1, dtype=torch.int32)], [1]
    for level, longer in pairwise(levels):
        is_state = level.backoff != 0
        is_state[longer.context] = True
        numbers = is_state.cumsum(0, dtype=torch.int32).add_(ends[-1] - 1)
        states.append(numbers.masked_fill_(~is_state, -1))
        ends.append(ends[-1] + int(is_state.sum()))
    states.append(torch.full_like(levels[-1].word, -1))
    return states, torch.tensor(ends)


def _place_arcs(
    origins: list[torch.Tensor], words: list[torch.Tensor]
) -> tuple[torch.Tensor, int, tuple[torch.Tensor, ...]]:
    """A table with a bucket reserved for each arc, its `home_buckets`, each order's buckets."""
    sizes = [len(part) for part in words]
    count = sum(sizes)
    if count > MOST_ARCS:
        raise UserError(f"the language model has {count:,} n-grams: prune it to {MOST_ARCS:,}")
    home_buckets = int(count * BUCKETS_PER_ARC) + 1
    buckets = torch.empty(count, dtype=torch.int32)
    parts = buckets.split(sizes) if sizes else ()
    for origin, word, homes in zip(origins, words, parts, strict=True):
        launch(lm_build.find_homes, len(word), CPU, origin, word, home_buckets, homes)
    ranks = torch.arange(count, dtype=torch.int32)
    by_home = (buckets.long() << 32).bitwise_or_(ranks)
    by_home.numpy().sort()
    # In order of home, an arc takes the later of its home and the bucket after the last arc's.
    slack = (by_home >> 32).int().sub_(ranks)
    np.maximum.accumulate(slack.numpy(), out=slack.numpy())
    taken = slack.add_(ranks)
    buckets[by_home.bitwise_and_(0xFFFFFFFF)] = taken
    del by_home, ranks
    arcs = _table(max([home_buckets, *taken[-1:].tolist()]) + 2, Arc, FREE_BUCKET)
    # Probes must pass over the orders still to come, and none looks for the empty context.
    _field(arcs, Arc, "origin")[taken] = EMPTY_CONTEXT
    return arcs, home_buckets, parts


def _add_level(
    tables: Tables, level: Level, origin: torch.Tensor, own: torch.Tensor, buckets: torch.Tensor
) -> None:
    backoffs = _field(tables.contexts, Context, "backoff")
    parents = _field(tables.contexts, Context, "parent")
    shorter = _table(len(level), Transition, 0)
    lm = tables.bound(CPU)
    launch(lm_build.follow_each, len(level), CPU, lm, parents[origin], level.word, shorter)
    suffix, is_state = _field(shorter, Transition, "state"), own >= 0
    backed_off = backoffs[origin].add_(_field(shorter, Transition, "score"))
    score = torch.where(level.probability.isnan(), backed_off, _natural(level.probability))

    arcs = _table(len(level), Arc, 0)
    _field(arcs, Arc, "origin")[:] = origin
    _field(arcs, Arc, "word")[:] = level.word
    _field(arcs, Arc, "score")[:] = score
    _field(arcs, Arc, "state")[:] = torch.where(is_state, own, suffix)
    tables.arcs[buckets] = arcs
    new_states = own[is_state]
    backoffs[new_states] = _natural(level.backoff[is_state])
    parents[new_states] = suffix[is_state]
    _sign_contexts(tables, origin, level.word)


def _sign_contexts(tables: Tables, origin: torch.Tensor, word: torch.Tensor) -> None:
    states, counts = origin.unique_consecutive(return_counts=True)
    offsets = torch.cat([counts.new_zeros(1), counts.cumsum(0)])
    signatures = torch.empty_like(counts)
    launch(lm_build.sign_contexts, len(states), CPU, offsets, word, signatures)
    _field(tables.contexts, Context, "signature")[states] = signatures


def _table(rows: int, struct: Any, fill: int) -> torch.Tensor:
    # numpy asks the system for huge pages, which spare random probes most of their TLB misses.
    table = np.full((max(rows, 1), struct_words(struct)), fill, np.int32)
    return torch.from_numpy(table)[:rows]


def _field(table: torch.Tensor, struct: Any, name: str) -> torch.Tensor:
    """A view of one field in an array of structs."""
    kinds = {"signature": torch.int64, "score": torch.float32, "backoff": torch.float32}
    values = table.view(kinds.get(name, torch.int32))
    return values[:, getattr(struct.ctype, name).offset // values.element_size()]


# Rounding once each way makes log10 -> ln -> log10 -> ln give the first ln again.
def _natural(log10: torch.Tensor) -> torch.Tensor:
    return log10.double().mul_(LN_10).float()


def _decimal(ln: torch.Tensor) -> torch.Tensor:
    return ln.double().div_(LN_10).float()
