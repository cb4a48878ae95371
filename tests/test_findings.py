"""The statistics behind the results page's verdicts, and He and Zong's kinds of rule."""

import numpy as np
import pytest
from scipy import stats

from gpudec.metrics.bootstrap import Estimate
from gpudec.metrics.measurement import Measurement
from scripts.papers.findings.intervals import mean_difference, verdict
from scripts.papers.rule_coverage import TWO_GAPS, kind_of


def averaged(values):
    statistics = np.column_stack([values, np.ones(len(values))])
    return Measurement(statistics, lambda sums: sums[0] / sums[1], "")


def test_where_only_the_runs_vary_the_interval_is_the_paired_t_tests():
    better, worse = [3.0, 4.5, 3.5], [2.0, 2.5, 3.0]
    found = mean_difference(*([averaged([x] * 9) for x in side] for side in (better, worse)))
    assert (found.low, found.high) == pytest.approx(
        tuple(stats.ttest_rel(better, worse).confidence_interval())
    )


def test_where_only_the_sentences_vary_more_runs_do_not_narrow_the_interval():
    gains = np.random.default_rng(0).normal(1, 2, 400)
    found = mean_difference([averaged(gains)] * 4, [averaged(0 * gains)] * 4)
    assert found.score == pytest.approx(gains.mean())
    assert found.high - found.score == pytest.approx(1.96 * stats.sem(gains), rel=0.07)


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize(
    ("ends", "expected"),
    [
        ((0.1, 1.2), "held"),
        ((0.1, 0.9), "held, smaller"),
        ((-0.1, 1.2), "undecided"),
        ((-0.1, 0.9), "none of that size"),
        ((-0.9, -0.1), "reversed"),
    ],
)
def test_verdicts(ends, expected, sign):
    low, high = sorted(sign * end for end in ends)
    assert verdict(Estimate((low + high) / 2, low, high), paper=sign) == expected


@pytest.mark.parametrize(
    ("source", "target", "expected"),
    [
        ([5, -1], [-1, 6], "r6"),
        ([-1, 5], [6, -1, 6], "r7"),
        ([5, -1, 5], [6, -1], "r10"),
        ([-1, 5, -1, 5], [-1, 6, -2, 6], TWO_GAPS),  # the paper's example: r5 and r11
        ([-1, 5, -1, 5], [6, -1, 6, -2], None),
    ],
)
def test_kinds_of_rule(source, target, expected):
    assert kind_of(source, target) == expected
