"""Training model4 and chunk from files, and what the commands do with them."""

import json
import math
from itertools import product

import pytest
import torch

from gpudec import Translator
from gpudec.cli.main import run
from gpudec.model.vocabulary import Vocabulary
from gpudec.systems.load import load_model
from gpudec.train.data.inputs import read_text
from gpudec.train.data.tags import Tags

PEOPLE = {"kare": "he", "ken": "ken", "yumi": "yumi", "kanojo": "she"}
THINGS = {"hon": "book", "inu": "dog", "kuruma": "car", "mado": "window", "neko": "cat"}
VERBS = {"mi": "saw", "kat": "bought", "ut": "sold", "arat": "washed"}
PAIRS = [
    (f"{p} wa {t} o {v} ta .", f"{PEOPLE[p]} {VERBS[v]} the {THINGS[t]} .")
    for p, t, v in product(PEOPLE, THINGS, VERBS)
]
HELD_OUT = PAIRS[::13]
# One pair is too long for EM, one too unequal for chunks, and one is dropped by cleaning.
ODD = [("ken " * 41, "ken " * 41), ("ken wa wa wa", "ken"), ("dropped " * 90, "lost")]
TRAINING = [pair for pair in PAIRS if pair not in HELD_OUT] + ODD
LINKS = ["0-0 2-3 4-1 5-1 6-4"] * (len(TRAINING) - len(ODD)) + ["0-0"] * len(ODD)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("channel")
    for name, pairs in (("train", TRAINING), ("dev", HELD_OUT)):
        for language, lines in zip(("ja", "en"), zip(*pairs, strict=True), strict=True):
            (folder / f"{name}.{language}").write_text("\n".join(lines))
    kinds = {"PRON": PEOPLE, "NOUN": THINGS, "VERB": VERBS}
    tags = (f"{word}\t{tag}\n" for tag, words in kinds.items() for word in words.values())
    (folder / "tags").write_text("".join(tags) + "the\tDET\n")
    (folder / "links").write_text("\n".join(LINKS))
    for system in ("model4", "chunk", "chunk-2003"):
        assert run([*map(str, training(folder, system)), "-o", str(folder / system)]) == 0
    return folder


def training(folder, system, tags="tags", has_links=True):
    return [
        *(
            "train",
            "--config",
            system,
            "--tokenized",
            "--threads",
            1,
            "--work-dir",
            folder / "work",
        ),
        *("--src", folder / "train.ja", "--tgt", folder / "train.en", "--tgt-tags", folder / tags),
        *(["--alignments", folder / "links"] if has_links and system != "chunk-2003" else []),
        *("--set", "word_classes=8", "--set", "source_classes=8"),
        *("--set", "effort=0.4", "--set", "em_iterations=6"),
    ]


@pytest.mark.parametrize(
    ("system", "settings"),
    [("model4", {}), ("chunk", {}), ("chunk-2003", {}), ("chunk-2003", {"use_examples": False})],
)
def test_new_sentences_and_long_lines_are_translated(folder, system, settings):
    translator = Translator.load(folder / system, tokenized=True, device="cpu", **settings)
    sources, targets = zip(*HELD_OUT, strict=True)
    *found, long = translator.translate([*sources, "zebra " + " ".join(sources * 4)])
    assert tuple(each.text for each in found) == targets
    assert long.text.split().count("zebra") == 1
    assert sum(step["span"][1] - step["span"][0] for step in long.derivation) == 1 + 28 * 7


def test_model4_can_start_from_ibm_1(folder, gpudec, tmp_path):
    arguments = [*training(folder, "model4", has_links=False), "--set", "channel.start=ibm1"]
    assert gpudec(*arguments, "-o", tmp_path / "m").status == 0
    found = Translator.load(tmp_path / "m", tokenized=True, device="cpu").translate(
        [HELD_OUT[1][0]]
    )
    assert found[0].text == HELD_OUT[1][1]


def test_examples_are_the_short_phrase_pairs_with_their_probabilities(folder):
    model = load_model(folder / "chunk")
    rules, bonuses = model.rules, {}
    sources = rules.sources(torch.arange(len(rules)))
    assert int(sources.lengths().max()) == 3 == int(rules.targets.lengths().max())
    for rule in range(len(rules)):
        if sources.row(rule) == [model.source_words.ids["hon"]]:
            words = (model.target_words.words[word] for word in rules.targets.row(rule))
            bonuses[" ".join(words)] = float(rules.scores[rule, 0])
    # The article has no link, so both are extracted from every pair.
    assert bonuses == pytest.approx(dict.fromkeys(["book", "the book"], 6 + math.log(0.5)), abs=0.1)


def test_tables_sum_to_one_and_skipped_pairs_are_counted(folder):
    tables = load_model(folder / "model4").parts["model4"]
    for table in (tables.fertility, tables.null, tables.head_distortion, tables.tail_distortion):
        assert torch.allclose(table.sum(-1), torch.tensor(1.0), atol=1e-4)
    assert int(tables.target_classes.max()) == 5
    skipped = load_model(folder / "chunk").provenance["em"]["skipped"]
    assert skipped == {"too long": 1, "unequal": 1, "impossible": 0}


def test_tuning_and_explaining(folder, gpudec, tmp_path):
    dev = ("--dev-src", folder / "dev.ja", "--dev-tgt", folder / "dev.en", "--set", "iterations=1")
    assert gpudec(*training(folder, "chunk"), *dev, "-o", tmp_path / "tuned").status == 0
    assert "tuning" in json.loads(gpudec("info", tmp_path / "tuned", "--json").out)["provenance"]
    for model, feature in (
        (tmp_path / "tuned", "chunk_reorder"),
        (folder / "model4", "null_words"),
    ):
        outcome = gpudec(
            "explain", "-m", model, "--tokenized", HELD_OUT[0][0], "--svg", tmp_path / "x"
        )
        assert outcome.out.startswith(HELD_OUT[0][1])
        assert feature in outcome.out


def test_chunks_are_printed_for_every_pair(folder, gpudec, tmp_path):
    (tmp_path / "f").write_text("ken wa inu o mi ta .\n\nzebra ta\nken wa wa wa\n")
    (tmp_path / "e").write_text("ken saw the dog .\n\nzebra\nken\n")
    files = ("--src", tmp_path / "f", "--tgt", tmp_path / "e", "--tokenized")
    outcome = gpudec("chunks", "-m", folder / "chunk", *files)
    lines = outcome.out.split("\n")
    assert {"0-0", "2-3", "4-1"} <= set(lines[2].split())
    assert lines[8] == "[ * zebra ]1"
    assert lines[12:] == ["ken", "ken wa wa wa", "", "", ""]
    assert "2 pair(s) are shown without chunks" in outcome.err
    assert "train one with --config chunk" in gpudec("chunks", "-m", folder / "model4", *files).err


@pytest.mark.parametrize(
    ("tags", "system", "more", "message"),
    [
        ("the DET\nbook\n", "chunk", (), "line 2: this line has 1 field(s)"),
        ("DET the\n", "chunk", (), "none of these words is in the corpus"),
        ("".join(f"w{n} t{n}\n" for n in range(201)), "chunk", (), "there are 201 tags"),
        ("the DET\n", "phrase", (), "only model4 and chunk read --tgt-tags"),
        (None, "chunk", ("--set", "channel.start=ibm1", "--set", "example_bonus=log"), "leave out"),
        (None, "chunk", ("--set", "chunk_size=5"), "chunk_size is 5, but must be from 1 to 4"),
        (None, "chunk", ("--set", "em_max_tokens=3"), "no sentence pair can be cut into chunks"),
    ],
    ids=range(7),
)
def test_mistakes_name_their_cure(folder, gpudec, tmp_path, tags, system, more, message):
    (tmp_path / "tags").write_text(tags or (folder / "tags").read_text())
    outcome = gpudec(*training(folder, system, tmp_path / "tags"), *more, "-o", tmp_path / "model")
    assert outcome.status == 2
    assert message in outcome.err


def test_a_word_takes_its_commonest_tag(tmp_path):
    (tmp_path / "tags").write_text("saw\tN\r\nsaw V\r\n\r\nsaw\tV\r\nDog\tN\r\n", "utf-16")
    tags = Tags.read(read_text(tmp_path / "tags", None), 200)
    assert tags.classes(Vocabulary(["saw", "dog", "cat", "Saw"])).tolist() == [3, 2, 1, 3]
