import numpy as np
import pytest
import sacrebleu
from scipy import stats

from gpudec.metrics.bootstrap import paired_bootstrap
from gpudec.metrics.measurement import Measurement
from gpudec.metrics.scoring import compare


def mean_of(values):
    statistics = np.column_stack([values, np.ones(len(values))])
    return Measurement(statistics, lambda sums: sums[0] / sums[1], "")


def test_intervals_are_sacrebleus(moses_output, monkeypatch):
    monkeypatch.delenv("SACREBLEU_SEED", raising=False)
    ranked, truth = moses_output
    found = compare(ranked[0], ranked[9], [truth], metrics=["bleu"], tokenize="none")["bleu"]
    metric = sacrebleu.BLEU(tokenize="none", force=True)
    for estimate, output in [(found.first, ranked[0]), (found.second, ranked[9])]:
        expected = metric.corpus_score(output, [truth], n_bootstrap=1000)
        assert (estimate.high - estimate.low) / 2 == pytest.approx(expected._ci, abs=1e-4)
    assert found.difference.high < 0
    assert found.p_value < 0.01


@pytest.mark.parametrize("shift", [0.0, 0.05, -0.1])
def test_on_means_it_agrees_with_the_paired_t_test(shift):
    random = np.random.default_rng(1)
    first = random.normal(scale=10, size=400)
    second = first + random.normal(shift, size=400)
    found = paired_bootstrap(mean_of(first), mean_of(second), samples=4000)
    expected = stats.ttest_rel(second, first)
    assert found.p_value == pytest.approx(expected.pvalue, abs=0.025)
    interval = (found.difference.low, found.difference.high)
    assert interval == pytest.approx(tuple(expected.confidence_interval()), abs=0.01)


def test_a_system_does_not_differ_from_itself():
    output, truth = ["a b c d e", "f g h", ""], ["a b c d", "f h g", "i"]
    found = compare(output, output, [truth], samples=50)
    assert {comparison.p_value for comparison in found.values()} == {1.0}
