"""BLEU along a line in weight space, exactly (Och 2003)."""

import numpy as np
import torch

from gpudec.device.launch import Launch, allocate
from gpudec.device.runtime import CPU
from gpudec.kernels.tune.envelope import Envelopes, trace_envelopes
from gpudec.tune.pool import Pool
from gpudec.tune.statistics import corpus_bleu

_NARROWEST = 1e-6


class LineSearch:
    """One thread's workspace for one pool."""

    def __init__(self, pool: Pool) -> None:
        self._pool = pool
        shapes = dict.fromkeys(
            ("scores", "slopes", "contenders", "winners", "starts"), (len(pool),)
        )
        offsets = torch.from_numpy(pool.offsets)
        struct, tensors = allocate(
            Envelopes, CPU, offsets=offsets, sizes=(len(offsets) - 1,), **shapes
        )
        self._arrays = {name: tensor.numpy() for name, tensor in tensors.items()}
        self._trace = Launch(trace_envelopes, CPU, struct)

    def move_to(self, weights: np.ndarray) -> None:
        self._arrays["scores"][:] = self._pool.scores(weights)

    def profile(self, direction: np.ndarray, reach: float) -> tuple[np.ndarray, np.ndarray]:
        """BLEU for steps from -reach to reach: the [interval + 1] edges, and [interval] scores."""
        arrays, firsts = self._arrays, self._pool.offsets[:-1]
        arrays["slopes"][:] = self._pool.scores(direction)
        self._trace((len(firsts),))
        # Every segment but a sentence's first is a change of winner.
        counts = arrays["sizes"] - 1
        changes = np.repeat(firsts + 1 - (counts.cumsum() - counts), counts)
        changes += np.arange(len(changes))
        changes = changes[np.argsort(arrays["starts"][changes], kind="stable")]

        statistics, winners = self._pool.statistics, arrays["winners"]
        leftmost = statistics[winners[firsts]].sum(axis=0, keepdims=True)
        differences = statistics[winners[changes]] - statistics[winners[changes - 1]]
        sums = np.concatenate((leftmost, differences)).cumsum(axis=0)
        edges = np.concatenate(([-reach], arrays["starts"][changes].clip(-reach, reach), [reach]))
        # Rounding parts crossings that coincide, and no real weights lie in the slivers between.
        wide = np.flatnonzero(np.diff(edges) > _NARROWEST * reach)
        return np.append(edges[wide], reach), corpus_bleu(sums[wide])
