import pytest

from gpudec.device.runtime import CPU
from gpudec.tune.dev_set import DevSet, Estimate
from gpudec.tune.length import LengthControl
from gpudec.tune.weights import free_weights, with_free_weights
from tests.toy_models import random_phrase_toy
from tests.tune.tasks import dev_lines, mistuned, translated

WEIGHTS = {"lm": (0.8,), "word_penalty": (-0.2,)}


def search_with(slope, start, tried):
    """One whose output grows as the penalty falls, and is best at the reference's length."""

    def estimate(weights):
        tried.append(weights)
        ratio = start - slope * (weights["word_penalty"][0] * 0.8 / weights["lm"][0] + 0.2)
        return Estimate(30 - 30 * abs(ratio - 1), ratio)

    return estimate


@pytest.mark.parametrize("slope", [0.8, 2, 6])
@pytest.mark.parametrize("start", [0.8, 1.15])
def test_the_word_penalty_gives_the_references_length(slope, start):
    estimate = search_with(slope, start, [])
    adjusted = LengthControl().adjusted(WEIGHTS, estimate)
    assert estimate(adjusted).length_ratio == pytest.approx(1, abs=0.015)


@pytest.mark.parametrize(("slope", "start", "most_tries"), [(2, 1.0, 1), (0, 0.8, 4)])
def test_a_penalty_that_is_right_or_cannot_help_stays(slope, start, most_tries):
    tried = []
    assert LengthControl().adjusted(WEIGHTS, search_with(slope, start, tried)) == WEIGHTS
    assert len(tried) == most_tries


@pytest.mark.parametrize(("blanks", "sample_words"), [([], 400), ([""], 650)])
def test_a_sample_tells_how_other_weights_translate_the_whole_dev_set(
    monkeypatch, blanks, sample_words
):
    monkeypatch.setattr("gpudec.tune.dev_set._SAMPLE_WORDS", sample_words)
    model = random_phrase_toy(3).model()
    source = [each for line in dev_lines(200) for each in (*blanks, line)]
    options = {"search": {}, "tokenized": True, "lowercase": False, "threads": 1}
    dev = DevSet(model, source, [translated(model, source)], device=CPU, **options)
    known, _ = dev.decode(mistuned(model).weights, 5)
    assert vars(dev.estimate(known.weights, known)) == pytest.approx(
        {"bleu": known.bleu, "length_ratio": known.length_ratio}
    )
    longer = with_free_weights(known.weights, free_weights(known.weights)) | {"word_penalty": (-1,)}
    ratio = dev.decode(longer, 1)[0].length_ratio
    assert ratio > known.length_ratio + 0.08
    assert dev.estimate(longer, known).length_ratio == pytest.approx(ratio, abs=0.04)
