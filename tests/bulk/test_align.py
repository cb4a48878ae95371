"""`gpudec translate --align`."""

import json
from pathlib import Path

import pytest

from gpudec.model.store.folder import save_model
from gpudec.systems.load import load_model
from scripts.store_model import WORDS
from tests.bulk_runs import french
from tests.linked_models import scattered_links, with_links
from tests.reference.links import derivation_links
from tests.stored_cases import ROOT

CASES = ("phrase", "ist-itg", "lr-hiero", "hiero", "mebtg", "grem", "transfer", "model4", "chunk")


def pairs(candidate):
    return list(map(tuple, candidate["alignment"]))


@pytest.fixture
def aligned(gpudec):
    """The candidates of a stored case's lines, and of one that is searched in pieces."""

    def run(name, model, form="jsonl"):
        case = ROOT / "format-1" / name
        lines = (case / "input.txt").read_text().splitlines()
        flags = ["--tokenized", "--align", "--n-best", 4, "--beam", 20, "--format", form]
        if (case / "input.trees").exists():
            flags += ["--trees", case / "input.trees"]
        else:
            lines += ["", " ".join(lines), lines[0]]
            flags += ["--set", "max_length=7"]
        Path("in").write_text("".join(f"{line}\n" for line in lines))
        out = gpudec("translate", "-m", model, "-i", "in", "--device", "cpu", *flags).out
        if form == "moses":
            return out.splitlines()
        records = list(map(json.loads, out.splitlines()))
        assert len(records) == len(lines)
        assert all(pairs(record) == pairs(record["n_best"][0]) for record in records)
        return [candidate for record in records for candidate in record["n_best"]]

    return run


@pytest.mark.parametrize("name", CASES)
def test_stored_links_are_those_of_a_walk_through_the_derivation(aligned, name):
    save_model(with_links(load_model(ROOT / "format-1" / name / "model"), scattered_links), "model")
    for candidate in aligned(name, "model"):
        assert pairs(candidate) == derivation_links(candidate["derivation"], scattered_links)


@pytest.mark.parametrize("name", ["phrase", "lr-hiero", "hiero", "grem", "transfer"])
def test_a_model_of_the_first_release_links_each_word_to_its_translation(aligned, name):
    dictionary = {"Zoë": "Zoë"} | WORDS["N"] | WORDS["V"] | WORDS["A"]

    def true_links(source, target):
        words = enumerate(map(dictionary.get, source))
        return [(j, i) for j, word in words for i in range(len(target)) if target[i] == word]

    for candidate in aligned(name, ROOT / "format-1" / name / "model"):
        expected = derivation_links(candidate["derivation"], true_links)
        # A rule with one noun twice has several true links for it, of which one will do.
        for side in (0, 1):
            right = {link[side] for link in pairs(candidate) if link in expected}
            assert right == {link[side] for link in expected}


@pytest.mark.parametrize("name", [case for case in CASES if case != "ist-itg"])
def test_a_term_is_linked_as_a_unit_and_a_dropped_word_not_at_all(gpudec, name):
    Path("terms.tsv").write_text("white bird\tt1 t2 t3\n")
    Path("in").write_text("cat sees the white bird Zoë\n")
    flags = "--glossary", "terms.tsv", "--unknown", "drop", "--align", "--format", "jsonl"
    model = ROOT / "format-2" / name / "model"
    record = json.loads(gpudec("translate", "-m", model, "-i", "in", "--tokenized", *flags).out)
    words = record["translation"].split()
    links = {(j, words[i]) for j, i in record["alignment"]}
    of_term = {(j, word) for j, word in links if j > 2 or word in ("t1", "t2", "t3")}
    assert of_term == {(j, word) for j in (3, 4) for word in ("t1", "t2", "t3")}
    assert (0, "neko") in links


def test_the_moses_format_gains_a_field(aligned):
    model = ROOT / "format-1/hiero/model"
    fields = [line.split(" ||| ")[4:] for line in aligned("hiero", model, "moses")]
    expected = [[" ".join(f"{j}-{i}" for j, i in pairs(own))] for own in aligned("hiero", model)]
    assert fields == expected


def test_a_line_that_is_passed_through_has_no_links(translate):
    flags = "--align", "--on-error", "copy", "--n-best", 1, "--format"
    bad, good = map(json.loads, translate(*flags, "jsonl", text=b"\xff\nchat\n").out.splitlines())
    assert (bad["alignment"], bad["n_best"][0]["alignment"], good["alignment"]) == (
        [],
        [],
        [[0, 0]],
    )
    fields = [line.split(" ||| ")[4:] for line in translate(*flags, "moses").out.splitlines()]
    assert fields == [[""], ["0-0"]]


def test_blank_lines_alone_have_no_links(translate):
    out = translate("--align", "--format", "jsonl", text="\n \n").out
    assert [json.loads(line)["alignment"] for line in out.splitlines()] == [[], []]


def test_plain_text_has_no_place_for_links(translate):
    outcome = translate("--align", text="chat\n")
    assert outcome.status == 2 and "add --format jsonl or moses" in outcome.err


def test_a_checkpoint_knows_of_the_flag_and_of_the_models_links(translate, interrupt, words_model):
    flags = "-o", "out", "--format", "jsonl", "--resume"
    interrupt(2)
    assert translate(*flags, "--align", text=french(800)).status == 130
    assert "--align" in translate(*flags).err
    save_model(with_links(load_model(words_model), scattered_links), "linked")
    assert "word links" in translate(*flags, "--align", "-m", "linked").err
    assert "resuming" in translate(*flags, "--align").err
    assert Path("out").read_text().count('"alignment": [[') == 800
