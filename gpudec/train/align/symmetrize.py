"""Merging the two directions of an alignment (Koehn, Och and Marcu 2003), in sil-thot's code."""

from itertools import pairwise

import numpy as np
import torch
from thot.common import WordAlignmentMatrix

from gpudec.model.ragged import Ragged
from gpudec.train.align.directions import Directions
from gpudec.train.data.corpus import LINK_SHIFT

_METHODS = {
    "grow-diag-final-and": WordAlignmentMatrix.grow_diag_final_and,
    "grow-diag-final": WordAlignmentMatrix.grow_diag_final,
    "grow-diag": WordAlignmentMatrix.grow_diag,
    "intersection": WordAlignmentMatrix.intersect,
    "union": WordAlignmentMatrix.union,
}
_PAIRS_AT_A_TIME = 10_000


def symmetrize(source: Ragged, target: Ragged, directions: Directions, method: str) -> Ragged:
    """The links of each sentence pair."""
    values, lengths = [], []
    for first in range(0, len(source), _PAIRS_AT_A_TIME):
        rows = slice(first, first + _PAIRS_AT_A_TIME + 1)
        source_offsets, target_offsets = source.offsets[rows].numpy(), target.offsets[rows].numpy()
        matrices = [
            _merged(directions.source[a:b].tolist(), directions.target[c:d].tolist(), method)
            for (a, b), (c, d) in zip(
                pairwise(source_offsets), pairwise(target_offsets), strict=True
            )
        ]
        widths = np.diff(target_offsets)
        starts = np.concatenate([[0], np.cumsum(np.diff(source_offsets) * widths)])
        cells = np.flatnonzero(np.concatenate(matrices, axis=None))
        pairs = starts.searchsorted(cells, "right") - 1
        rows, columns = np.divmod(cells - starts[pairs], widths[pairs])
        values.append(torch.from_numpy(rows << LINK_SHIFT | columns).int())
        lengths.append(torch.from_numpy(np.bincount(pairs, minlength=len(widths))))
    return Ragged.from_lengths(torch.cat(values), torch.cat(lengths))


def _merged(of_source: list[int], of_target: list[int], method: str) -> np.ndarray:
    """[source position, target position] bool"""
    forward = WordAlignmentMatrix(len(of_source), len(of_target))
    forward.put_list(of_target)
    backward = WordAlignmentMatrix(len(of_target), len(of_source))
    backward.put_list(of_source)
    backward.transpose()
    _METHODS[method](forward, backward)
    return forward.to_numpy()
