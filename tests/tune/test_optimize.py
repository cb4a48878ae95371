from dataclasses import replace
from typing import get_args

import numpy as np
import pytest
from gpudec.kernels.tune.bleu import LENGTH, REFERENCE_LENGTH
from scipy.optimize import approx_fprime

from gpudec.tune.axes import Axes, unit
from gpudec.tune.expected import ExpectedLoss
from gpudec.tune.mira import average_mira
from gpudec.tune.optimize import optimize
from gpudec.tune.pool import Pool
from gpudec.tune.settings import Method, TuneSettings
from gpudec.tune.statistics import corpus_bleu

IDEAL = np.array([1.0, -2.0, 0.5, 0.0])
every_method = pytest.mark.parametrize("method", get_args(Method))


def optimized(pool, weights, threads=1, **settings):
    return optimize(pool, weights, TuneSettings(**settings), np.random.default_rng(0), threads)[0]


@pytest.fixture(scope="module")
def pool(random_pool):
    return random_pool(0, 150, 40, IDEAL)


@every_method
@pytest.mark.parametrize("start", [1.0, 0.0])
def test_planted_weights_are_found_whatever_the_features_units(pool, method, start):
    units = np.array([1, 100, 0.01, 1], np.float32)
    found = optimized(replace(pool, features=pool.features * units), start / units, method=method)
    assert unit(found * units) @ unit(IDEAL) > 0.98


@every_method
def test_threads_change_nothing(pool, method):
    one, three = (optimized(pool, np.ones(4), threads, method=method) for threads in (1, 3))
    assert one.tolist() == three.tolist()


@pytest.mark.parametrize("method", ["mert", "simplex"])
def test_the_best_run_never_loses_bleu(pool, method):
    assert pool.bleu(optimized(pool, IDEAL, method=method, average=False)) >= pool.bleu(IDEAL)


@every_method
def test_a_constant_feature_keeps_its_weight_and_twins_stay_moderate(pool, method):
    features = np.column_stack([pool.features, pool.features[:, 1], pool.sentences * 0.1])
    found = optimized(
        replace(pool, features=features.astype(np.float32)), np.ones(6), method=method
    )
    assert found[5] == 1
    assert abs(found).max() < 10


def test_one_huge_line_does_not_set_the_scale_for_the_rest(pool):
    huge = pool.features * np.where(pool.sentences == 0, 1000, 1)[:, None].astype(np.float32)
    scaled = Axes(replace(pool, features=huge), IDEAL).pool
    assert scaled.features[pool.sentences > 0].std() == pytest.approx(1, abs=0.2)


def test_the_expected_loss_has_its_gradient_and_hardens_into_bleu(pool):
    point = np.array([0.3, -1.0, 0.8, 0.2])
    loss = ExpectedLoss(pool, 1.5)
    assert loss(point)[1] == pytest.approx(
        approx_fprime(point, lambda x: loss(x)[0], 1e-3), abs=1e-3
    )
    hard = 100 * np.exp(-ExpectedLoss(pool, 1000)(point)[0])
    assert hard == pytest.approx(pool.bleu(point), rel=0.01)


def mira_by_the_paper(pool, weights, visits, largest_step):
    background = 1 + pool.best_statistics(weights) * 1000 / (len(pool.offsets) - 1)
    history = []
    for sentence in visits:
        own = pool.take(np.flatnonzero(pool.sentences == sentence))
        scores = own.features @ weights
        gains = corpus_bleu(background + own.statistics) / 100 * background[1]
        hope, fear = (scores + gains).argmax(), (scores - gains).argmax()
        loss = gains[hope] - gains[fear] - (scores[hope] - scores[fear])
        difference = own.features[hope] - own.features[fear]
        if loss > 0:
            weights = weights + min(largest_step, loss / (difference @ difference)) * difference
        background = 0.999 * background + own.statistics[scores.argmax()]
        history.append(weights)
    return np.mean(history, axis=0)


@pytest.mark.parametrize("largest_step", [0.01, 10.0])
def test_the_mira_kernel_follows_the_paper(random_pool, largest_step):
    pool, random = random_pool(1, 20, 15, IDEAL), np.random.default_rng(2)
    visits = np.concatenate([random.permutation(20) for _ in range(3)])
    settings = TuneSettings(epochs=3, largest_step=largest_step)
    found = average_mira(pool, np.ones(4), settings, np.random.default_rng(2))
    expected = mira_by_the_paper(pool, np.ones(4), visits, largest_step)
    assert found == pytest.approx(expected, abs=1e-4)


def test_merging_drops_repeats_and_candidates_with_a_needless_fixed_cost():
    def listed(*rows):
        sentences, features, fixed, lengths = np.array(rows).T
        statistics = np.tile(lengths[:, None], 10).astype(np.int32)
        return Pool(sentences, features[:, None].astype(np.float32), fixed, statistics)

    first = listed((0, 1, 0, 5), (0, 2, -100, 5), (1, 1, -200, 5), (2, 1, -100, 5))
    second = listed((0, 1, 0, 5), (0, 1, 0, 6), (0, 3, 0, 5), (1, 4, -100, 5))
    merged = Pool.merge(first, second)
    assert merged.offsets.tolist() == [0, 3, 4, 5]
    assert merged.features.ravel().tolist() == [1, 1, 3, 4, 1]
    assert merged.statistics[:, 0].tolist() == [5, 6, 5, 5, 5]


def test_the_brevity_penalty_goes_by_the_winners_length(pool):
    point = unit(np.array([0.3, -1.0, 0.8, 0.2]))
    statistics = pool.statistics.copy()
    losers = pool.scores(point) < np.maximum.reduceat(pool.scores(point), pool.offsets[:-1]).repeat(
        np.diff(pool.offsets)
    )
    statistics[:, REFERENCE_LENGTH] *= 2
    longer = statistics.copy()
    longer[losers, LENGTH] *= 3
    losses = [ExpectedLoss(replace(pool, statistics=each), 1.5) for each in (statistics, longer)]
    assert losses[0](point)[0] > losses[1](point)[0] + 0.5
    for loss in losses:
        loss.match_length(point)
    assert losses[0](point)[0] == pytest.approx(losses[1](point)[0], abs=1e-4)
