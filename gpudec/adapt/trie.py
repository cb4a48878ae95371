"""Finding source sides in a rule table's trie, and adding rules to it."""

from dataclasses import dataclass
from typing import Self

import numpy as np
import torch

from gpudec.adapt.arrays import MISSING, Insertion
from gpudec.arrays.rows import offsets_of, owners_of
from gpudec.model.rules import RuleTable, SourceTrie


def search_children(
    trie: SourceTrie, nodes: np.ndarray, wanted: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """For each node, the place among its children of a symbol, and whether that is there."""
    symbols, children = trie.symbols.numpy(), trie.children.numpy()
    low, ends = children[nodes].astype(np.int64), children[nodes + 1].astype(np.int64)
    high = ends
    while (is_open := low < high).any():
        middle = (low + high) // 2
        is_after = is_open & (symbols.take(middle, mode="clip") < wanted)
        low, high = np.where(is_after, middle + 1, low), np.where(is_after, high, middle)
    return low, (low < ends) & (symbols.take(low, mode="clip") == wanted)


@dataclass(frozen=True)
class Overlay:
    """Where the nodes of a small trie lie in a large one."""

    places: np.ndarray  # [small node] its equal, or else the node before which it belongs
    is_shared: np.ndarray  # [small node]

    @classmethod
    def of(cls, small: SourceTrie, large: SourceTrie) -> Self:
        symbols, children = small.symbols.numpy(), small.children.numpy()
        parents = np.append(0, owners_of(children - 1))
        places, is_shared = np.zeros(len(symbols), np.int64), np.ones(len(symbols), bool)
        start = 1
        while start < len(symbols):
            level = np.arange(start, children[start])
            places[level] = large.children.numpy()[places[parents[level]]]
            is_shared[level] = False
            level = level[is_shared[parents[level]]]
            found = search_children(large, places[parents[level]], symbols[level])
            places[level], is_shared[level] = found
            start = children[start]
        return cls(places, is_shared)

    @property
    def equals(self) -> np.ndarray:
        """[small node] in the large trie, or MISSING."""
        return np.where(self.is_shared, self.places, MISSING)


def has_rule(table: RuleTable, words: np.ndarray) -> np.ndarray:
    """[word] whether it is a rule's whole source side."""
    nodes, is_there = search_children(table.trie, np.zeros(len(words), np.int64), words)
    offsets = table.trie.rules.numpy()
    return is_there & (offsets.take(nodes + 1, mode="clip") > offsets[nodes])


def nodes_of(table: RuleTable) -> np.ndarray:
    """[rule] its source side's node."""
    return owners_of(table.trie.rules.numpy())


def with_rules(
    table: RuleTable, new: RuleTable, overlay: Overlay, chosen: np.ndarray
) -> tuple[RuleTable, Insertion]:
    """A copy of `table` with the chosen rules of `new`, which come first among their rivals.

    Nothing is sorted, so the time is that of copying.
    """
    nodes = nodes_of(new)[chosen]
    rules = Insertion(table.trie.rules.numpy()[overlay.places[nodes]].astype(np.int64))
    picked = torch.from_numpy(chosen)
    targets, links = new.targets.take(picked), None
    if table.links is not None:
        assert new.links is not None
        masks = type(targets)(new.links, new.targets.offsets).take(picked).values
        links = rules.of_items(table.targets, targets).into_tensor(table.links, masks)
    merged = RuleTable(
        _with_nodes(table.trie, new.trie, overlay, nodes),
        rules.into_rows(table.targets, targets),
        rules.into_tensor(table.scores, new.scores[picked]),
        rules.into_tensor(table.reordering, new.reordering[picked]),
        links,
    )
    return merged, rules


def _with_nodes(
    large: SourceTrie, small: SourceTrie, overlay: Overlay, rule_nodes: np.ndarray
) -> SourceTrie:
    is_new = ~overlay.is_shared
    nodes = Insertion(overlay.places[is_new])
    merged = nodes.moved(overlay.places)
    merged[is_new] = nodes.new_places

    def offsets(old: torch.Tensor, gainers: np.ndarray) -> torch.Tensor:
        sizes = nodes.into(np.diff(old.numpy()), 0)
        np.add.at(sizes, merged[gainers], 1)
        return torch.from_numpy(offsets_of(sizes).astype(np.int32)) + old[0]

    parents = owners_of(small.children.numpy() - 1)[is_new[1:]]
    symbols = nodes.into_tensor(large.symbols, small.symbols[is_new])
    return SourceTrie(symbols, offsets(large.children, parents), offsets(large.rules, rule_nodes))
