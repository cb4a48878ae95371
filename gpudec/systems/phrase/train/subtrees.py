"""Training the subtree reordering model from source trees and links (Hashimoto et al. 2009)."""

from array import array
from collections import defaultdict
from collections.abc import Iterable
from itertools import count

import numpy as np
import torch

from gpudec.model.ragged import Ragged
from gpudec.model.store.tensor_file import Tensors
from gpudec.model.vocabulary import Vocabulary
from gpudec.systems.phrase.settings import SubtreeSettings
from gpudec.systems.phrase.tables import SubtreeModel
from gpudec.text.trees.subtrees import Subtree
from gpudec.train.data.corpus import AlignedCorpus
from gpudec.train.grouping import BEYOND, bounds_of

_NODES_AT_A_TIME = 1 << 18


def encode_subtrees(lines: Iterable[Iterable[Subtree]]) -> Tensors:
    """Each subtree's line, start, type and number of children, and each child's width."""
    types: defaultdict[str, int] = defaultdict(count().__next__)
    nodes, widths = array("i"), array("i")
    for line, subtrees in enumerate(lines):
        for subtree in subtrees:
            nodes.extend((line, subtree.start, types[subtree.type], len(subtree.widths)))
            widths.extend(subtree.widths)
    return {
        "nodes": torch.from_numpy(np.array(nodes)).view(-1, 4),
        "widths": torch.from_numpy(np.array(widths)),
        "types": Vocabulary(list(types)).to_tensor(),
    }


def estimate_subtrees(
    encoded: Tensors, corpus: AlignedCorpus, lines: torch.Tensor, settings: SubtreeSettings
) -> SubtreeModel:
    """`lines` has the line of each pair of the corpus, in rising order."""
    types = Vocabulary.from_tensor(encoded["types"]).words
    counts = torch.zeros(2 * len(types), dtype=torch.int64)
    all_nodes = Ragged.from_lengths(encoded["widths"], encoded["nodes"][:, 3])
    node_lines = encoded["nodes"][:, 0].long()
    kept = torch.isin(node_lines, lines).nonzero()[:, 0]
    lowest, highest = corpus.target_bounds()
    for some in kept.split(_NODES_AT_A_TIME):
        _, starts, own_types, _ = encoded["nodes"][some].long().unbind(1)
        starts = starts + corpus.source.offsets[torch.searchsorted(lines, node_lines[some])]
        is_sample, is_swap = _orders(starts, all_nodes.take(some), lowest, highest)
        counts += (2 * own_types + is_swap)[is_sample].bincount(minlength=len(counts))
    return SubtreeModel.pooled(types, counts.view(-1, 2), settings.least_samples)


def _orders(
    starts: torch.Tensor, widths: Ragged, lowest: torch.Tensor, highest: torch.Tensor
) -> tuple[torch.Tensor, torch.Tensor]:
    """[subtree] whether it is a sample, and whether it is swapped.

    A sample has two or more linked children, whose ranges in the target do not overlap.
    """
    parents = torch.repeat_interleave(widths.lengths())
    children = torch.repeat_interleave(widths.values.long())
    firsts = (widths.values.cumsum(0) - widths.values)[widths.offsets[:-1]]
    tokens = torch.arange(len(children)) + (starts - firsts)[parents[children]]
    lows, highs = bounds_of(len(parents), children, lowest[tokens], highest[tokens])
    is_linked = highs >= 0
    parents, lows, highs = parents[is_linked], lows[is_linked], highs[is_linked]

    def any_neighbours(holds: torch.Tensor) -> torch.Tensor:
        found = parents[1:][holds & (parents[1:] == parents[:-1])]
        return found.bincount(minlength=len(starts)) > 0

    order = (parents * BEYOND + lows).argsort()
    is_crossing = any_neighbours(lows[order][1:] <= highs[order][:-1])
    has_two = parents.bincount(minlength=len(starts)) > 1
    return has_two & ~is_crossing, any_neighbours(lows[1:] < lows[:-1])
