"""The chunk model's EM, against enumeration."""

import dataclasses
import math
import random
from collections import Counter
from itertools import pairwise, product

import pytest
import torch

from gpudec.device import launch
from gpudec.device.runtime import CPU, Device, choose_device
from gpudec.systems.channel.settings import ChannelSettings
from gpudec.systems.channel.tables.chunk import DENSE_TABLES, Pattern
from gpudec.systems.channel.train import expectation
from gpudec.systems.channel.train.estimation import estimate, maximise
from gpudec.systems.channel.train.expectation import Aligner, Pairs
from gpudec.systems.channel.train.viterbi import as_lines, best_chunks
from tests.reference import chunk
from tests.toy_channels import ByName, distributions, random_chunk_tables
from tests.toy_models import SOURCE_WORDS, TARGET_WORDS

EXACT = ChannelSettings(em_beam=400, em_threshold=0, em_held_out=0, table_prior=0, lexicon_prior=0)


def random_pairs(seed, lengths):
    rng = random.Random(seed)
    return [(rng.choices(SOURCE_WORDS, k=m), rng.choices(TARGET_WORDS, k=n)) for m, n in lengths]


def assert_sums_to_one(tables):
    for name in DENSE_TABLES:
        assert torch.allclose(getattr(tables, name).sum(-1), torch.tensor(1.0), atol=1e-5), name
    listed = (tables.givens + 1).bincount(tables.probabilities, len(tables.backoffs))
    totals = listed + tables.backoffs * tables.unigrams.sum()
    assert torch.allclose(totals.float(), torch.tensor(1.0), atol=1e-5)


CASES = [
    (1, [(1, 1), (4, 4)]),
    (2, [(2, 1), (1, 2), (4, 3), (3, 4), (5, 3)]),
    (3, [(3, 1), (1, 3), (3, 3), (4, 3), (3, 4), (5, 2)]),
    (4, [(4, 2), (2, 4)]),
]


@pytest.mark.parametrize(("limit", "lengths"), CASES)
def test_inside_and_expected_counts_equal_enumeration(limit, lengths):
    model, pairs = ByName(random_chunk_tables(limit, limit)), random_pairs(limit, lengths)
    found = Aligner(EXACT).run(model.tensors, Pairs(*model.encode(pairs)))
    totals, counts = zip(*(chunk.expectation(model, *pair) for pair in pairs), strict=True)
    assert found.likelihoods.tolist() == pytest.approx([*map(math.log, totals)], abs=1e-5)
    dense, lexicon = torch.zeros_like(found.counts), torch.zeros_like(found.lexicon_counts)
    tables = model.tensors.unflattened(dense)
    for factor, count in sum(counts, Counter()).items():
        if factor[0] != "lexicon":
            tables[factor[0]][model.place(factor)] = count
        elif model.place(factor) in model.entries:
            lexicon[model.entries[model.place(factor)]] = count
    assert torch.allclose(found.counts, dense, atol=1e-5)
    assert torch.allclose(found.lexicon_counts, lexicon, atol=1e-5)


@pytest.mark.parametrize(("limit", "lengths"), CASES[1:3])
def test_viterbi_chunks_are_the_likeliest_derivation(limit, lengths):
    model, pairs = ByName(random_chunk_tables(7, limit)), random_pairs(7, lengths)
    sides = [*zip(zip(*pairs, strict=True), (model.sources, model.targets), strict=True)]
    for (f, e), placed in zip(
        pairs, best_chunks(model.tensors, sides, Aligner(EXACT)), strict=True
    ):
        derivation = tuple(
            chunk.ChunkPair(
                *(tuple(e[i : i + p.size]), p.head, tuple(f[j : j + p.width]), p.anchor),
                *(tuple(None if place < 0 else place for place in p.links), j),
            )
            for p, i, j in placed
        )
        scores = {each: chunk.probability(model, each) for each in chunk.derivations(f, e, limit)}
        assert math.log(scores[derivation]) == pytest.approx(math.log(max(scores.values())))


def test_chunks_print_as_in_the_paper():
    placed = [(Pattern(2, 0, 2, 0, (0, 0)), 0, 2), (Pattern(2, 1, 2, 0, (1, -1)), 2, 0)]
    assert as_lines(["*", "o", "mise", "tekudasai"], ["show", "me", "the", "]"], placed) == [
        r"[ * show me ]1 [ the * \] ]2",
        r"[ * \* o ]2 [ * mise tekudasai ]1",
        "0-3 2-0 3-0",
    ]


def test_likelihood_never_falls_and_tables_sum_to_one():
    model = ByName(random_chunk_tables(0, 3, listed=1))
    pairs = Pairs(*model.encode(random_pairs(0, [*product(range(2, 6), range(2, 5))] * 3)))
    tables, likelihoods = model.tensors, []
    for _ in range(12):
        found = Aligner(EXACT).run(tables, pairs)
        assert_sums_to_one(maximise(tables, found.counts, found.lexicon_counts, ChannelSettings()))
        tables = maximise(tables, found.counts, found.lexicon_counts, EXACT)
        assert_sums_to_one(tables)
        likelihoods.append(float(found.likelihoods.sum()))
    assert all(later > earlier for earlier, later in pairwise(likelihoods))


def sampled_source(rng, model, target):
    """The generative story, or None where this deficient model's choices do not fit together."""

    def draw(*key, among):
        return rng.choices(among, [model((*key, value)) for value in among])[0]

    classes = model.source_classes | model.target_classes
    sizes = [draw("head", e, among=range(3)) for e in target]
    i, last_class, last, placed = 0, 0, [-1], {}
    while i < len(target):
        own = sizes[i : i + 1] if sizes[i] == 1 else sizes[i : i + 2]
        if own not in ([1], [2, 0], [0, 2]):
            return None
        at = own.index(len(own))
        head = target[i + at]
        givens = [head] * draw("fertility", head, among=(1, 2))
        givens += [None] * draw("insertion", classes[head], among=(0, 1))
        if len(own) == 2:
            other = target[i + 1 - at]
            if draw("chunk", classes[other], 2 * at - 1, among=range(3)) != classes[head]:
                return None
            givens += [other] * (1 - draw("deletion", classes[other], classes[head], among=(0, 1)))
        words = [draw("lexicon", given, among=SOURCE_WORDS) for given in givens]
        keys = [(classes.get(e, 0), classes[f]) for e, f in zip(givens, words, strict=True)]
        offsets = [draw("reorder", *key, among=(-1, 0, 1)) for key in keys]
        if offsets not in ([0], [0, 1], [0, -1]):
            return None
        jump = draw("chunk_reorder", last_class, classes[words[0]], among=range(-4, 5))
        anchor = max(last) + jump - min(offsets) if jump > 0 else min(last) + jump - max(offsets)
        last, last_class, i = [anchor + offset for offset in offsets], classes[head], i + len(own)
        if jump == 0 or placed.keys() & last:
            return None
        placed |= zip(last, words, strict=True)
    is_whole = sorted(placed) == [*range(len(placed))]
    return [placed[j] for j in sorted(placed)] if is_whole else None


def known_model():
    """Sharp enough to waste little probability, so that its samples are mostly kept."""
    tables = random_chunk_tables(1, 2, listed=1)
    tables.head[:] = torch.tensor([0.1, 0.8, 0.1])
    tables.chunk[:] = torch.tensor([0, 0.5, 0.5])
    tables.fertility[:], tables.insertion[:] = torch.tensor([1.0, 0]), torch.tensor([0.8, 0.2])
    tables.reorder[:], tables.reorder[0] = torch.tensor([0, 1.0, 0]), torch.tensor([0, 0, 1.0])
    tables.chunk_reorder.zero_()[:, :, 47:51] = torch.tensor([0.1, 0, 0.8, 0.1])
    shares = torch.nn.functional.pad(distributions(0, 8, 5, sharpness=6), (0, 1))
    tables.probabilities[:] = shares[tables.givens + 1, tables.lexicon.words()]
    tables.backoffs.zero_()
    assert_sums_to_one(tables)
    return ByName(tables)


def test_training_comes_close_to_the_model_that_made_the_data():
    model, rng = known_model(), random.Random(0)
    targets = [rng.choices(TARGET_WORDS, k=2 + n % 3) for n in range(9000)]
    samples = [(f, e) for e in targets if (f := sampled_source(rng, model, e))]
    held_out, training = (Pairs(*model.encode(part)) for part in (samples[:500], samples[500:]))
    aligner = Aligner(ChannelSettings(em_iterations=40, em_held_out=0.2, em_least_gain=1e-4))
    start = random_chunk_tables(5, 2, listed=1)
    start = maximise(start, 0 * start.flat(), torch.ones(len(start.givens)), aligner.settings)
    trained = estimate(start, training, aligner)
    known, first, last = (
        float(aligner.run(tables, held_out).likelihoods.sum()) / len(held_out.source.values)
        for tables in (model.tensors, start, trained.tables)
    )
    # The samples follow the known model divided by the share of it that makes a sentence.
    kept = Counter(len(e) for _, e in samples)
    wasted = sum(math.log(3000 / kept[len(e)]) for _, e in samples[:500])
    true = known + wasted / len(held_out.source.values)
    assert first < known - 3 < known < last
    assert last == pytest.approx(true, abs=0.1)
    assert_sums_to_one(trained.tables)


def test_held_out_likelihood_ends_the_training():
    """Random pairs have nothing to learn but their own noise."""
    model = ByName(random_chunk_tables(0, 2, listed=1))
    pairs = Pairs(*model.encode(random_pairs(1, [(4, 3)] * 40)))
    settings = ChannelSettings(em_iterations=200, em_held_out=0.5, em_least_gain=0, table_prior=0.1)
    held_out = [own for _, own in estimate(model.tensors, pairs, Aligner(settings)).history]
    assert len(held_out) < 200
    assert held_out[-1] < held_out[-2]
    assert held_out[1:-1] == sorted(held_out[1:-1])


@pytest.fixture(scope="module")
def long_pairs():
    model = ByName(random_chunk_tables(2, 3))
    lengths = [(48, 16), (16, 48), (48, 48), *[(9, 7)] * 9]
    return model.tensors, Pairs(*model.encode(random_pairs(2, lengths)))


def test_no_pruning_loses_a_pair(long_pairs):
    tight = Aligner(ChannelSettings(em_beam=1, em_threshold=1))
    found = tight.run(*long_pairs)
    assert found.likelihoods.isfinite().all()
    heads = long_pairs[0].unflattened(found.counts)["head"]
    assert float(heads.sum()) == pytest.approx(len(long_pairs[1].target.values))


def assert_same_expectation(aligner, long_pairs):
    for best_only in (False, True):
        expected = Aligner(aligner.settings).run(*long_pairs, best_only)
        found = aligner.run(*long_pairs, best_only)
        assert all(map(torch.equal, dataclasses.astuple(found), dataclasses.astuple(expected)))


def test_host_threads_and_a_blocks_threads_change_no_bit(long_pairs, monkeypatch):
    monkeypatch.setattr(expectation, "_CPU_PAIRS", 5)
    aligner = Aligner(ChannelSettings(em_beam=4), Device(CPU.memory, (2, 0, 1)), threads=2)
    assert_same_expectation(aligner, long_pairs)


@pytest.mark.cuda
def test_cuda_gives_the_cpu_counts_in_launches_of_bounded_length(monkeypatch):
    model, launches = ByName(random_chunk_tables(2, 3)), []
    pairs = Pairs(*model.encode(random_pairs(2, [(12, 5), (5, 12), (1, 1), *[(5, 4)] * 7])))
    monkeypatch.setattr(expectation, "_CUDA_THREADS", 3)
    monkeypatch.setattr(expectation, "_CUDA_PAIRS_PER_THREAD", 2)
    monkeypatch.setattr(launch, "watchers", [lambda *each: launches.append(each)])
    aligner = Aligner(ChannelSettings(em_beam=8), choose_device("cuda"), threads=2)
    assert_same_expectation(aligner, (model.tensors, pairs))
    assert launches.count(("align_pairs", (3,))) == 2 * 2  # for counts, and for chunks
