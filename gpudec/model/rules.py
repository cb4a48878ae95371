"""The rule table: phrase pairs and hierarchical rules under a trie of their source sides.

A source side is a row of source word ids, with NONTERMINAL for each non-terminal. In a target side,
NONTERMINAL - k stands for the source side's non-terminal number k, counted from 0 at the left.

A table may have word links: a mask for each target symbol, in which bit k links it to the source
side's word number k. Non-terminals are not counted, and their masks are 0. So the rule
`a X b -> B X A` has the masks 0b10, 0 and 0b01. A rule whose masks are all 0 has no known links.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np
import torch

from gpudec.kernels.rules.match_gapped import MAX_NONTERMINALS
from gpudec.model.ragged import Ragged

NONTERMINAL = -1
REORDERING_SCORES = 6
MOST_LINKED_WORDS = 32  # of a source side: the bits of a mask


@dataclass(frozen=True)
class SourceTrie:
    """Nodes are numbered level by level from the root, 0; siblings are sorted by symbol."""

    symbols: torch.Tensor  # [node] int32, the symbol that leads to the node
    children: torch.Tensor  # [node + 1] int32, offsets into the nodes
    rules: torch.Tensor  # [node + 1] int32, offsets into the rules

    def sources(self, nodes: torch.Tensor) -> Ragged:
        """The source side that leads to each of `nodes`."""
        columns, live = [], []
        nodes = nodes.int()
        while bool((nodes > 0).any()):
            columns.append(self.symbols[nodes])
            live.append(nodes > 0)
            parents = torch.searchsorted(self.children, nodes, right=True, out_int32=True) - 1
            nodes = parents.clamp_(min=0)
        if not columns:
            return Ragged.from_rows([[]] * len(nodes))
        kept = torch.stack(live[::-1], 1)
        return Ragged.from_lengths(torch.stack(columns[::-1], 1)[kept], kept.sum(1))


def number_nodes(sources: Ragged) -> tuple[torch.Tensor, torch.Tensor, torch.Tensor]:
    """A trie's `symbols` and `children`, and the node of each source side. Sides may repeat."""
    lengths = sources.lengths()
    nodes = torch.zeros(len(sources), dtype=torch.int32)
    symbols, parents = [torch.zeros(1, dtype=torch.int32)], [torch.zeros(0, dtype=torch.int32)]
    count, depth = 1, 0
    rows = torch.nonzero(lengths > 0)[:, 0]
    while len(rows):
        keys = nodes[rows].long() << 32 | (
            sources.values[sources.offsets[rows] + depth] - NONTERMINAL
        )
        distinct, numbers = torch.unique(keys, return_inverse=True)
        nodes[rows] = (numbers + count).int()
        symbols.append((distinct & 0xFFFFFFFF).int() + NONTERMINAL)
        parents.append((distinct >> 32).int())
        count, depth = count + len(distinct), depth + 1
        rows = rows[lengths[rows] > depth]
    return torch.cat(symbols), offsets_of(torch.cat(parents), count) + 1, nodes


def offsets_of(owners: torch.Tensor, count: int) -> torch.Tensor:
    """The int32 row offsets of items that are sorted by their owner, a number under `count`."""
    offsets = torch.zeros(count + 1, dtype=torch.int32)
    offsets[1:] = torch.bincount(owners, minlength=count).cumsum_(0)
    return offsets


@dataclass(frozen=True)
class RuleTable:
    """Rules sorted by trie node. Scores are natural logarithms."""

    trie: SourceTrie
    targets: Ragged  # [rule] target sides
    scores: torch.Tensor  # [rule, score] float32
    # [rule, 6] float32: monotone, swap and discontinuous to the previous phrase, then to the next.
    # Without lexicalized reordering its shape is [rule, 0].
    reordering: torch.Tensor
    links: torch.Tensor | None = None  # [target symbol] int32 masks. The search does not read them

    @classmethod
    def build(
        cls,
        sources: Ragged,
        targets: Ragged,
        scores: torch.Tensor,
        reordering: torch.Tensor | None = None,
        links: torch.Tensor | None = None,
    ) -> Self:
        """A table of rules given one to a row. Rules with one source side keep their order."""
        symbols, children, nodes = number_nodes(sources)
        order = torch.argsort(nodes, stable=True)
        trie = SourceTrie(symbols, children, offsets_of(nodes, len(symbols)))
        reordering = torch.zeros(len(scores), 0) if reordering is None else reordering
        if links is not None:
            links = Ragged(links, targets.offsets).take(order).values
        return cls(trie, targets.take(order), scores[order], reordering[order], links)

    def __len__(self) -> int:
        return len(self.scores)

    def nonterminal_counts(self) -> np.ndarray:
        """[rule] uint8, its non-terminals, counted no further than MAX_NONTERMINALS + 1."""
        return self._count_symbols(self.trie.symbols.numpy() == NONTERMINAL, MAX_NONTERMINALS + 1)

    def source_word_counts(self) -> np.ndarray:
        """[rule] uint8, its source words, counted no further than MOST_LINKED_WORDS + 1."""
        is_word = self.trie.symbols.numpy() != NONTERMINAL
        is_word[0] = False
        return self._count_symbols(is_word, MOST_LINKED_WORDS + 1)

    def _count_symbols(self, is_counted: np.ndarray, most: int) -> np.ndarray:
        children, counts = self.trie.children.numpy(), is_counted.view(np.uint8)
        start, end = 0, 1
        while end < len(counts):
            level = counts[end : children[end]]
            level += counts[start:end].repeat(np.diff(children[start : end + 1]))
            np.minimum(level, most, out=level)
            start, end = end, children[end]
        return counts.repeat(np.diff(self.trie.rules.numpy()))

    def sources(self, rules: torch.Tensor) -> Ragged:
        """The source side of each of `rules`."""
        return self.trie.sources(torch.searchsorted(self.trie.rules, rules.int(), right=True) - 1)
