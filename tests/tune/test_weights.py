import numpy as np
import pytest

from gpudec.tune.weights import step_towards


@pytest.mark.parametrize(("reach", "reached"), [(0.5, [0.75, -0.25]), (2, [0, -1]), (9, [0, -1])])
def test_a_step_goes_no_further_than_its_reach(reach, reached):
    assert step_towards(np.array([4.0, 0]), np.array([0, -2.0]), reach) == pytest.approx(reached)
