"""The n-best lists of all iterations, merged."""

from dataclasses import dataclass, fields
from functools import cached_property
from typing import Self

import numpy as np
import torch

from gpudec.device.launch import launch
from gpudec.device.runtime import CPU
from gpudec.kernels.tune.envelope import find_winners
from gpudec.tune.statistics import corpus_bleu


@dataclass(frozen=True)
class Pool:
    """Candidates, grouped by sentence. Threads may share a pool."""

    sentences: np.ndarray  # [candidate] ascending
    features: np.ndarray  # [candidate, free feature] float32
    fixed_scores: np.ndarray  # [candidate] the part of the score that tuning leaves alone
    statistics: np.ndarray  # [candidate, column] int32, for BLEU

    def __len__(self) -> int:
        return len(self.sentences)

    @classmethod
    def merge(cls, *pools: Self) -> Self:
        """The candidates that differ in features or statistics, and that can win.

        The fixed features are prohibitive costs, so only a sentence's cheapest candidates can.
        """
        names = [field.name for field in fields(cls)]
        joined = cls(*(np.concatenate([getattr(pool, name) for pool in pools]) for name in names))
        kept = np.sort(np.unique(joined._fingerprints(), return_index=True)[1])
        cheapest = np.full(joined.sentences.max() + 1, -np.inf)
        np.maximum.at(cheapest, joined.sentences, joined.fixed_scores)
        kept = kept[joined.fixed_scores[kept] == cheapest[joined.sentences[kept]]]
        return joined.take(kept[np.argsort(joined.sentences[kept], kind="stable")])

    def take(self, candidates: np.ndarray) -> Self:
        return type(self)(*(getattr(self, field.name)[candidates] for field in fields(self)))

    @cached_property
    def offsets(self) -> np.ndarray:
        """[sentence + 1] int32, into the candidates."""
        return np.flatnonzero(np.diff(self.sentences, prepend=-1, append=-1)).astype(np.int32)

    @cached_property
    def centred(self) -> np.ndarray:
        """[feature, candidate] less the sentence's mean, which ranks alike and rounds less."""
        sizes = np.diff(self.offsets)
        sums = np.add.reduceat(self.features, self.offsets[:-1], dtype=np.float64)
        means = (sums / sizes[:, None]).astype(np.float32)
        return np.ascontiguousarray((self.features - means.repeat(sizes, axis=0)).T)

    def scores(self, weights: np.ndarray) -> np.ndarray:
        """[candidate] float32. einsum, unlike BLAS, adds in one order on any number of threads."""
        return np.einsum("f,fc->c", weights.astype(np.float32), self.centred)

    def best_statistics(self, weights: np.ndarray) -> np.ndarray:
        """The summed statistics of each sentence's best candidate."""
        winners = torch.empty(len(self.offsets) - 1, dtype=torch.int32)
        arrays = map(torch.from_numpy, (self.offsets, self.scores(weights)))
        launch(find_winners, len(winners), CPU, *arrays, winners)
        return self.statistics[winners.numpy()].sum(axis=0)

    def bleu(self, weights: np.ndarray) -> float:
        return float(corpus_bleu(self.best_statistics(weights)))

    def _fingerprints(self) -> np.ndarray:
        """[candidate] a 64-bit hash of sentence, features and statistics."""
        hashes = self.sentences.astype(np.uint64)
        for table in (self.features, self.statistics):
            bits = table.view(np.uint32)
            multipliers = np.random.default_rng(0).integers(2**63, size=bits.shape[1] + 1) * 2 + 1
            first, rest = np.split(multipliers.view(np.uint64), [1])
            hashes = (hashes ^ hashes >> 32) * first + np.einsum("cf,f->c", bits, rest)
        return hashes
