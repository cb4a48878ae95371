"""The commands import, export and info."""

import json
from dataclasses import replace

import pytest

from gpudec.model.store.folder import save_model
from gpudec.systems.load import load_model
from tests.moses_models import INI, REORDERING, TABLE, listed_rules, write_moses
from tests.toy_models import word_for_word


def test_import_export_and_import_again(gpudec, tmp_path):
    ini = write_moses(tmp_path / "moses")
    assert gpudec("import", ini, "-o", tmp_path / "first").status == 0
    assert gpudec("export", tmp_path / "first", "-o", tmp_path / "out").status == 0
    assert gpudec("import", tmp_path / "out/moses.ini", "-o", tmp_path / "second").status == 0
    assert listed_rules(load_model(tmp_path / "second")) == listed_rules(load_model(ini))


def test_an_export_states_the_default_distortion_limit(gpudec, tmp_path):
    save_model(word_for_word({"a": "b"}).model(), tmp_path / "model")
    gpudec("export", tmp_path / "model", "-o", tmp_path / "out")
    assert "[distortion-limit]\n6\n" in (tmp_path / "out/moses.ini").read_text()


def test_other_systems_are_not_exported(gpudec, tmp_path):
    save_model(replace(word_for_word({"a": "b"}).model(), system="lr-hiero"), tmp_path / "model")
    outcome = gpudec("export", tmp_path / "model", "-o", tmp_path / "out")
    assert (outcome.status, (tmp_path / "out").exists()) == (2, False)
    assert "only phrase and hiero models can be exported" in outcome.err


def test_import_takes_an_encoding_and_needs_force(gpudec, tmp_path):
    tables = (text.encode("cp1252") for text in (TABLE, REORDERING))
    command = ("import", write_moses(tmp_path / "moses", INI, *tables), "-o", tmp_path / "model")
    assert "--encoding" in gpudec(*command).err
    assert not (tmp_path / "model").exists()
    assert gpudec(*command, "--encoding", "cp1252").status == 0
    assert "--force" in gpudec(*command).err
    assert gpudec(*command, "--force").status == 2
    assert load_model(tmp_path / "model").source_words.words == ["le", "café"]


def test_info_as_json(gpudec, tmp_path):
    outcome = gpudec("info", write_moses(tmp_path), "--json", "--verify")
    summary = json.loads(outcome.out, parse_constant=pytest.fail)
    assert summary["system"] == "phrase"
    assert (summary["sizes"]["rules"], summary["sizes"]["lm_order"]) == (3, 2)
    assert (summary["weights"]["translation"], summary["weights"]["lm"]) == ([0.2, 0.3], 0.5)
    assert summary["settings"]["distortion_limit"] == 4


def test_info_shows_a_users_text_as_text(gpudec, tmp_path):
    provenance = {"corpus": "[bold]a[/]", "note": "\x1b[2J", "stages": {}}
    model = replace(word_for_word({"a": "b"}).model(), provenance=provenance, source_language="de")
    save_model(model, tmp_path / "model")
    rows = [line.split() for line in gpudec("info", tmp_path / "model").out.splitlines()]
    for row in (
        ["source", "de"],
        ["lm", "0.5"],
        ["corpus", "[bold]a[/]"],
        ["note", '"\\u001b[2J"'],
    ):
        assert row in rows


@pytest.mark.parametrize(("name", "words"), [("none", "no such model"), ("", "not a model folder")])
def test_info_on_something_else(gpudec, tmp_path, name, words):
    outcome = gpudec("info", tmp_path / name)
    assert (outcome.status, outcome.out) == (2, "")
    assert words in outcome.err
