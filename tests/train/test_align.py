import random

import numpy as np
import pytest

from gpudec.errors import UserError
from gpudec.model.ragged import Ragged
from gpudec.model.vocabulary import Vocabulary
from gpudec.train.align import process as align_process
from gpudec.train.align.directions import AlignSettings, Directions, align_both_ways
from gpudec.train.align.distortion import DistortionSettings, choose_limit, count_jumps
from gpudec.train.align.symmetrize import symmetrize
from gpudec.train.data.corpus import AlignedCorpus
from gpudec.train.data.encoding import encode_rows

WORDS = ["NULL", "UNKNOWN_WORD", "<s>", *map(str, range(20))]


def pairs_of(links, row):
    return [divmod(link, 1 << 16) for link in links.row(row)]


def cipher():
    """Word-for-word translations in which the first two words change places."""
    rng = random.Random(0)
    rows = [rng.sample(WORDS, rng.randint(3, 7)) for _ in range(150)]
    return encode_rows(rows), encode_rows([f"{w}'" for w in (b, a, *rest)] for a, b, *rest in rows)


@pytest.mark.parametrize("aligner", ["eflomal", "fast_align", "hmm", "ibm4"])
def test_aligners_solve_a_cipher(aligner):
    source, target = cipher()
    directions = align_both_ways(source, target, AlignSettings(aligner))
    links = symmetrize(source[0], target[0], directions, "grow-diag-final-and")
    right = sum(
        pairs_of(links, row) == [(0, 1), (1, 0), *((i, i) for i in range(2, length))]
        for row, length in enumerate(source[0].lengths().tolist())
    )
    assert right >= 145


def test_the_seed_decides_and_the_threads_do_not():
    rng = random.Random(1)
    noise = [encode_rows(rng.choices(WORDS, k=5) for _ in range(50)) for _ in range(2)]
    first, again, other = (
        align_both_ways(*noise, AlignSettings(), seed=seed, threads=threads).target.tolist()
        for seed, threads in [(1, 1), (1, 4), (2, 1)]
    )
    assert first == again != other


def test_a_failed_aligner_stops_training(tmp_path, monkeypatch):
    (tmp_path / "worker.py").write_text("raise MemoryError('no room')")
    monkeypatch.setattr(align_process, "_WORKER", tmp_path / "worker.py")
    with pytest.raises(UserError, match="MemoryError: no room"):
        align_both_ways(*cipher(), AlignSettings())


def plain_symmetrize(forward, backward, method):
    """Koehn, Och and Marcu 2003, visiting candidates by source and then target position."""
    if method in ("union", "intersection"):
        return getattr(forward, method)(backward)
    links = forward & backward

    def free(i, j):
        return [all(i != a for a, _ in links), all(j != b for _, b in links)]

    size = -1
    while size < len(links):
        size = len(links)
        for i, j in sorted((forward | backward) - links):
            if any(free(i, j)) and any(abs(i - a) <= 1 and abs(j - b) <= 1 for a, b in links):
                links.add((i, j))
    if "final" in method:
        for link in sorted(forward) + sorted(backward):
            if (all if method.endswith("and") else any)(free(*link)):
                links.add(link)
    return links


@pytest.mark.parametrize(
    "method", ["grow-diag-final-and", "grow-diag-final", "grow-diag", "intersection", "union"]
)
def test_symmetrization_follows_the_paper(method, monkeypatch):
    monkeypatch.setattr("gpudec.train.align.symmetrize._PAIRS_AT_A_TIME", 64)
    rng = random.Random(2)
    sizes = [(rng.randint(1, 7), rng.randint(1, 7)) for _ in range(300)]
    of_source = [[rng.randint(0, m) for _ in range(n)] for n, m in sizes]
    of_target = [[rng.randint(0, n) for _ in range(m)] for n, m in sizes]
    directions = Directions(np.concatenate(of_source), np.concatenate(of_target))
    links = symmetrize(Ragged.from_rows(of_source), Ragged.from_rows(of_target), directions, method)
    for row in range(len(sizes)):
        forward = {(i - 1, j) for j, i in enumerate(of_target[row]) if i}
        backward = {(i, j - 1) for i, j in enumerate(of_source[row]) if j}
        assert pairs_of(links, row) == sorted(plain_symmetrize(forward, backward, method))


def test_jumps_are_counted_as_the_search_counts_them():
    rows = Ragged.from_rows([[0] * 4] * 3)
    links = [[(0, 0), (1, 1), (2, 1), (3, 3)], [], [(0, 1), (3, 0)]]
    packed = Ragged.from_rows([[i << 16 | j for i, j in row] for row in links])
    words = Vocabulary(["a"])
    assert count_jumps(AlignedCorpus(rows, rows, packed, words, words)) == [3, 0, 0, 1, 1]


@pytest.mark.parametrize(
    ("jumps", "limit"),
    [([0], 6), ([95, 0, 0, 0, 5], 6), ([80, 0, 0, 0, 15, 5], 12), ([1] * 40, 16)],
)
def test_the_limit_follows_the_jumps_within_its_bounds(jumps, limit):
    assert choose_limit(jumps, DistortionSettings()) == limit
