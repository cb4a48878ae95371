from dataclasses import replace
from typing import get_args

import pytest

from gpudec.errors import UserError
from gpudec.metrics.scoring import score
from gpudec.text.tokenizer import TokenizerSettings, train_tokenizer
from gpudec.translator import Translator
from gpudec.tune.dev_set import DevSet
from gpudec.tune.length import LengthControl
from gpudec.tune.loop import tune
from gpudec.tune.settings import Method, TuneSettings
from gpudec.tune.statistics import corpus_bleu
from gpudec.tune.weights import free_weights, normalized
from tests.toy_models import random_lr_hiero_toy, random_phrase_toy, word_for_word
from tests.tune.tasks import dev_lines, mistuned, translated

SOURCE = dev_lines(60)


def tuned(model, references, source=SOURCE, search=None, threads=1, **settings):
    settings = TuneSettings(**({"n_best": 30, "restarts": 1} | settings))
    return tune(model, source, references, settings, search=search, tokenized=True, threads=threads)


@pytest.fixture(scope="module")
def model():
    return random_phrase_toy(3).model()


@pytest.fixture(scope="module")
def truth(model):
    return translated(model, SOURCE)


@pytest.mark.parametrize("method", get_args(Method))
def test_tuning_recovers_the_weights_that_made_the_references(model, truth, method):
    tuning = tuned(mistuned(model), [truth], method=method)
    assert tuning.start_bleu < 50
    assert tuning.bleu > 80
    assert tuning.best.length_ratio == pytest.approx(1, abs=0.05)
    assert abs(free_weights(tuning.weights)).sum() == pytest.approx(1, abs=1e-4)
    assert tuning.weights["unknown_word"] == model.weights["unknown_word"]
    assert list(tuning.weights) == list(model.weights)


def test_another_system_is_tuned_from_its_own_features():
    model = random_lr_hiero_toy(0).model()
    tuning = tuned(mistuned(model), [translated(model, SOURCE)])
    assert tuning.bleu > tuning.start_bleu + 20


def test_the_reported_bleu_is_what_translate_and_eval_give(model, truth):
    source = ["", *SOURCE[:50], " ", " ".join(SOURCE[50:])]
    references = [["", *truth[:50], "P Q", " ".join(truth[50:])], ["", *truth[1:52], ""]]
    search = {"beam": 5, "max_length": 12}
    tuning = tuned(mistuned(model), references, source, search)
    output = translated(replace(model, weights=tuning.weights), source, **search)
    assert tuning.bleu > tuning.start_bleu
    assert tuning.bleu == score(output, references, metrics=["bleu"], tokenize="none")["bleu"]


def test_a_line_past_the_limit_is_left_out_and_counted(model, truth, caplog):
    tuning = tuned(model, [["P", *truth]], ["a " * 1501, *SOURCE], iterations=1)
    assert tuning.start_bleu == pytest.approx(100)
    assert "leaving out 1 dev line(s), first line 1" in caplog.text


def test_starting_weights_that_nothing_beats_are_kept_as_they_are(model, truth):
    tuning = tuned(model, [truth], method="mira", patience=2)
    assert tuning.weights == model.weights
    assert len(tuning.trials) == 3


def test_a_seed_repeats_a_run_on_any_number_of_threads(model, truth):
    first, again, other = (
        tuned(mistuned(model), [truth], threads=threads, method="mert", seed=seed, iterations=2)
        for threads, seed in [(1, 5), (3, 5), (1, 6)]
    )
    assert first.trials == again.trials != other.trials


def test_tuning_stops_once_the_weights_stand_still(model, truth):
    assert len(tuned(mistuned(model), [truth], iterations=50, patience=50).trials) < 20


@pytest.mark.parametrize("method", get_args(Method))
@pytest.mark.parametrize("source", ["a", "a b a b"])
def test_a_dev_set_with_nothing_to_learn_leaves_the_weights(method, source):
    model = word_for_word({"a": "P", "b": "Q"}).model()
    assert tuned(model, [["X Y"]], [source], method=method).weights == model.weights


@pytest.mark.parametrize(
    ("text", "tokenization"),
    [("a red T-shirt, he said (twice).", "13a"), ("彼は赤いシャツを二度買った。", "char")],
)
def test_raw_text_is_scored_as_eval_scores_it(text, tokenization):
    source_tokenizer = train_tokenizer(["a b"], TokenizerSettings(), "source")
    target_tokenizer = train_tokenizer([text] * 20, TokenizerSettings(), "target")
    model = replace(
        word_for_word({"a": " ".join(target_tokenizer.tokenize([text])[0])}).model(),
        source_tokenizer=source_tokenizer,
        target_tokenizer=target_tokenizer,
    )
    translator, references = Translator(model), [[text[:-4] + text[2:]]]
    options = {"search": {}, "tokenized": False, "lowercase": False, "threads": 1}
    dev = DevSet(model, ["a"], references, device=translator.device, **options)
    trial, pool = dev.decode(model.weights, 1)
    expected = score([translator.translate(["a"])[0].text], references, metrics=["bleu"])["bleu"]
    assert f"tok:{tokenization}" in trial.signature
    assert 0 < trial.bleu == expected == pytest.approx(corpus_bleu(pool.statistics[0]))


@pytest.mark.parametrize(
    ("source", "references", "message"),
    [
        (["a", "b"], [["P"]], "the source has 2 lines and reference 1 has 1"),
        (["a", ""], [["", "P"]], "no dev sentence has a reference"),
        (["a"], [["P" * 3001]], "every dev line is over 3,000 characters"),
        (["a"], [], "at least one reference"),
    ],
)
def test_a_bad_dev_set_is_refused(model, source, references, message):
    with pytest.raises(UserError, match=message):
        tuned(model, references, source)


def test_after_a_loss_the_next_step_is_shorter_and_starts_from_the_best(model, truth, monkeypatch):
    misleading = free_weights(mistuned(model).weights)
    monkeypatch.setattr("gpudec.tune.loop.optimize", lambda *_: (misleading, 1.0))
    monkeypatch.setattr(LengthControl, "adjusted", lambda _, weights, estimate: weights)
    first, *later = tuned(model, [truth], iterations=2, reach=1.0).trials
    start = normalized(free_weights(first.weights))
    steps = [abs(free_weights(trial.weights) - start).sum() for trial in later]
    assert later[0].bleu < first.bleu - 1
    assert steps[1] < 0.6 * steps[0]
