"""Merging the two directions of an alignment (Koehn, Och and Marcu 2003), in sil-thot's code."""

from functools import partial
from itertools import pairwise
from typing import Any

import numpy as np
import torch

from gpudec.model.ragged import Ragged
from gpudec.train.align.directions import Directions
from gpudec.train.align.process import check_aligner
from gpudec.train.data.corpus import LINK_SHIFT

_PAIRS_AT_A_TIME = 10_000


def symmetrize(source: Ragged, target: Ragged, directions: Directions, method: str) -> Ragged:
    """The links of each sentence pair."""
    check_aligner()
    from thot.common import WordAlignmentMatrix

    name = "intersect" if method == "intersection" else method.replace("-", "_")
    merged = partial(_merged, WordAlignmentMatrix, name)
    values, lengths = [], []
    for first in range(0, len(source), _PAIRS_AT_A_TIME):
        part = slice(first, first + _PAIRS_AT_A_TIME + 1)
        source_offsets, target_offsets = source.offsets[part].numpy(), target.offsets[part].numpy()
        matrices = [
            merged(directions.source[a:b].tolist(), directions.target[c:d].tolist())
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


def _merged(matrix: Any, method: str, of_source: list[int], of_target: list[int]) -> np.ndarray:
    """[source position, target position] bool"""
    forward = matrix(len(of_source), len(of_target))
    forward.put_list(of_target)
    backward = matrix(len(of_target), len(of_source))
    backward.put_list(of_source)
    backward.transpose()
    getattr(forward, method)(backward)
    return forward.to_numpy()
