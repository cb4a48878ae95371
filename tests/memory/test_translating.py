"""A memory in a translator, in `gpudec translate` and in the service."""

import json
import pickle
from pathlib import Path

import pytest

from gpudec import Translator, UserError
from gpudec.device.runtime import CPU
from gpudec.server.models import load_translators
from gpudec.stream.lines import Lines
from gpudec.stream.workers import Alone
from tests.lifting import english_french
from tests.serving import serving
from tests.stream.test_pipeline import python_calls

STORED = Path(__file__).parents[1] / "stored_models/format-1"
MEMORY = {
    "A dog runs.": "ça  COURT , « chien »…",
    "Save <b>all</b>.": "<b>Tout</b> garder !",
    "Use 3 dogs.": "Prenez-en 3.",
    "A man\nplays.\n": "Un\njoueur\r\n",
    "Try.": "Es-\nsayez.",
}
DOG = MEMORY["A dog runs."]


@pytest.fixture(scope="module")
def translator():
    return Translator(english_french(), threads=1, tm=MEMORY)


@pytest.mark.parametrize(
    ("line", "expected", "match"),
    [
        ("A dog runs.", DOG, "exact"),
        ("  A dog runs. ", f"  {DOG} ", "exact"),
        ("Try.", "Es- sayez.", "exact"),
        ("Use 12 dogs.", "Prenez-en 12.", "values"),
        ("A dog runs. Use 7 dogs.", f"{DOG} Prenez-en 7.", "values"),
        (
            "A man runs. A dog runs. A man plays.",
            f"Un homme court. {DOG} Un homme joue.",
            "partial",
        ),
        ("A man runs. Save <b>all</b>.", "Un homme court. <b>Tout</b> garder !", "partial"),
        (
            "<p>A dog runs.</p><p>A <i>man</i>.</p>",
            f"<p>{DOG}</p><p>Un <i>homme</i>.</p>",
            "partial",
        ),
        ("<i>A dog runs. A man runs.</i>", f"<i>{DOG} Un homme court.</i>", "partial"),
        ("17\t- A dog runs.", f"17\t- {DOG}", "exact"),
        ("A <b>dog</b> runs.", "Un <b>chien</b> court.", None),
        ("A man and a dog runs.", "Un homme et un chien court.", None),
        ("", "", None),
    ],
)
def test_lines_and_sentences(translator, line, expected, match):
    for n_best in (1, 3):
        _, found, last = translator.translate(["A dog.", line, "A dog runs."], n_best)
        assert (found.text, found.memory, last.text) == (expected, match, DOG)
        assert pickle.loads(pickle.dumps(found)).memory == match


def test_no_other_line_changes(translator):
    lines = [
        "A man runs. A <b>dog</b> plays.",
        "A dog runs. A man.",
        " Use (3) dogs",
        "A dog runs.",
    ]
    plain = Translator(english_french(), threads=1)
    before, after = (each.translate(lines, 3)[::2] for each in (plain, translator))
    assert before == after
    assert [each.alignment for each in before] == [each.alignment for each in after]


def test_searched_sentences_keep_their_links_and_their_alternatives(translator):
    line = "A dog runs. A <b>black dog</b> plays."
    (found,) = translator.translate([line], 2)
    words = {(line[slice(*a)], found.text[slice(*b)]) for a, b in found.alignment}
    assert {("A", "Un"), ("plays", "joue")} <= words
    assert min(start for (start, _), _ in found.alignment) == len("A dog runs. ")
    assert len({each.text.removeprefix(DOG) for each in found.n_best} - {found.text}) == 2


@pytest.mark.parametrize("options", [{"markup": "none"}, {"glossary": {"dog": "toutou"}}])
def test_other_options_leave_a_stored_translation_alone(options):
    own = Translator(english_french(), threads=1, tm=MEMORY, **options)
    assert own.translate(["A man runs. A dog runs."])[0].text == f"Un homme court. {DOG}"


def test_sentences_are_spaced_as_the_target_language_has_it():
    own = Translator.load(
        STORED / "raw-ja-en/model", tm={"猫です。": "A cat.", "犬です。": "A dog."}
    )
    assert own.translate(["猫です。犬です。"])[0].text == "A cat. A dog."


def test_a_document_is_looked_up_whole_and_by_lines(translator):
    documents = ["A man\nplays.\n", "A man\r\n\r\nA dog runs.\nTry."]
    expected = ["Un\njoueur\r\n", f"Un homme\r\n\r\n{DOG}\nEs-\nsayez."]
    assert translator.translate_documents(documents) == expected


def test_python_does_no_work_for_each_line():
    stages = Translator(english_french(), batch_size=10_000, beam=2, tm=MEMORY).pipeline
    lines = ["A dog runs.", "Use 5 dogs.", "A man runs. Use 6 dogs.", "A man."]
    few, many = (Lines.of(lines * copies) for copies in (300, 600))
    stages.translate(many, 1, Alone())
    calls = [python_calls(stages.translate, block, 1, Alone()) for block in (few, many)]
    assert calls[1] - calls[0] < 300


def test_the_command_marks_its_lines_and_takes_several_files(gpudec, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("a.tsv").write_text("Hallo!\tHi!\nZimmer 3\troom #3\n")
    Path("b.csv").write_text('en,fr,de\n"Hello, you!",Salut,Hallo!\n')
    Path("in").write_text("Hallo!\nZimmer 14\nDanke.\n")
    command = "translate", "-m", STORED / "raw-de-en/model", "-i", "in", "--format", "jsonl"
    plain, own = (gpudec(*command, *more).out for more in ((), ("--tm", "a.tsv", "--tm", "b.csv")))
    *held, searched = own.splitlines()
    found = [(each["translation"], each["memory"]) for each in map(json.loads, held)]
    assert found == [("Hello, you!", "exact"), ("room #14", "values")]
    assert searched == plain.splitlines()[2]


def test_a_field_keeps_a_stored_line_break_and_a_line_does_not(gpudec, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    entries = {"Hallo\r\nWelt\n": "Hello, world\n", "Hallo": "Hel-\nlo"}
    others = ["Danke\r\r\nBitte\r", "\r", "", "Hallo\nDanke"]
    Path("tm").write_text("".join(json.dumps({"a": a, "b": b}) + "\n" for a, b in entries.items()))
    Path("in").write_text("".join(json.dumps({"a": a}) + "\n" for a in [*entries, *others]))
    Path("text").write_text("Hallo\n")
    command = "translate", "-m", STORED / "raw-de-en/model", "--markup", "none"
    plain, own = (
        [
            json.loads(line)["a"]
            for line in gpudec(*command, "in", "--field", "a", *more).out.splitlines()
        ]
        for more in ((), ("--tm", "tm"))
    )
    assert own == [*entries.values(), *plain[2:5], "Hel-\nlo\n" + plain[5].split("\n")[1]]
    assert gpudec(*command, "text", "--tm", "tm").out == "Hel- lo\n"
    assert gpudec(*command, "text", "--tm", "tm", "--format", "moses").out.count("\n") == 1


def test_the_service(translator):
    with serving({("en", "fr"): translator}) as server:
        texts = ["A man\nplays.\n", "A man.\n Use 9 dogs.", "Save <b>all</b>."]
        assert server.translate(texts, "en", "fr")[1]["translatedText"] == [
            "Un\njoueur\r\n",
            "Un homme.\n Prenez-en 9.",
            "<b>Tout</b> garder !",
        ]
        texts = ["<p>Use 2 dogs.</p>", "Save <b>all</b>."]
        _, answer = server.translate(
            texts, "en", "fr", format="html", align=True, glossary={"a": "b"}
        )
        assert answer["translatedText"] == ["<p>Prenez-en 2.</p>", "<b>Tout</b> garder !"]


def test_with_several_models_a_memory_names_its_direction(tmp_path):
    path, models = (
        tmp_path / "tm.tsv",
        [str(STORED / f"raw-{code}-en/model") for code in ("de", "ja")],
    )
    path.write_text("a\tb\n")
    loaded = load_translators(models, {}, CPU, [f"ja:en={path}"])
    assert [each.translate(["a"])[0].memory for each in loaded.values()] == [None, "exact"]
    with pytest.raises(UserError, match="name its direction"):
        load_translators(models, {}, CPU, [str(path)])
    with pytest.raises(UserError, match="fr:en, which no model translates"):
        load_translators(models[:1], {}, CPU, [f"fr:en={path}"])
