"""Terms, unknown words, numbers and placeholders, through whole translators."""

import json
from dataclasses import replace
from pathlib import Path

import pytest

from gpudec.errors import UserError
from gpudec.systems.load import load_model
from gpudec.translator import Translator
from tests.lifting import english_french, with_tokenizers
from tests.toy_models import flat_ngrams, word_for_word

STORED = Path(__file__).parents[1] / "stored_models/format-1"
SYSTEMS = ("phrase", "lr-hiero", "hiero", "mebtg", "grem", "transfer", "chunk", "model4")
TERMS = {
    "dog": "toutou",
    "black dog": "Labrador (noir)",
    "park": "park",
    "ball 2-3": "balle n° 2",
    "the man": "l'iHomme",
}


def texts(model, lines, **options):
    return [each.text for each in Translator(model, threads=1, **options).translate(lines)]


@pytest.mark.parametrize(
    ("line", "expected"),
    [
        ("A dog runs.", "Un toutou court."),
        ("Dog runs.", "Toutou court."),
        ("A black dog runs in PARK.", "Un Labrador (noir) court dans PARK."),
        ("A <b>dog</b> plays with the man.", "Un <b>toutou</b> joue avec l'iHomme."),
        ("Use ball 2-3, not 2-3.", "Utiliser balle n° 2, pas 2-3."),
        ("Use example.org/dog and %s dog", "Utiliser example.org/dog et %s toutou"),
        ("A DOG RUNS.", "UN TOUTOU COURT."),
        ("Dogs and a ball.", "Chiens et un balle."),
        ("dog", "toutou"),
        ("black dog runs", "Labrador (noir) court"),
    ],
)
def test_terms_in_raw_text(line, expected):
    assert texts(english_french(), ["", line], glossary=TERMS) == ["", expected]


def test_a_term_keeps_its_capital_where_the_line_starts_with_none():
    toy = word_for_word({"runs": "court", "Paris": "Paris"})
    toy.ngrams |= {("<s>", "Paris"): (-0.1, 0.0)}
    toy.weights["distortion"] = (0.0,)
    assert texts(with_tokenizers(toy.model()), ["runs city"], glossary={"city": "Paris"}) == [
        "Paris court"
    ]


def test_a_term_may_have_a_trade_mark():
    terms, lines = {"Black Dog®": "Black Dog®", "man™": "Homo™"}, ["A Black Dog® and a man™"]
    assert texts(english_french(), lines, glossary=terms) == ["Un Black Dog® et un Homo™"]


def test_numbers_that_come_to_stand_side_by_side_stay_apart():
    model = with_tokenizers(word_for_word({"a ～": "a"}).model())
    assert texts(model, ["１０ ２０"]) == ["１０ ２０"]


def test_terms_are_kept_without_markup_too():
    assert texts(english_french(), ["A dog."], glossary=TERMS, markup="none") == ["Un toutou."]


def test_the_language_model_places_a_term_and_chooses_its_neighbour():
    toy = word_for_word({"a": "un", "A": "une", "green": "verte"})
    toy.rules[1] = replace(toy.rules[1], source=("a",), scores=(-0.5,))
    likely = [("une", "pomme"), ("pomme", "verte"), ("verte", "</s>")]
    toy.ngrams = dict.fromkeys(flat_ngrams(["un", "une", "verte", "pomme"]), (-3.0, 0.0))
    toy.ngrams |= dict.fromkeys(likely, (-0.1, 0.0))
    toy.weights["distortion"] = (0.1,)
    options = {"tokenized": True, "glossary": {"apple": "pomme"}}
    assert texts(toy.model(), ["a green apple"], **options) == ["une pomme verte"]


def test_terms_in_a_script_without_spaces():
    model = load_model(STORED / "raw-ja-en/model")
    lines = ["こちらが私のパスポートです。", "仕事で来ています。"]
    before, after = texts(model, lines), texts(model, lines, glossary={"パスポート": "ID card"})
    assert after == [before[0].replace("passport", "ID card"), before[1]]


@pytest.fixture(scope="module", params=SYSTEMS)
def stored(request):
    folder = STORED / request.param
    lines = (folder / "input.txt").read_text("utf-8").splitlines()
    return load_model(folder / "model"), [line for line in lines if len(line.split()) > 3][:8]


def test_every_candidate_of_every_system_has_its_terms(stored):
    model, lines = stored
    words = lines[0].split()
    terms = {" ".join(words[1:3]).upper(): "Two Words", words[0]: words[0]}
    translator = Translator(model, threads=1, tokenized=True, glossary=terms, beam=10)
    for candidate in translator.translate(lines[:1], n_best=5)[0].n_best:
        assert "Two Words" in candidate.text
        assert words[0] in candidate.text.split()
        assert any(step["target"].startswith("Two Words") for step in candidate.derivation)
        linked = {(lines[0][slice(*a)], candidate.text[slice(*b)]) for a, b in candidate.alignment}
        assert {(words[1], "Two"), (words[1], "Words")} <= linked


def test_unknown_words_in_every_system(stored):
    model, lines = stored
    lines = [f"{line} Qq 7up ¤ Kept" for line in lines]
    options = {"tokenized": True, "beam": 10, "glossary": {"Kept": "Kept"}, "threads": 1}
    copied, dropped, marked = (
        Translator(model, unknown=choice, **options).translate(lines)
        for choice in ("copy", "drop", "mark")
    )
    for line, copy, drop, mark in zip(lines, copied, dropped, marked, strict=True):
        assert {"⟦Qq⟧", "7up", "¤", "Kept"} <= {*mark.text.split()}
        assert mark.text.replace("⟦", "").replace("⟧", "") == copy.text
        assert drop.text.split() == [word for word in mark.text.split() if "⟦" not in word]
        assert ("Kept", "Kept") in {
            (line[slice(*a)], drop.text[slice(*b)]) for a, b in drop.alignment
        }
        assert any("Qq" in step["source"].split() for step in drop.derivation)
        assert not any("Qq" in step["target"].split() for step in drop.derivation)


@pytest.mark.parametrize(
    ("unknown", "expected"),
    [
        ("copy", "Xaver court avec %s, 7 et SELECT."),
        ("drop", "Court avec %s, 7 et SELECT."),
        ("mark", "⟦Xaver⟧ court avec %s, 7 et SELECT."),
    ],
)
def test_unknown_words_in_raw_text(unknown, expected):
    lines = ["Xaver runs with %s, 7 and SELECT."]
    assert texts(english_french(), lines, unknown=unknown) == [expected]


def test_there_are_three_things_to_do_with_an_unknown_word():
    with pytest.raises(UserError, match="copy, drop or mark"):
        Translator(english_french(), unknown="skip")


def test_one_bad_pair_changes_no_number():
    rules = {"has": "a", "dogs": "chiens", "10": "-", "12 dogs": "21 chiens", "man": "3 hommes"}
    model = with_tokenizers(word_for_word(rules).model())
    lines = ["has 10 dogs", "has 12 dogs", "man"]
    assert texts(model, lines) == ["a 10 chiens", "a 12 chiens", "man"]
    assert texts(model, lines, markup="none") == ["A - chiens", "A 21 chiens", "3 hommes"]


@pytest.mark.parametrize("percent", ["%￭ ", "%"], ids=["in two tokens", "in one"])
def test_a_models_own_rules_carry_the_placeholders_that_they_keep(percent):
    rules = {
        "open": "ouvert",
        "open %s": "ouvrir %s",
        "in": "dans",
        "%s in %d": "%d contient %s",
        "in %s": "dans %d",
        "%d files": "%d fichiers",
        "files": "des fichiers",
    }
    rules = {f.replace("%", percent): e.replace("%", percent) for f, e in rules.items()}
    model = with_tokenizers(word_for_word(rules).model())
    lines = ["open %s", "%s in %d", "in %s", "%d files", "open %1$s"]
    assert texts(model, lines) == [
        "ouvrir %s",
        "%s dans %d",
        "dans %s",
        "%d fichiers",
        "ouvert %1$s",
    ]


def test_a_placeholder_that_the_model_lacks_stands_in_as_one_that_it_has():
    rules = {"open %￭ s": "ouvrir %￭ s", "%￭ d files": "%￭ d fichiers", "and": "et"}
    model = with_tokenizers(word_for_word(rules).model())
    assert texts(model, ["open %.*s and open %S and %lu files"]) == [
        "ouvrir %.*s et ouvrir %S et %lu fichiers"
    ]


def test_placeholders_with_no_name_keep_their_order():
    toy = word_for_word({"in": "dans"})
    toy.weights["distortion"] = (-1.0,)
    model = with_tokenizers(toy.model())
    named, unnamed = texts(model, ["{a} in {b} in {c}", "%s in %d in %f"])
    assert [word for word in named.split() if "{" in word] != ["{a}", "{b}", "{c}"]
    assert [word for word in unnamed.split() if "%" in word] == ["%s", "%d", "%f"]


def test_the_command(gpudec, tmp_path):
    (tmp_path / "in").write_text("Hier ist mein Pass, Xaver.\n", "utf-8")
    (tmp_path / "terms.csv").write_text("de;en\npass;ID card\n", "utf-8")
    flags = "-m", STORED / "raw-de-en/model", "-i", tmp_path / "in", "--format", "jsonl"
    outcome = gpudec("translate", *flags, "--glossary", tmp_path / "terms.csv", "--unknown", "mark")
    text = json.loads(outcome.out)["translation"]
    assert ("ID card" in text, "⟦Xaver⟧" in text) == (True, True)
    missing = gpudec("translate", *flags, "--glossary", tmp_path / "none.csv")
    assert (missing.status, "none.csv: there is no such file" in missing.err) == (2, True)


@pytest.mark.parametrize("tokenized", [True, False])
def test_dropping_words_leaves_a_full_list_of_distinct_texts_among_any_lines(tokenized):
    model = with_tokenizers(word_for_word({"dog": "chien", "runs": "court"}).model())
    translator = Translator(model, tokenized=tokenized, unknown="drop", max_length=4, threads=1)
    for others in ([], [""], ["dog runs dog runs dog"]):
        found = translator.translate(["qq zz dog runs", *others], 2)[0]
        assert [each.text for each in found.n_best] == ["chien court", "court chien"]
