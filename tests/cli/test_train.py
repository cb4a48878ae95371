import gzip
import re
import shutil
import subprocess
import sys
import unicodedata
from itertools import product
from pathlib import Path

import pytest

from gpudec import Translator
from gpudec.corpora import holding_out
from gpudec.systems.load import load_model

SUBJECTS = {"Der Mann": "The man", "Der Bär": "The bear", "Ein Hund": "A dog", "Anna": "Anna"}
VERBS = {"sieht": "sees", "sucht": "seeks", "hört": "hears", "malt": "paints"}
OBJECTS = {"das Haus": "the house", "ein Boot": "a boat", "das Auto": "the car", "Tom": "Tom"}
ENDS = {".": ".", " oft!": " often!", " (heute).": " (today)."}
PAIRS = [
    tuple(f"{s} {v} {o}{end}" for s, v, o, end in zip(*parts, strict=True))
    for parts in product(*(words.items() for words in (SUBJECTS, VERBS, OBJECTS, ENDS)))
]
HELD_OUT, TRAINING = PAIRS[::13], [pair for n, pair in enumerate(PAIRS) if n % 13]
CORPUS = ("--src", "train.de", "--tgt", "train.en")
LINKED = (*CORPUS, "--tokenized", "--alignments", "links")
PLAIN = ("--config", "phrase-plain")
DEV = ("--dev-src", "dev.de", "--dev-tgt", "dev.en", "--set", "iterations=2", "--set", "n_best=10")


def write(path, lines):
    path.write_text("".join(f"{line}\n" for line in lines))


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name, pairs in (("train", TRAINING), ("dev", HELD_OUT)):
        for language, lines in zip(("de", "en"), zip(*pairs, strict=True), strict=True):
            write(tmp_path / f"{name}.{language}", lines)
    links = (" ".join(f"{n}-{n}" for n in range(len(de.split()))) for de, _ in TRAINING)
    write(tmp_path / "links", links)
    return tmp_path


@pytest.fixture
def train(gpudec):
    def run(*arguments, output="model"):
        outcome = gpudec("train", *arguments, "-o", output)
        assert outcome.status == 0, outcome.err
        return outcome.err

    return run


def made(messages):
    return re.findall(r"^(\w+) +[0-9.]+ s ", messages, re.MULTILINE)


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


def test_raw_text_gives_a_tuned_translator_of_raw_text(train, folder):
    messages = train(*CORPUS, *DEV)
    assert " ".join(dict.fromkeys(made(messages))) == (
        "tokenize clean align symmetrize lexicon extract score lm feature tune confidence"
    )
    assert not (folder / "model.work").exists()
    translator = Translator.load("model")
    odd = ["Müller-Lüdenscheidt", "<s>", "|||", "&amp;", "▁", "山田", "ﬁ①"]
    pairs = HELD_OUT + [(f"Ein Hund sieht {x} oft!", f"A dog sees {x} often!") for x in odd]
    results = translator.translate(de for de, _ in pairs)
    assert [result.text for result in results] == [en for _, en in pairs]
    assert (translator.model.source_language, translator.model.target_language) == ("de", "en")


def test_unspaced_japanese_comes_out_unspaced(train, folder):
    things = {"the house": "家", "a boat": "船", "the car": "車", "Tom": "トム"}
    verbs = {"sees": "見る", "seeks": "探す", "paints": "描く"}
    pairs = [
        (f"{s[0].upper()}{s[1:]} {v} {o}.", f"{things[s]}は{things[o]}を{verbs[v]}。")
        for s, v, o in product(things, verbs, things)
    ]
    write(folder / "train.en", [en for en, _ in pairs])
    write(folder / "train.ja", [ja for _, ja in pairs])
    train("--src", "train.en", "--tgt", "train.ja")
    assert Translator.load("model").translate(["Tom sees the car."])[0].text == "トムは車を見る。"


def test_a_changed_setting_redoes_only_what_depends_on_it(train, folder):
    common = (*LINKED, *PLAIN, "--work-dir", "work", "--force")
    assert "not tuned" in train(*common)
    assert made(train(*common, "--set", "beam=9")) == []
    assert load_model(folder / "model").search == {"beam": 9, "distortion_limit": 6}
    assert made(train(*common, "--set", "order=3")) == ["lm"]
    assert made(train(*common, "--set", "max_targets=1")) == ["score"]
    assert made(train(*common, "--set", "extract.max_phrase_length=2")) == ["extract", "score"]
    assert made(train(*common, *DEV)) == ["tune", "confidence"]
    assert made(train(*common, *DEV, "--set", "tune.seed=1")) == ["tune"]
    write(folder / "train.de", [de.replace("Haus", "Heim") for de, _ in TRAINING])
    assert made(train(*common)) == ["tokenize", "clean", "links", "lexicon", "extract", "score"]


def test_several_corpora_give_the_model_of_them_all(train, folder):
    train(*LINKED, *DEV, output="whole")
    parts = TRAINING[:50], TRAINING[50:90], TRAINING[90:]
    for name, part in zip("ab", parts, strict=False):
        for language, lines in zip(("de", "en"), zip(*part, strict=True), strict=True):
            write(folder / f"{name}.{language}", lines)
    write(folder / "c.tsv", ["en\tde", *(f"{en}\t{de}" for de, en in parts[2])])
    write(folder / "dev.tsv", map("\t".join, HELD_OUT))
    corpora = "--src a.de --tgt a.en --src b.de --tgt b.en --corpus c.tsv --dev-corpus dev.tsv"
    train(*corpora.split(), *LINKED[4:], *DEV[4:])
    whole, joined = contents(folder / "whole"), contents(folder / "model")
    assert {name for name in whole if whole[name] != joined[name]} == {"model.json"}
    assert load_model(folder / "model").provenance["files"]["source"] == "a.de, b.de"


def test_with_no_dev_set_and_enough_text_one_is_held_out(train, folder, monkeypatch):
    monkeypatch.setattr(holding_out, "LEAST_PAIRS", len(TRAINING))
    (folder / "train.de").rename("train.de_CH")
    (folder / "train.en").rename("train.en-GB")
    common = "--src", "train.de_CH", "--tgt", "train.en-GB", *LINKED[4:], *DEV[4:], "--force"
    messages = train(*common)
    assert "holding out 8 of 177" in messages and "169 pairs kept" in messages
    model = load_model(folder / "model")
    assert model.provenance["tuning"]["bleu"] > 90
    assert (model.source_language, model.target_language) == ("de_CH", "en-GB")
    assert "157 pairs kept" in train(*common, "--dev-size", 20)
    assert "not tuned" in train(*common, "--dev-size", 0)


def test_without_the_aligner_training_needs_links(train, gpudec, monkeypatch):
    monkeypatch.setitem(sys.modules, "thot", None)
    outcome = gpudec("train", *CORPUS, "-o", "model")
    assert outcome.status == 2 and "pip install sil-thot" in outcome.err and not made(outcome.err)
    train(*LINKED)


def test_a_damaged_stage_is_made_again(train, folder):
    train(*LINKED, "--work-dir", "work")
    next(folder.glob("work/lm-*/lm.safetensors")).write_bytes(b"")
    assert made(train(*LINKED, "--work-dir", "work", output="again")) == ["lm"]
    assert contents(folder / "again") == contents(folder / "model")


def test_a_killed_run_goes_on_to_the_model_of_an_unbroken_one(train, folder):
    command = [sys.executable, "-m", "gpudec", "train", *CORPUS, "-o", "model"]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as process:
        next(line for line in process.stderr if line.startswith("clean"))
        process.kill()
    assert not (folder / "model").exists()
    stages = made(train(*CORPUS))
    assert "tokenize" not in stages and "clean" not in stages and "score" in stages
    train(*CORPUS, output="unbroken")
    assert contents(folder / "model") == contents(folder / "unbroken")


def test_files_as_people_save_them_give_the_same_model(train, folder):
    train(*LINKED, output="clean")
    german, english, links = ((folder / n).read_text() for n in ("train.de", "train.en", "links"))
    (folder / "train.de").write_bytes(unicodedata.normalize("NFD", german)[:-1].encode("utf-16"))
    (folder / "train.en").write_bytes(gzip.compress(f"{english}\n \n".encode("utf-8-sig")))
    untidy = (" \t".join(line.split()[::-1] * 2) for line in links.splitlines())
    (folder / "links").write_bytes("\r\n".join(untidy).encode())
    train(*LINKED)
    assert contents(folder / "model") == contents(folder / "clean")


def test_unfit_pairs_are_skipped_with_their_links(train, folder):
    unfit = [("", "x", ""), ("q " * 81, "x " * 81, "80-80"), ("q", "x " * 10, "0-9"), (" ", "", "")]
    for name, lines in zip(
        ("train.de", "train.en", "links"), zip(*unfit, strict=True), strict=True
    ):
        write(folder / name, [*lines, *(folder / name).read_text().splitlines()])
    assert f"{len(TRAINING)} pairs kept; skipped 2 empty, 1 overlong, 1 mismatched" in train(
        *LINKED
    )
    [result] = Translator.load("model", tokenized=True).translate(["q sieht ein Boot."])
    assert result.text == "q sees a boat."


def test_marks_of_other_formats_are_words(train, folder):
    write(folder / "a", ["<s> ||| [X]", "</s> <unk> NULL"])
    write(folder / "b", ["</s> | <unk>", "<s> &amp; |||"])
    train("--src", "a", "--tgt", "b", "--tokenized")
    results = Translator.load("model", tokenized=True).translate(["<s> ||| [X]", "</s> <unk> NULL"])
    assert [result.text for result in results] == ["</s> | <unk>", "<s> &amp; |||"]


@pytest.mark.parametrize("flags", [(), ("--tokenized",)])
def test_an_exported_model_comes_back_with_the_same_scores(train, gpudec, folder, flags):
    marks = ["|||", "<s>", "</s>", "<unk>", "[X]", "&", "&amp;", "&#124;", "a|b", "“😀”", "▁", "￭"]
    odd = [(f"Anna sieht {mark} oft!", f"Anna sees {mark} often!") for mark in marks]
    for name, lines in zip(
        ("train.de", "train.en"), zip(*TRAINING, *odd, strict=True), strict=True
    ):
        write(folder / name, lines)
    write(folder / "input", [de for de, _ in HELD_OUT + odd] + ["Tom malt Zoë. Anna malt <b>."])
    train(*CORPUS, *PLAIN, *DEV, *flags)
    assert gpudec("export", "model", "-o", "moses").status == 0
    assert gpudec("import", "moses/moses.ini", "-o", "again").status == 0
    asked = ("-i", "input", "--format", "jsonl", "--n-best", 5, *flags)
    before, after = (gpudec("translate", "-m", name, *asked) for name in ("model", "again"))
    assert before.out.count("\n") == len(HELD_OUT + odd) + 1
    assert after.out == before.out


def test_an_export_has_the_weights_that_were_tuned_without_added_features(train, gpudec):
    train(*LINKED, *DEV, "--set", "weights.distortion=-0.5")  # which scrambles every sentence
    outcome = gpudec("export", "model", "-o", "moses")
    assert outcome.status == 0 and "Moses lacks the features blocks and osm" in outcome.err
    model, exported = load_model("model"), load_model("moses/moses.ini")
    plain = model.provenance["plain_weights"]
    assert exported.weights == {name: pytest.approx(tuple(own)) for name, own in plain.items()}
    assert exported.weights["lm"] != model.weights["lm"]
    assert "nothing of any later tuning or editing" in outcome.err


def test_an_export_says_when_no_weights_were_tuned_for_it(train, gpudec):
    train(*LINKED)
    assert "were not tuned without those features" in gpudec("export", "model", "-o", "moses").err


def test_a_model_that_cannot_be_exported_is_not_tuned_for_an_export(train, gpudec):
    messages = train(*LINKED, *DEV, "--set", "constraint=monotone")
    assert made(messages).count("tune") == 1
    assert "cannot hold" in gpudec("export", "model", "-o", "moses").err


def test_monolingual_text_joins_the_language_model(train, folder):
    write(folder / "more", ["The zebra sleeps."])
    train(*CORPUS, "--mono", "more")
    assert {"zebra", "bear"} <= set(load_model(folder / "model").lm.words.words)


def test_a_given_language_model_is_fitted_to_the_tokens(train, gpudec, folder):
    plain = (re.sub(r"([.!()])", r" \1 ", en).replace("The", "the") for _, en in TRAINING)
    write(folder / "plain", plain)
    assert gpudec("lm", "train", "plain", "--order", 2, "-o", "plain.arpa").status == 0
    assert "does not know" not in train(*CORPUS, "--lm", "plain.arpa", "--work-dir", "work")
    model = load_model(folder / "model")
    assert model.lm.order == 2 and model.lm.encode(["￭.", "(￭", "bear"]).min() > 2
    assert gpudec("lm", "train", "train.de", "-o", "german.arpa").status == 0
    assert "does not know" in train(*CORPUS, "--lm", "german.arpa", "--work-dir", "work", "--force")


def test_a_model_is_replaced_only_by_force(train, gpudec, folder):
    train(*LINKED)
    before = contents(folder / "model")
    outcome = gpudec("train", *LINKED, "-o", "model", "--set", "order=2")
    assert (outcome.status, made(outcome.err)) == (2, []) and "--force" in outcome.err
    assert contents(folder / "model") == before
    train(*LINKED, "--set", "order=2", "--force")
    assert load_model(folder / "model").lm.order == 2


def test_a_users_folder_is_not_taken_for_the_work_folder(gpudec, folder):
    (folder / "model.work").mkdir()
    shutil.copy("links", "model.work")
    assert gpudec("train", *LINKED, "-o", "model").status == 2
    assert list(contents(folder / "model.work")) == ["links"]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("--src train.de --tgt dev.en", "train.de has 177 lines and dev.en has 15"),
        ("--dev-src dev.de --dev-tgt train.en", "dev.de has 15 lines and train.en has 177"),
        ("--src dev.de", "there are 2 --src and 1 --tgt"),
        ("--src dev.en --tgt dev.de", "lead the other way"),
        ("--dev-size 5 --dev-corpus links", "give one"),
        ("--dev-size 177", "177 distinct pairs"),
        ("--src-field a --tgt-field b", "are for --corpus"),
        ("--dev-src dev.de", "--dev-tgt"),
        ("--src blank --tgt blank", "blank: this file has no text"),
        ("--mono missing", "missing: there is no such file"),
        ("--lm train.en", "train.en"),
        ("--lm a --mono b", "give only one"),
        ("--alignments links", "add --tokenized"),
        ("--tokenized --alignments dev.en", "dev.en has 15 lines and train.de has 177"),
        ("--tokenized --alignments outside", "outside, line 3: the link 1-6 points outside"),
        ("--tokenized --alignments garbled", "garbled, line 2: '1:1' is no link"),
        ("--set ordr=3", "did you mean lm.order"),
        ("--set source_tokenizer=mecab", "[ja]"),
        ("--config neural", "no recipe 'neural'"),
        ("--work-dir model/work", "cannot lie in the model's"),
    ],
)
def test_mistakes_are_refused_before_any_work(gpudec, folder, monkeypatch, arguments, message):
    monkeypatch.setitem(sys.modules, "fugashi", None)
    write(folder / "blank", ["", " "])
    write(folder / "outside", ["0-0", "", "0-0 1-6", *["0-0"] * 174])
    write(folder / "garbled", ["0-0", "0-0 1:1", *["0-0"] * 175])
    outcome = gpudec("train", *CORPUS, "-o", "model", *arguments.split())
    assert outcome.status == 2 and message in outcome.err
    assert made(outcome.err) == [] and not list(folder.glob("model*"))


@pytest.mark.parametrize("system", ["hiero", "mebtg", "grem"])
def test_chart_systems_train_tune_translate_and_explain(train, gpudec, system):
    messages = train(*LINKED, *DEV, "--config", system)
    assert ("held-out accuracy" in messages) == (system != "hiero")
    sources, targets = zip(*HELD_OUT, strict=True)
    lines = [*sources, "Anna sieht Xaver oft!", " ".join(sources * 3)]
    *known, unknown, long = Translator.load("model", tokenized=True).translate(lines)
    assert tuple(result.text for result in known) == targets
    assert sorted(unknown.text.split()) == ["Anna", "Xaver", "often!", "sees"]
    assert long.text.count("Anna") == lines[-1].count("Anna")
    outcome = gpudec("explain", "-m", "model", "--tokenized", "--svg", "tree.svg", lines[-2])
    assert (outcome.status, "⟨Xaver, Xaver⟩" in outcome.out) == (0, True)
    assert Path("tree.svg").read_text().count("Xaver") == 2
