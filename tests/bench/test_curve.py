import pytest

from gpudec.bench.curve import Point, Ratio, ratios, speed_at

CURVE = [(-16.0, 40_000), (-15.8, 10_000), (-15.7, 2_500)]


@pytest.mark.parametrize(
    ("wanted", "speed"),
    [(-17, 40_000), (-16, 40_000), (-15.9, 20_000), (-15.75, 5_000), (-15.7, 2_500)],
)
def test_speed_is_interpolated_in_its_logarithm(wanted, speed):
    assert speed_at(CURVE, wanted) == pytest.approx(speed)


def test_a_quality_that_no_beam_reaches_has_no_speed():
    assert speed_at(CURVE, -15.6) is None


def test_a_lucky_narrow_beam_does_not_count():
    assert speed_at([(35, 9000), (33, 4000), (35, 1000)], 34) == pytest.approx(2000)


def test_ratios_compare_equal_thread_counts():
    points = [Point("gpudec", "5", n, 1000.0 * n, -1.0, None) for n in (1, 2)]
    points += [Point("peer", "20", n, 100.0, -2.0, None) for n in (1, 2)]
    assert ratios(points, "score") == [Ratio("20", 1, 10), Ratio("20", 2, 20)]
