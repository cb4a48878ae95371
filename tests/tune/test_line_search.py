from itertools import pairwise

import numpy as np
import pytest

from gpudec.tune.line_search import LineSearch
from gpudec.tune.statistics import corpus_bleu


def bleu_by_enumeration(pool, weights):
    scores = pool.features.astype(float) @ weights
    winners = [start + scores[start:end].argmax() for start, end in pairwise(pool.offsets)]
    return corpus_bleu(pool.statistics[winners].sum(axis=0))


# Whole numbers along an axis give parallel lines, equal lines and many lines through one point.
@pytest.mark.parametrize("whole_numbers", [False, True])
@pytest.mark.parametrize("seed", range(5))
def test_the_profile_is_bleu_at_every_step(random_pool, seed, whole_numbers):
    pool = random_pool(seed, 12, 60, np.array([1.0, -2.0, 0.5]), whole_numbers)
    random = np.random.default_rng(seed)
    weights, direction = random.normal(size=(2, 3))
    direction = np.eye(3)[seed % 3] if whole_numbers else direction
    search = LineSearch(pool)
    search.move_to(weights)
    edges, scores = search.profile(direction, 5.0)
    assert len(scores) > 5
    steps = np.concatenate([(edges[1:] + edges[:-1]) / 2, random.uniform(-5, 5, 200)])
    expected = [bleu_by_enumeration(pool, weights + step * direction) for step in steps]
    assert scores[edges.searchsorted(steps) - 1] == pytest.approx(expected)
    assert pool.bleu(weights) == pytest.approx(bleu_by_enumeration(pool, weights))


def test_lists_of_one_candidate_give_one_interval(random_pool):
    pool = random_pool(0, 5, 1, np.ones(2))
    edges, scores = LineSearch(pool).profile(np.ones(2), 1.0)
    assert edges.tolist() == [-1, 1]
    assert scores == pytest.approx([corpus_bleu(pool.statistics.sum(axis=0))])
