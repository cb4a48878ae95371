"""Joining the scored partitions into one table, with no second copy of it in memory."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Self

import torch
from safetensors import safe_open
from safetensors.torch import save_file

from gpudec.errors import UserError
from gpudec.model.ragged import Ragged
from gpudec.model.rules import RuleTable, SourceTrie, number_nodes
from gpudec.train.grouping import ranges, running_offsets

MOST_RULES = (1 << 31) - 1


@dataclass(frozen=True)
class Piece:
    """The rules of some source sides, in a file. No other piece has any of these sides."""

    path: Path
    sources: int
    rules: int
    scores: int
    reordering_scores: int

    @classmethod
    def save(
        cls,
        path: Path,
        sources: Ragged,  # [source side]
        sizes: torch.Tensor,  # [source side] its number of rules
        targets: Ragged,  # [rule]
        links: torch.Tensor,  # [target symbol]
        scores: torch.Tensor,
        reordering: torch.Tensor,
    ) -> Self:
        tensors = {
            "sources": sources.values,
            "source_lengths": sources.lengths().byte(),
            "sizes": sizes.int(),
            "targets": targets.values,
            "target_lengths": targets.lengths().byte(),
            "links": links,
            "scores": scores,
            "reordering": reordering,
        }
        save_file({name: tensor.cpu() for name, tensor in tensors.items()}, path)
        return cls(path, len(sources), len(targets), scores.shape[1], reordering.shape[1])

    def read(self, name: str) -> torch.Tensor:
        with safe_open(self.path, "pt") as file:
            return file.get_tensor(name)


def join_pieces(pieces: list[Piece], advance: Callable[[], None]) -> RuleTable:
    """`advance` is called once for each piece."""
    count = sum(piece.rules for piece in pieces)
    if count > MOST_RULES:
        raise UserError(
            f"there are {count:,} rules, and a table holds at most {MOST_RULES:,}: "
            "prune with max_singleton_length or min_gap_rule_sightings"
        )
    trie, first_rules = _trie(pieces)
    lengths = torch.empty(count, dtype=torch.uint8)
    for piece, firsts in zip(pieces, first_rules, strict=True):
        lengths[ranges(firsts, piece.read("sizes"))] = piece.read("target_lengths")
    offsets = running_offsets(lengths)
    targets = Ragged(torch.empty(int(offsets[-1]), dtype=torch.int32), offsets)
    reordering = torch.empty(count, pieces[0].reordering_scores)
    links = torch.empty_like(targets.values)
    table = RuleTable(trie, targets, torch.empty(count, pieces[0].scores), reordering, links)
    for piece, firsts in zip(pieces, first_rules, strict=True):
        rules = ranges(firsts, piece.read("sizes"))
        table.scores.index_copy_(0, rules, piece.read("scores"))
        table.reordering.index_copy_(0, rules, piece.read("reordering"))
        slots = ranges(offsets.index_select(0, rules), piece.read("target_lengths"))
        targets.values.scatter_(0, slots, piece.read("targets"))
        links.scatter_(0, slots, piece.read("links"))
        advance()
    return table


def _trie(pieces: list[Piece]) -> tuple[SourceTrie, tuple[torch.Tensor, ...]]:
    """The trie, and for each piece the first rule of each of its source sides."""

    def joined(name: str) -> torch.Tensor:
        return torch.cat([piece.read(name) for piece in pieces])

    symbols, children, nodes = number_nodes(
        Ragged(joined("sources"), running_offsets(joined("source_lengths")))
    )
    sizes = torch.zeros_like(symbols).index_put_((nodes,), joined("sizes"))
    rules = running_offsets(sizes, torch.int32)
    first_rules = rules.index_select(0, nodes).split([piece.sources for piece in pieces])
    return SourceTrie(symbols, children, rules), first_rules
