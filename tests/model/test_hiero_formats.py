"""Hiero grammars from Moses, Joshua and cdec, and back to Moses."""

import math

import pytest

from gpudec.errors import UserError
from gpudec.model.formats import joshua as bracket_grammar
from gpudec.model.formats.moses.reader import import_moses
from gpudec.model.store.folder import save_model
from gpudec.systems.load import load_model
from tests.moses_models import (
    ARPA,
    CDEC,
    GLUE,
    HIERO_INI,
    HIERO_TABLE,
    JOSHUA,
    listed_rules,
    write_moses,
)
from tests.searching import decoder_for, search
from tests.toy_models import random_chart_toy, random_sentences

SIDES = [("X1 de X1", "X2 X1"), ("X1 et X1", "X1 and X2"), ("café", "coffee"), ("le X1", "the X1")]


def test_a_moses_grammar_is_read(tmp_path):
    model = import_moses(write_moses(tmp_path, HIERO_INI, HIERO_TABLE, GLUE))
    assert [rule[:2] for rule in listed_rules(model)] == SIDES
    assert (model.system, model.weights["glue"]) == ("hiero", (0.5,))
    assert model.search == {"table_limit": 20, "max_span": 12, "glue_score": math.log(2.718)}


@pytest.mark.parametrize(
    ("old", "new", "line", "message"),
    [
        ("0-1 2-0", "0-1", 3, "must pair the non-terminals"),
        (" ||| 0-1 2-0 ||| 1 1 1", "", 3, "must pair the non-terminals"),
        ("coffee [X]", "coffee [NP]", 1, "ends with [X]"),
        ("the [X][X]", "the [X][NP]", 2, "no syntactic grammars"),
        ("the [X][X]", "the", 2, "differ in their number"),
        ("[X][X] de [X][X]", "de [X][X] [X][X]", 3, "touch"),
        ("le [X][X]", "[X][X]", 2, "no source word"),
        ("[X][X] et", "[X][X] a [X][X] et", 4, "more than 2"),
        ("<s> [S]", "<s> [T]", 1, "none of the three glue rules"),
        ("2.718 ||| 0-0 1-1", "2.718 ||| 0-1 1-0", 3, "repeated or changed"),
        ("12\n1000", "12\n20", 3, "second line, of 1000"),
        ("12\n", "twelve\n", 4, "whole numbers"),
        ("WordPenalty\n", "Distortion\n", 7, "no place in a chart"),
    ],
)
def test_faults_in_moses_files_are_named(tmp_path, old, new, line, message):
    with pytest.raises(UserError) as caught:
        import_moses(
            write_moses(tmp_path, *(t.replace(old, new) for t in (HIERO_INI, HIERO_TABLE, GLUE)))
        )
    assert message in str(caught.value)
    assert caught.value.line == line


@pytest.fixture
def import_grammar(tmp_path, gpudec):
    def run(grammar, *arguments):
        (tmp_path / "grammar").write_text(grammar)
        (tmp_path / "lm.arpa").write_text(ARPA)
        return gpudec("import", tmp_path / "grammar", "-o", tmp_path / "model", *arguments)

    return run


@pytest.mark.parametrize(
    "grammar",
    [JOSHUA, CDEC, f"# by hand\n{JOSHUA}  # the end\n", "\ufeff" + CDEC.replace("\n", "\r\n\r\n")],
)
def test_bracket_grammars_are_read(tmp_path, import_grammar, grammar):
    assert import_grammar(grammar, "--lm", tmp_path / "lm.arpa").status == 0
    model = load_model(tmp_path / "model")
    assert [rule[:2] for rule in listed_rules(model)] == SIDES
    scores = [score for rule in listed_rules(model) for score in rule[2]]
    assert scores == pytest.approx([3, 0.1, 4, 0, 1, 0.5, 2, 0])
    assert max(model.weights["translation"]) < 0
    assert search(decoder_for(model), [["le", "café"]])[0][0].text == "the coffee"


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("[X] ||| le", "[S] ||| le", "line 2: only [X] rules"),
        ("the [X,1]", "the [X,2]", "line 2: each non-terminal needs its index"),
        ("[X,2] [X,1]", "[X,1] [X,1]", "line 3: each non-terminal needs its index"),
        ("le [X,1]", "le [NP,1]", "line 2: [NP,1] is neither"),
        ("1e-1", "nan", "line 3: a value is not a finite number"),
        ("1e-1", "1e99", "line 3: a value is not a finite number"),
        ("1e-1", "-3e38", "line 3: a value's size is over"),
        ("3 1e-1", "A=3 B=1 A=1", "line 3: this rule gives one feature twice"),
        (" ||| 4", "", "line 4: expected"),
    ],
)
def test_faults_in_bracket_grammars_are_named(tmp_path, import_grammar, old, new, message):
    outcome = import_grammar(JOSHUA.replace(old, new), "--lm", tmp_path / "lm.arpa")
    assert (outcome.status, message in " ".join(outcome.err.split())) == (2, True)


def test_missing_values_are_reported_unless_values_have_names(tmp_path, import_grammar):
    arguments = "--lm", tmp_path / "lm.arpa", "--force"
    message = "line 4: this rule has 1 unnamed value(s) and line 1 has 2"
    assert message in import_grammar(JOSHUA, *arguments).err
    assert "warning" not in import_grammar(CDEC, *arguments).err


def test_an_ini_with_a_comment_in_a_code_page_is_no_grammar(tmp_path, gpudec):
    ini = write_moses(tmp_path, HIERO_INI, HIERO_TABLE, GLUE)
    ini.write_bytes(f"# café\n{HIERO_INI}".encode("cp1252"))
    outcome = gpudec("import", ini, "-o", tmp_path / "model")
    assert (outcome.status, "not used" in outcome.err) == (0, False)


def test_a_glue_score_that_moses_cannot_hold_is_refused():
    with pytest.raises(UserError, match="glue_score"):
        decoder_for(random_chart_toy(0, "hiero").model(), glue_score=1e300)


def test_a_grammar_needs_a_language_model(import_grammar, gpudec, tmp_path):
    assert "--lm" in import_grammar(JOSHUA).err
    assert "gpudec import GRAMMAR --lm" in gpudec("info", tmp_path / "grammar").err


def test_an_export_translates_as_its_model_does(tmp_path, gpudec):
    model = random_chart_toy(0, "hiero", order=3).model()
    save_model(model, tmp_path / "model")
    assert gpudec("export", tmp_path / "model", "-o", tmp_path / "moses").status == 0
    assert (tmp_path / "moses/rule-table.gz").is_file()
    again, sentences = import_moses(tmp_path / "moses"), random_sentences(0, 10, 1, 12)
    assert [rule[:3] for rule in listed_rules(again)] == [rule[:3] for rule in listed_rules(model)]
    one, other = (search(decoder_for(each), sentences) for each in (model, again))
    assert [found[0].steps for found in one] == [found[0].steps for found in other]
    assert [found[0].score for found in one] == pytest.approx([found[0].score for found in other])


def test_a_table_of_uneven_lines_needs_no_last_line_end(tmp_path):
    model = import_moses(write_moses(tmp_path, HIERO_INI, HIERO_TABLE[:-1], GLUE))
    assert [rule[:2] for rule in listed_rules(model)] == SIDES


def test_an_endless_source_side_is_refused(tmp_path):
    words = "le " * 1001
    ini = write_moses(tmp_path, HIERO_INI, f"{HIERO_TABLE}{words}[X] ||| a [X] ||| 1\n", GLUE)
    (tmp_path / "grammar").write_text(f"{JOSHUA}[X] ||| {words}||| a ||| 1\n")
    with pytest.raises(UserError, match="table, line 5: the source side has over 1,000 words"):
        import_moses(ini)
    with pytest.raises(UserError, match="grammar, line 5: the source side has over 1,000 words"):
        bracket_grammar.import_grammar(tmp_path / "grammar", tmp_path / "lm.arpa")
