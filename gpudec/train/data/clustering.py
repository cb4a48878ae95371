"""Word classes from the words' neighbours in the corpus, for thesauri and for reordering models."""

from collections.abc import Sequence

import numpy as np
import torch
from scipy.cluster.hierarchy import fcluster, ward

from gpudec.model.ragged import Ragged

_CONTEXTS = 500  # the commonest words; all others are one context, and the sentence's edge another
_DIMENSIONS = 50
_CLUSTERED = 5000  # rarer words join the nearest of these
_LEAST_COUNT = 3
_SMOOTHING = 0.75
_WORDS_AT_A_TIME = 8192


def cluster_words(rows: Ragged, size: int, cuts: Sequence[int]) -> torch.Tensor:
    """[word, cut] the class of each of `size` words, among at most so many. The cuts nest.

    A word is the positive mutual information with its left and its right neighbours, reduced to its
    main components; Ward's method joins the words.
    """
    counts = rows.values.bincount(minlength=size)
    order = counts.argsort(descending=True, stable=True)
    frequent = order[: min(_CLUSTERED, max(int((counts >= _LEAST_COUNT).sum()), *cuts))]
    if len(frequent) < 2:
        return torch.zeros(size, len(cuts), dtype=torch.int64)
    information = _information(rows, order.argsort().clamp(max=_CONTEXTS), size)
    known = information.index_select(0, frequent).to_dense()
    axes = torch.linalg.eigh(known.T @ known).eigenvectors[:, -_DIMENSIONS:]
    vectors = torch.nn.functional.normalize(information @ axes)
    # Rounding keeps the last bits, which depend on the threads, from changing a class.
    vectors = vectors.round(decimals=4)
    tree = ward(vectors[frequent].numpy())
    classes = torch.from_numpy(np.stack([fcluster(tree, cut, "maxclust") for cut in cuts], 1)) - 1
    nearest = torch.cat(
        [
            (some @ vectors[frequent].T).round(decimals=6).argmax(1)
            for some in vectors.split(_WORDS_AT_A_TIME)
        ]
    )
    nearest[frequent] = torch.arange(len(frequent))
    return classes[nearest].long()


def _information(rows: Ragged, contexts: torch.Tensor, size: int) -> torch.Tensor:
    """[word, side and context] sparse."""
    words, edge = rows.values.long(), _CONTEXTS + 1
    left, right = contexts[words].roll(1), contexts[words].roll(-1)
    filled = rows.lengths() > 0
    left[rows.offsets[:-1][filled]], right[rows.offsets[1:][filled] - 1] = edge, edge
    width = 2 * (edge + 1)
    keys = torch.cat([words * width + left, words * width + right + edge + 1])
    keys, counts = keys.unique(return_counts=True)
    words, columns, counts = keys // width, keys % width, counts.double()
    priors = columns.bincount(counts, width) ** _SMOOTHING
    values = counts / words.bincount(counts)[words] / (priors / priors.sum())[columns]
    places = torch.stack([words, columns])
    return torch.sparse_coo_tensor(
        places, values.log().clamp(min=0), (size, width), is_coalesced=True, check_invariants=False
    )
