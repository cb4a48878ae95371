import json
import shutil
from pathlib import Path

import pytest

from gpudec import Translator
from gpudec.demo.sentences import read_sentences
from gpudec.systems.load import load_model
from tests.moses_models import write_moses
from tests.stored_cases import ROOT

TOYS = {
    "child sees the child": "ko ga ko o miru",  # against the corpus, and with new words
    "dog sees the zebra": "inu shimauma o miru",
}


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def adapt(gpudec):
    def run(base, pairs, *flags, output="adapted"):
        rows = pairs.items() if isinstance(pairs, dict) else pairs
        for name, lines in zip(("new.src", "new.tgt"), zip(*rows, strict=True), strict=True):
            Path(name).write_text("".join(f"{line}\n" for line in lines), "utf-8")
        files = "--src", "new.src", "--tgt", "new.tgt"
        return gpudec("adapt", "-m", base, *files, "-o", output, "--device", "cpu", *flags)

    return run


def stored(name):
    return ROOT / name / "model"


def translate(path, lines, **options):
    model = load_model(path, verify=True)
    translator = Translator(model, threads=1, tokenized=not model.source_tokenizer, **options)
    return [own.text for own in translator.translate(lines)]


def contents(folder):
    return {path.name: path.read_bytes() for path in Path(folder).iterdir()}


@pytest.mark.parametrize("name", ["format-2/phrase", "format-1/lr-hiero", "format-2/further-lms"])
def test_corrections_take_effect_and_teach_their_words(adapt, name):
    base = shutil.copytree(stored(name), "base")
    before = contents(base)
    assert translate(base, TOYS) != list(TOYS.values())
    result = adapt(base, TOYS, "--tokenized")
    assert result.status == 0 and "2 of 2 sources" in result.err
    assert contents(base) == before
    assert translate("adapted", TOYS) == list(TOYS.values())
    assert "shimauma" in translate("adapted", ["bird likes the zebra"])[0].split()
    others = [
        line
        for line in (ROOT / name / "input.txt").read_text().splitlines()
        if "child" not in line and "sees" not in line
    ]
    assert others and translate("adapted", others) == translate(base, others)
    if "osm" in (old := load_model(base).features):
        # The units that the base knows, such as dog -> inu, keep their numbers.
        new = load_model("adapted").features["osm"].lm.words.words[len(old["osm"].lm.words) :]
        assert 0 < len(new) <= 5


def test_a_target_longer_than_any_phrase_takes_effect(adapt):
    pair = {"dog sees the bird likes the child": " ".join(f"word{n}" for n in range(40))}
    assert adapt(stored("format-2/phrase"), pair, "--tokenized").status == 0
    assert translate("adapted", pair) == list(pair.values())


def test_adapting_twice_keeps_earlier_pairs_unless_they_are_overruled(adapt):
    first = TOYS | {"dog likes the bird": "tori ga inu wa suki"}
    second = [("child sees the child", "a b"), ("child sees the child", "warabe warabe o miru")]
    second += [("dog", "wanko"), ("bird", "kotori")]
    adapt(stored("format-2/phrase"), first, "--tokenized", output="once")
    assert adapt("once", second, "--tokenized").status == 0
    wanted = first | dict(second)
    assert translate("adapted", wanted) == list(wanted.values())
    assert [own["pairs"] for own in load_model("adapted").provenance["adapted_to"]] == [3, 4]


def test_new_words_have_their_case_and_spacing(adapt, gpudec):
    pairs = {
        "Where is the quokka?": "Wo ist das Kurzschwanzkänguru?",
        "Here is my e-scooter.": "Hier ist mein E-Roller.",
        "Is my passport greasy?": "Ist mein Pass ölig?",
        "Here is my passport. Where can I check in?": "Da, mein Ausweis! Wo checke ich ein?",
        "  -p, --pass     show my passport": "  -p, --pass     Ausweis vorzeigen",
        "(no ticket)": "(ohne jeden Fahrschein)",
        "Name\tmy room": "Nachname\tdie Stube",
        "": "Nichts",
    }
    rows = (json.dumps({"en": source, "de": target}) + "\n" for source, target in pairs.items())
    Path("new.jsonl").write_text("".join(rows))
    result = gpudec(
        "adapt", "-m", stored("format-2/raw-en-de"), "--corpus", "new.jsonl", "-o", "new"
    )
    assert result.status == 0 and "1 empty" in result.err
    del pairs[""]
    pairs["Here is my passport."] = "Da, mein Ausweis!"
    pairs["Where is the Quokka?"] = pairs["Where is the quokka?"]
    pairs["WHERE IS THE QUOKKA?"] = "WO IST DAS KURZSCHWANZKÄNGURU?"
    pairs |= {"Greasy?": "Ölig?", "greasy?": "ölig?"}
    assert translate("new", pairs) == list(pairs.values())


def test_a_moses_model_with_two_scores_is_adapted_from_its_ini(adapt):
    write_moses(Path("moses"))
    before, pairs = contents("moses"), {"le thé": "the tea", "le café": "an espresso"}
    assert adapt("moses/moses.ini", pairs, "--tokenized").status == 0
    assert translate("adapted", [*pairs, "thé"]) == [*pairs.values(), "tea"]
    assert contents("moses") == before


def test_enough_pairs_tune_and_fit_a_confidence_which_few_pairs_keep(adapt):
    base = stored("format-2/raw-en-de")
    pairs = list(zip(read_sentences("en").dev, read_sentences("de").dev, strict=True))[:60]
    result = adapt(base, pairs, "--set", "tune_from=50", "--set", "n_best=10", output="tuned")
    assert "on 15 held-out pairs" in result.err
    tuned = load_model("tuned")
    report = tuned.provenance["adapted_to"][0]["tuning"]
    assert len(report["bleu_by_iteration"]) > 1
    assert (tuned.weights != load_model(base).weights) == (report["bleu"] > report["start_bleu"])
    assert translate("tuned", [pairs[0][0]], confidence=True) == [pairs[0][1]]
    assert "the weights stay" in adapt("tuned", {"Hello!": "Servus!"}).err
    kept = load_model("adapted")
    assert (kept.weights, kept.confidence) == (tuned.weights, tuned.confidence)


@pytest.mark.parametrize("system", ["hiero", "mebtg", "model4", "transfer"])
def test_other_systems_are_refused_by_name(adapt, system):
    result = adapt(stored(f"format-2/{system}"), TOYS)
    assert result.status == 2 and f"this is {system}: train again" in result.err


@pytest.mark.parametrize(
    ("pairs", "flags", "output", "message"),
    [
        (TOYS, ["--force"], "base", "the base is never changed"),
        (TOYS, ["--force"], "link/inner", "the base is never changed"),
        (TOYS, ["--set", "emphasis=0"], "new", "emphasis is 0"),
        ({"dog": "inu " * 10}, [], "new", "no sentence pair is usable"),
    ],
)
def test_mistakes_write_nothing(adapt, pairs, flags, output, message):
    before = contents(shutil.copytree(stored("format-2/phrase-plain"), "base"))
    Path("link").symlink_to("base")
    result = adapt("base", pairs, *flags, output=output)
    assert result.status == 2 and message in result.err
    assert contents("base") == before and not Path("new").exists()
