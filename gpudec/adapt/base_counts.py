"""The counts behind a rule table. It stores none, but its probabilities betray them."""

from dataclasses import dataclass

import numpy as np
import torch

from gpudec.adapt.arrays import MISSING
from gpudec.adapt.trie import search_children
from gpudec.arrays.rows import owners_of, ranges
from gpudec.model.ragged import Ragged
from gpudec.model.rules import RuleTable

# A rule's four scores, in Moses's order.
INVERSE, INVERSE_LEXICAL, DIRECT, DIRECT_LEXICAL = range(4)
# A Moses table with fewer is taken to have no lexical weights, and then no p(f|e).
_FEWER = {1: [DIRECT], 2: [INVERSE, DIRECT], 3: [INVERSE, DIRECT]}

_SAMPLED_NODES = 20_000
_LEAST_SINGLETON = 0.05
_LEAST_LOST_SHARE = 0.1  # of a source side's probability, that tells how often it was seen
_MOST_SIGHTINGS = 1e9


@dataclass(frozen=True)
class Rivals:
    """All the rules of some source sides."""

    totals: np.ndarray  # [side] how often the corpus had it
    sides: np.ndarray  # [rival]
    rules: np.ndarray  # [rival] in the table
    targets: Ragged  # [rival]
    probabilities: np.ndarray  # [rival, 4]

    @property
    def counts(self) -> np.ndarray:
        """[rival] as smoothing left them."""
        return self.totals[self.sides] * self.probabilities[:, DIRECT]

    @property
    def target_totals(self) -> np.ndarray:
        """[rival] how often the corpus had its target side."""
        return (self.counts / self.probabilities[:, INVERSE]).clip(max=_MOST_SIGHTINGS)


class BaseCounts:
    def __init__(self, table: RuleTable) -> None:
        self.table = table
        self.stored = _FEWER.get(table.scores.shape[1], [*range(4)])  # what its first columns hold
        self.direct = self.stored.index(DIRECT)
        self.singleton = _singleton_count(table, self.direct)

    def scores(self, rules: np.ndarray) -> np.ndarray:
        """[rule, 4] The nearest stands in for a score that the table lacks."""
        columns = [*range(4)] if len(self.stored) == 4 else [0, 0, self.direct, self.direct]
        return self.table.scores.numpy()[rules][:, columns].astype(float)

    def children(self, nodes: np.ndarray, symbols: np.ndarray) -> np.ndarray:
        """The node that each symbol leads to, or MISSING."""
        places, is_there = search_children(self.table.trie, nodes.clip(min=0), symbols)
        return np.where(is_there & (nodes != MISSING), places, MISSING)

    def rivals(self, nodes: np.ndarray) -> Rivals:
        """The rules of these nodes. A MISSING one has none."""
        offsets = self.table.trie.rules.numpy()
        sizes = np.where(nodes == MISSING, 0, offsets[nodes + 1] - offsets[nodes])
        rules = ranges(offsets[nodes].astype(np.int64), sizes)
        sides = np.arange(len(nodes)).repeat(sizes)
        probabilities = np.exp(self.scores(rules).clip(-100, 0))
        direct, least = probabilities[:, DIRECT], np.full(len(nodes), np.inf)
        np.minimum.at(least, sides, direct)
        # The rarest rival was seen at least once. And smoothing took about as much from each rival
        # as from a singleton, so the more probability is left, the greater was the total.
        lost = (1 - np.bincount(sides, direct, len(nodes))).clip(min=_LEAST_LOST_SHARE)
        totals = np.maximum(self.singleton / least, (1 - self.singleton) * sizes / lost)
        targets = self.table.targets.take(torch.from_numpy(rules))
        return Rivals(totals.clip(sizes, _MOST_SIGHTINGS), sides, rules, targets, probabilities)


def _singleton_count(table: RuleTable, column: int) -> float:
    """What smoothing made of a count of 1. Most of the longest phrases were seen once."""
    offsets = table.trie.rules.numpy()[-_SAMPLED_NODES:]
    owners = owners_of(offsets)
    direct = table.scores.numpy()[offsets[0] :, column].astype(float).clip(-100, 0)
    sums = np.bincount(owners, np.exp(direct))[np.unique(owners)]
    return float(np.clip(np.median(sums), _LEAST_SINGLETON, 1)) if len(sums) else 1.0
