import csv
import json
import pickle
import shutil
from dataclasses import replace
from functools import cache
from pathlib import Path

import numpy as np
import pytest
from gpudec.kernels.text.confidence import expect_precision
from scipy.stats import spearmanr

from gpudec import Translator, UserError
from gpudec.demo.sentences import read_sentences
from gpudec.device.host import run
from gpudec.model.store.folder import save_model
from gpudec.systems.load import load_model
from gpudec.text.files import read_lines
from gpudec.tune.confidence import sentence_chrf, with_confidence
from tests.serving import serving, translators
from tests.stored_cases import ROOT

UNFITTED = ROOT / "format-2/raw-en-de/model"
LINES = ["Here is my passport.", "Quokkas juggle bravely today.", ""]


@cache
def pairs():
    """The model has seen the first of these topics, and little of the others."""
    return [read_sentences(code).train[:400] for code in ("en", "de")]


@cache
def fitted():
    sources, targets = pairs()
    return with_confidence(load_model(UNFITTED), sources[::2], [targets[::2]], threads=1)


def confidences(lines, **options):
    translator = Translator(fitted(), confidence=True, **{"threads": 1} | options)
    return [own.confidence for own in translator.translate(lines)]


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    save_model(fitted(), "model")
    Path("in.txt").write_text("\n".join(LINES) + "\n")


def test_it_is_the_chrf_to_expect_of_other_lines():
    sources, targets = (own[1::2] for own in pairs())
    found = Translator(fitted(), threads=1, confidence=True).translate(sources)
    expected = np.array([own.confidence for own in found])
    scores = sentence_chrf([own.text for own in found], [targets])
    assert spearmanr(expected, scores)[0] > 0.7
    assert abs(expected.mean() - scores.mean()) < 0.04
    assert 0 <= expected.min() < expected.max() <= 1
    assert [confidences([line])[0] for line in sources[:5]] == expected[:5].tolist()
    assert confidences(sources[::-1], threads=2, batch_size=7) == expected[::-1].tolist()


def test_the_expected_precision_is_that_of_each_ngram():
    random = np.random.default_rng(0)
    offsets, sizes = np.array([0, 0, 1, 3, 12]), random.integers(1, 5, 12).astype(np.int32)
    right, joined, found = random.random(12), random.random(12), np.zeros(4)
    run(expect_precision, offsets, sizes, right, joined, 6, found)
    for line in range(1, 4):
        words = np.arange(offsets[line], offsets[line + 1])
        owners = words.repeat(sizes[words])
        by_order = [
            np.mean(
                [
                    right[a] * joined[a + 1 : b + 1].prod()
                    for a, b in zip(owners, owners[n:], strict=False)
                ]
            )
            for n in range(min(6, len(owners)))
        ]
        assert found[line] == pytest.approx(np.mean(by_order))


def test_only_blanks_and_the_memory_are_certain():
    known, strange, blank = confidences(LINES)
    assert blank == 1 > known > strange + 0.2 and confidences([""]) == [1]
    assert confidences(["--all-files"])[0] < 1
    whole, part = confidences([LINES[0], " ".join(LINES[:2])], tm={LINES[0]: "Mein Pass."})
    assert whole == 1 > part > strange


def test_marking_unknown_words_changes_nothing_and_dropping_them_does_not_help():
    lines = [*LINES, "Here is my quokka.", "quokkas juggle"]
    copied, dropped = confidences(lines), confidences(lines, unknown="drop")
    assert confidences(lines, unknown="mark") == copied
    assert (dropped[0], dropped[2], dropped[4]) == (copied[0], 1, 0)
    assert dropped[1] < copied[1] and 0 < dropped[3] < copied[3]


def test_each_alternative_has_its_own_and_keeps_it_in_a_pickle():
    (best,) = Translator(fitted(), threads=1, confidence=True).translate(LINES[:1], n_best=4)
    found = [own.confidence for own in pickle.loads(pickle.dumps(best)).n_best]
    assert found[0] == confidences(LINES[:1])[0] and len(set(found)) > 1
    assert Translator(fitted(), threads=1).translate(LINES)[0].confidence is None


@pytest.mark.parametrize("name", ["lr-hiero", "hiero", "grem", "chunk", "transfer"])
def test_every_kind_of_derivation_gets_one(name):
    case = ROOT / "format-2" / name
    model, lines = load_model(case / "model"), [*read_lines(case / "input.txt"), "dog zzz"]
    targets = [own.text for own in Translator(model, threads=1, tokenized=True).translate(lines)]
    targets[-1] = "other words"
    model = with_confidence(model, lines * 5, [targets * 5], tokenized=True, threads=1)
    found = Translator(model, threads=1, tokenized=True, confidence=True).translate(lines)
    assert 0 < found[-1].confidence < min(own.confidence for own in found[:-1]) <= 1


def test_it_goes_into_jsonl_and_beside_a_column(gpudec, folder):
    command = "translate", "-m", "model", "--confidence"
    records = gpudec(*command, "-i", "in.txt", "--format", "jsonl").out.splitlines()
    assert [json.loads(own)["confidence"] for own in records] == confidences(LINES)
    Path("in.csv").write_text("id,en\n" + "".join(f"1,{line}\n" for line in LINES[:2]))
    gpudec(*command, "-i", "in.csv", "--column", "en", "--into", "de", "-o", "out.csv")
    header, *rows = csv.reader(read_lines(Path("out.csv")))
    assert header[:3] == ["id", "en", "de"] and "confidence" in header[3]
    assert [float(row[3]) for row in rows] == confidences(LINES[:2])
    for form in ("text", "moses"):
        result = gpudec(*command, "-i", "in.txt", "--format", form)
        assert result.status == 2 and "--format jsonl" in result.err


def test_a_model_with_no_fit_names_the_command_that_makes_one(gpudec, folder):
    shutil.copytree(UNFITTED, "old")
    command = "translate", "-m", "old", "-i", "in.txt", "--confidence", "--format", "jsonl"
    result = gpudec(*command)
    assert (result.status, result.out) == (2, "") and "gpudec tune -m MODEL" in result.err
    gpudec("tune", "-m", "old", "--src", "in.txt", "--ref", "in.txt", "--set", "iterations=1")
    assert gpudec(*command).status == 0
    save_model(load_model(UNFITTED), "old", force=True)
    assert gpudec(*command).status == 2


@pytest.mark.parametrize(
    "change",
    [
        (b"{", b"["),
        (b'"version": 1', b'"version": 0'),
        (b'"lm"', b'"x"'),
        (b'"size"', b'"x"'),
        (b'"constant": ', b'"constant": NaN, "x": '),
    ],
)
def test_a_damaged_fit_is_refused_only_when_it_is_needed(change):
    model = replace(fitted(), confidence=fitted().confidence.replace(*change))
    Translator(model, threads=1)
    with pytest.raises(UserError, match="gpudec tune"):
        _ = Translator(model, threads=1, confidence=True).translate(LINES)[0].confidence


def test_the_service_gives_it_for_texts_and_through_a_pivot():
    raw = Translator(fitted(), threads=1)
    known, strange, _ = confidences(LINES)
    models = {("en", "de"): raw, ("de", "fr"): raw, ("fr", "en"): translators()["fr", "en"]}
    with serving(models, pivot="de") as server:
        answer = server.translate([*LINES, "\n".join(LINES)], confidence=True)[1]
        assert answer["confidence"][:3] == [known, strange, 1]
        assert strange < answer["confidence"][3] < known
        assert "confidence" not in server.translate(LINES[0])[1]
        (second,) = confidences(answer["translatedText"][:1])
        through = server.translate(LINES[0], "en", "fr", confidence=True, align=True)[1]
        assert through["confidence"] == round(known * second, 3) and through["alignment"]
        status, refusal = server.translate("bon", "fr", "en", confidence=True)
        assert status == 400 and "gpudec tune" in refusal["error"]
