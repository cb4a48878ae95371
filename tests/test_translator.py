import dataclasses
import itertools
import pickle
import random
import sqlite3
import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import torch

from gpudec import Translation, Translator, UserError
from gpudec.model.store.folder import save_model
from gpudec.text.files import MAX_LINE_BYTES
from gpudec.text.tokenizer import TokenizerSettings, train_tokenizer
from tests.toy_models import (
    Rule,
    Toy,
    flat_ngrams,
    random_phrase_toy,
    random_sentences,
    word_for_word,
)

WORDS = {"le": "the", "chat": "cat", "dort": "sleeps", "café": "coffee", ".": ".", "￭.": "￭."}


@pytest.fixture(scope="module")
def model():
    return word_for_word(WORDS).model()


@pytest.fixture(scope="module")
def translator(model):
    return Translator(model, tokenized=True, threads=2)


@pytest.fixture(scope="module")
def random_model():
    return random_phrase_toy(3).model()


def test_options_may_be_numpys_numbers_and_torchs_device(model):
    two, cpu = np.int64(2), torch.device("cpu")
    options = {"beam": two, "threshold": np.float32(9), "threads": two, "batch_size": two}
    translator = Translator(model, tokenized=True, device=cpu, **options)
    assert (translator.settings.beam, translator.settings.threshold) == (2, 9)
    assert translator.translate(["le chat"], n_best=two)[0].text == "the cat"
    with pytest.raises(UserError, match="no device '0'"):
        Translator(model, device=0)


def with_tokenizers(model, source_text, target_text):
    settings = TokenizerSettings()
    return dataclasses.replace(
        model,
        source_tokenizer=train_tokenizer(source_text, settings, "source"),
        target_tokenizer=train_tokenizer(target_text, settings, "target"),
    )


def texts(translations):
    return [translation.text for translation in translations]


def weighted(translation, model):
    return sum(np.dot(model.weights[k], np.ravel(v)) for k, v in translation.features.items())


def test_a_translation_has_text_score_features_and_derivation(translator):
    (found,) = translator.translate(["le Félix"])
    assert (found.text, str(found), found.n_best) == ("the Félix", "the Félix", [found])
    lm = -3 * np.log(10)
    assert found.score == pytest.approx(-0.1 + 0.5 * lm - 100)
    assert found.features == {
        "translation": [-0.1],
        "lm": pytest.approx(lm),
        "unknown_word": -100,
        "distortion": 0,
    }
    assert found.derivation == [
        {"source": "le", "target": "the", "span": [0, 1]},
        {"source": "Félix", "target": "Félix", "span": [1, 2]},
    ]


@pytest.mark.parametrize(
    ("line", "text"),
    [
        ("", ""),
        (" \t ", ""),
        ("\n", ""),
        ("  le\tchat \r\n", "the cat"),
        ("le\nchat\r\ndort", "the cat sleeps"),
        ("\ufeffle cafe\u0301", "the coffee"),
        ("le | ||| <b> [X] & <s> </s> <unk> chat", "the | ||| <b> [X] & <s> </s> <unk> cat"),
        ("le a\u2028b\x85c\x0cd\re\xa0f\0 \ufa19", "the a\u2028b\x85c\x0cd\re\xa0f\0 \ufa19"),
    ],
)
def test_each_string_is_one_line_and_its_text_is_text(line, text, translator):
    lines, expected = ["chat", line, "dort"], ["cat", text, "sleeps"]
    assert texts(translator.translate(lines)) == expected
    assert texts(translator.translate_stream(lines)) == expected
    assert texts(translator.translate([line], n_best=3)) == [text]


def test_a_blank_line_has_zeros_and_no_steps(translator):
    (blank,) = translator.translate([""], n_best=4)
    assert (blank.score, blank.derivation, blank.n_best) == (0, [], [blank])
    assert blank.features == {"translation": [0], "lm": 0, "unknown_word": 0, "distortion": 0}
    assert translator.translate([]) == list(translator.translate_stream([])) == []


@pytest.mark.parametrize("lines", ["le chat", b"le chat", None])
def test_one_string_is_not_taken_for_lines(lines, translator):
    for method in (translator.translate, translator.translate_stream):
        with pytest.raises(TypeError, match="expected lines"):
            method(lines)


@pytest.mark.parametrize(
    ("line", "error"),
    [(b"le", TypeError), ("caf\udce9", UserError), ("é" * (MAX_LINE_BYTES // 2 + 1), UserError)],
    ids=["bytes", "undecoded", "too long"],
)
def test_a_bad_line_is_named_after_the_lines_before_it(line, error, translator):
    stream = translator.translate_stream(["le", "chat", line, "dort"])
    assert texts(itertools.islice(stream, 2)) == ["the", "cat"]
    with pytest.raises(error, match="line 3"):
        next(stream)


@pytest.mark.parametrize(
    "options", [{"threads": 0}, {"batch_size": 2.5}, {"beam": 0}, {"baem": 5}, {"device": "tpu"}]
)
def test_bad_options_are_refused(options, model):
    with pytest.raises(UserError, match=next(iter(options))):
        Translator(model, **options)


@pytest.mark.parametrize("n_best", [0, 1.5, 10**6])
def test_a_bad_n_best_is_refused(n_best, translator):
    with pytest.raises(UserError, match="n_best"):
        translator.translate_stream(["le"], n_best)


@pytest.mark.parametrize("n_best", [1, 4])
def test_results_do_not_depend_on_batches_threads_or_order(n_best, random_model):
    lines = [" ".join(row) for row in random_sentences(5, 120, 0, 16)]
    options = {"tokenized": True, "beam": 4, "max_length": 12}
    alone = Translator(random_model, threads=1, batch_size=1, **options).translate(lines, n_best)
    expected = dict(zip(lines, alone, strict=True))
    for threads, batch_size in ((1, None), (3, 7), (2, 1000)):
        random.Random(threads).shuffle(lines)
        translator = Translator(random_model, threads=threads, batch_size=batch_size, **options)
        assert list(translator.translate_stream(lines, n_best)) == [expected[x] for x in lines]


def test_a_long_line_is_the_best_join_of_its_pieces(random_model):
    translator = Translator(random_model, tokenized=True, max_length=5)
    pieces = ["a b c .", "d e ,", "c a b d"]
    parts = translator.translate(pieces, n_best=6)
    best = {}
    for combination in itertools.product(*(part.n_best for part in parts)):
        text = " ".join(filter(None, texts(combination)))
        best[text] = max(sum(part.score for part in combination), best.get(text, -np.inf))

    (whole,) = translator.translate([" ".join(pieces)], n_best=6)
    scores = pytest.approx(sorted(best.values(), reverse=True)[:6], abs=1e-4)
    assert [found.score for found in whole.n_best] == scores
    assert [best[text] for text in dict.fromkeys(texts(whole.n_best))] == scores
    assert [weighted(found, random_model) for found in whole.n_best] == scores
    tokens = " ".join(pieces).split()
    for found in whole.n_best:
        steps = found.derivation
        assert sorted(place for step in steps for place in range(*step["span"])) == [*range(11)]
        assert all(step["source"].split() == tokens[slice(*step["span"])] for step in steps)
        assert " ".join(step["target"] for step in steps).split() == found.text.split()


def test_nothing_is_cut_off_a_very_long_line(translator):
    numbers = " ".join(map(str, range(3000)))
    (found,) = translator.translate([f"{'le chat dort . ' * 500}{numbers}"])
    assert found.text == f"{'the cat sleeps . ' * 500}{numbers}"


def test_raw_text_goes_through_the_models_tokenizers(model, caplog):
    raw = with_tokenizers(model, ["Le chat dort.", "Dort le chat."], ["The cat sleeps.", "A the."])
    lines = ["Le chat dort.", "", "Le Félix dort."]
    assert texts(Translator(raw).translate(lines)) == ["The cat sleeps.", "", "The Félix sleeps."]
    assert texts(Translator(raw, tokenized=True).translate(["le chat ￭."])) == ["the cat ￭."]
    assert "no tokenizer" not in caplog.text


def test_n_best_texts_are_distinct_after_detokenizing():
    spellings = ["a￭ b", "a ￭b", "ab", "a￭ ￭b", "c", "d"]
    rules = [
        Rule(("x",), tuple(text.split()), (-1.0 * rank,)) for rank, text in enumerate(spellings)
    ]
    toy = Toy(rules, flat_ngrams([]), {"translation": (1.0,)})
    translator = Translator(with_tokenizers(toy.model(), ["x x"], ["ab c d"]))
    for n_best in (2, 3, 9):
        (found,) = translator.translate(["x"], n_best)
        expected = [("ab", 0), ("c", -4), ("d", -5)][:n_best]
        assert [(each.text, each.score) for each in found.n_best] == expected


def test_a_model_with_no_tokenizer_says_so_once(model, caplog):
    Translator(model, tokenized=True)
    translator = Translator(model)
    assert texts(translator.translate(["le chat"]) + translator.translate(["dort."])) == [
        "the cat",
        "dort.",
    ]
    assert caplog.text.count("no tokenizer") == 1


def test_load_takes_a_path_and_settings(model, tmp_path):
    save_model(model, tmp_path / "model")
    translator = Translator.load(str(tmp_path / "model"), device="cpu", tokenized=True, beam=7)
    assert (translator.settings.beam, texts(translator.translate(["chat"]))) == (7, ["cat"])
    with pytest.raises(TypeError, match=r"Translator\.load"):
        Translator(str(tmp_path / "model"))


def test_a_translation_can_be_sent_to_another_process(random_model):
    (found,) = Translator(random_model, tokenized=True).translate(["a b c"], n_best=3)
    data = pickle.dumps(found)
    copy = pickle.loads(data)
    assert isinstance(copy, Translation)
    assert (copy, copy.derivation, len(copy.n_best)) == (found, found.derivation, 3)
    assert len(data) < 3000


def test_threads_can_share_a_translator(translator):
    jobs = [[f"le {job} {line}" for line in range(40)] for job in range(8)]
    with ThreadPoolExecutor(4) as pool:
        found = list(pool.map(lambda lines: texts(translator.translate(lines)), jobs))
    assert found == [[line.replace("le", "the") for line in lines] for lines in jobs]


def test_translate_reads_on_the_calling_thread(translator):
    rows = sqlite3.connect(":memory:").execute("select 'le' union all select 'chat'")
    assert texts(translator.translate(text for (text,) in rows)) == ["the", "cat"]


def test_leaving_an_endless_stream_leaks_no_thread(translator):
    before = threading.active_count()
    for found in translator.translate_stream(itertools.repeat("le chat")):
        assert found.text == "the cat"
        break
    assert threading.active_count() == before
