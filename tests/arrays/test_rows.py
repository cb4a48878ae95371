import numpy as np
import pytest

from gpudec.arrays.rows import offsets_of, owners_of, ranges, take_rows


@pytest.mark.parametrize("count", [0, 1, 50, 5000])
@pytest.mark.parametrize("most", [0, 3])
@pytest.mark.parametrize("kind", [np.int32, np.int64])
def test_few_rows_and_many_are_as_lists_have_them(count, most, kind):
    rng = np.random.default_rng(count)
    lengths = rng.integers(0, most + 1, count).astype(kind)
    offsets, order = (offsets_of(lengths) + 7).astype(kind), rng.permutation(count)
    rows = [range(offsets[row], offsets[row] + lengths[row]) for row in range(count)]
    assert owners_of(offsets).tolist() == [row for row, own in enumerate(rows) for _ in own]
    taken, places = take_rows(offsets, order)
    assert np.diff(taken).tolist() == lengths[order].tolist()
    assert places.tolist() == [item for row in order for item in rows[row]]
    assert ranges(offsets[order], lengths[order]).tolist() == places.tolist()
