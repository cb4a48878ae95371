import re
import tempfile

import pytest
import sacrebleu

from gpudec.demo.sentences import read_sentences
from gpudec.systems.load import load_model


def shown(label, outcome):
    return re.findall(rf"^{label} +(.*)$", outcome.out, re.MULTILINE)


def test_german_to_english_with_the_model_kept(gpudec, tmp_path):
    german, english, model = read_sentences("de"), read_sentences("en"), tmp_path / "my model"
    outcome = gpudec("demo", "-o", model)
    assert outcome.status == 0, outcome.err
    assert shown("de", outcome) == german.held_out
    translations = shown("en", outcome)
    assert sacrebleu.corpus_bleu(translations, [english.held_out]).score > 50
    assert shown("ref", outcome) == [
        reference
        for reference, translation in zip(english.held_out, translations, strict=True)
        if reference != translation
    ]

    figures = re.search(r"(\S+) words per second.*\n.* (\S+) source words in (\S+) s", outcome.out)
    speed, words, seconds = (float(figure.replace(",", "")) for figure in figures.groups())
    assert words == len(" ".join(german.train + german.dev).split())
    assert words / speed == pytest.approx(seconds, abs=0.006, rel=0.01)

    assert list(tmp_path.iterdir()) == [model]
    assert f"gpudec translate -m '{model}'" in outcome.err
    provenance = load_model(model).provenance
    assert provenance["pairs"] == len(german.train)
    assert provenance["tuning"]["bleu"] >= provenance["tuning"]["start_bleu"]
    (tmp_path / "in").write_text("\n".join(german.held_out), encoding="utf-8")
    assert gpudec("translate", "-m", model, "-i", tmp_path / "in").out.splitlines() == translations

    again = gpudec("demo", "-o", model)
    assert again.status == 2
    assert "--force" in again.err


def test_english_to_japanese_leaves_nothing_behind(gpudec, tmp_path, monkeypatch):
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    monkeypatch.chdir(tmp_path)
    outcome = gpudec("demo", "--from", "en", "--to", "ja")
    assert outcome.status == 0, outcome.err
    translations = shown("ja", outcome)
    assert sacrebleu.corpus_chrf(translations, [read_sentences("ja").held_out]).score > 40
    assert not re.search("[ ▁]", "".join(translations))
    assert list(tmp_path.iterdir()) == []
    assert str(tmp_path) not in outcome.err


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--from", "fr"], "no language 'fr': use en, de, ja"),
        (["--to", "German"], "no language 'German'"),
        (["--from", "ja", "--to", "ja"], "both ja"),
    ],
)
def test_a_wrong_direction_is_refused(gpudec, arguments, message):
    outcome = gpudec("demo", *arguments)
    assert (outcome.status, outcome.out) == (2, "")
    assert message in outcome.err
