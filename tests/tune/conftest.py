import numpy as np
import pytest

from gpudec.tune.pool import Pool


@pytest.fixture(scope="session")
def random_pool():
    """Makes pools in which a candidate matches more n-grams the better `ideal` scores it."""

    def make(seed, sentences, most_candidates, ideal, whole_numbers=False):
        random = np.random.default_rng(seed)
        owners = np.repeat(np.arange(sentences), random.integers(1, most_candidates + 1, sentences))
        features = random.normal(scale=1.5, size=(len(owners), len(ideal)))
        features = features.round() if whole_numbers else features
        quality = 1 / (1 + np.exp(-features @ ideal / np.linalg.norm(ideal) / 1.5))
        lengths = random.integers(18, 23, (len(owners), 1))
        totals = lengths - np.arange(4)
        matches = (totals * quality[:, None] ** np.arange(1, 5)).round()
        statistics = np.hstack([lengths, np.full_like(lengths, 20), matches, totals])
        fixed = np.zeros(len(owners))
        return Pool(owners, features.astype(np.float32), fixed, statistics.astype(np.int32))

    return make
