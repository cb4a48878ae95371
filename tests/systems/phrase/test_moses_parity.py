"""Real Moses models give Moses's translations, scores and feature values."""

import lzma
import re
from collections import defaultdict
from statistics import mean

import pytest

from gpudec.device import launch
from gpudec.device.runtime import choose_device
from gpudec.systems.load import load_model
from tests.searching import decoder_for, search

MOSES2_MEAN_AT_POP_LIMIT_400 = -15.712  # from the data's README


def test_europarl(shared_data, gpudec):
    folder = shared_data / "moses-europarl"
    arguments = ["-m", folder / "moses.ini", "-i", folder / "input.fr", "--format", "moses"]
    outcome = gpudec("translate", "--tokenized", *arguments)
    found = [line.split(" ||| ") for line in outcome.out.splitlines()]
    expected = [line.split("\t") for line in (folder / "expected.tsv").read_text().splitlines()]
    assert len(expected) == 5
    assert [fields[1].strip() for fields in found] == [text.strip() for _, text in expected]
    scores = pytest.approx([float(score) for score, _ in expected], abs=0.01)
    assert [float(fields[3]) for fields in found] == scores


@pytest.fixture(scope="module")
def tanaka(shared_data):
    return load_model(shared_data / "tanaka/moses/moses.ini")


@pytest.fixture(scope="module")
def sentences(shared_data):
    return [line.split() for line in (shared_data / "tanaka/test.ja").read_text().splitlines()]


@pytest.fixture(scope="module")
def moses_lists(shared_data, tanaka):
    """For each sentence, {derivation: (score, features in the model's order)}."""
    lists = defaultdict(dict)
    with lzma.open(shared_data / "tanaka/moses/test.nbest.xz", "rt") as lines:
        for number, text, named, score, segments in (line.split(" ||| ") for line in lines):
            values = dict(re.findall(r"(\w+)= ([-\d.e ]+)", named))
            unknown = [] if "UnknownWordPenalty0" in values else ["unknown_word"]
            features = {
                name: [float(value) for value in values[tanaka.moses_names[name]].split()]
                for name in tanaka.weights
                if name not in unknown
            }
            derivation = tuple(read_segment(s, text.split()) for s in segments.split())
            lists[int(number)][derivation] = float(score), features
    return lists


def read_segment(segment, words):
    source, target = ([int(end) for end in side.split("-")] for side in segment.split("="))
    return source[0], source[-1] + 1, " ".join(words[target[0] : target[-1] + 1])


def decode(model, sentences, n_best=1, **settings):
    decoder = decoder_for(model, **settings)
    batches = [sentences[start : start + 20] for start in range(0, len(sentences), 20)]
    return [found for batch in batches for found in search(decoder, batch, n_best)]


def test_shared_derivations_have_equal_features(tanaka, sentences, moses_lists):
    compared = 0
    for number, candidates in enumerate(decode(tanaka, sentences, 10, beam=200)):
        for candidate in candidates:
            derivation = tuple((*step["span"], step["target"]) for step in candidate.steps)
            if derivation in moses_lists[number]:
                score, features = moses_lists[number][derivation]
                values = iter(candidate.features)
                named = {name: [next(values) for _ in w] for name, w in tanaka.weights.items()}
                assert candidate.score == pytest.approx(score, abs=1e-3)
                for name, expected in features.items():
                    assert named[name] == pytest.approx(expected, abs=1e-3)
                compared += 1
    print(f"compared {compared} derivations")
    assert compared > 3000


def test_a_wide_beam_scores_no_lower_than_moses(tanaka, sentences, moses_lists):
    best = [found[0].score for found in decode(tanaka, sentences, beam=1000)]
    moses = [max(score for score, _ in moses_lists[n].values()) for n in range(len(best))]
    no_lower = sum(ours >= theirs - 1e-3 for ours, theirs in zip(best, moses, strict=True))
    print(f"no lower on {no_lower} of {len(best)}")
    assert no_lower >= 0.99 * len(best)


def test_the_default_beam_scores_no_lower_than_moses2(tanaka, sentences):
    score = mean(found[0].score for found in decode(tanaka, sentences))
    print(f"mean score {score:.4f}")
    assert score >= MOSES2_MEAN_AT_POP_LIMIT_400


@pytest.mark.cuda
def test_ordinary_sentences_fit_a_gpu_s_first_workspaces(tanaka, sentences, monkeypatch):
    """A block's threads list far more edges than one thread does."""
    expected, launches = decode(tanaka, sentences[:12]), []
    monkeypatch.setattr(launch, "watchers", [lambda name, _: launches.append(name)])
    assert decode(tanaka, sentences[:12], device=choose_device("cuda")) == expected
    assert launches.count("fill_stacks") == 1
