import gzip
import json
import math
from dataclasses import replace

import kenlm
import pytest

from gpudec.model.store.folder import save_model
from gpudec.text.tokenizer import TokenizerSettings, train_tokenizer
from tests.toy_models import word_for_word

TEXT = "the cat sat\nthe dog sat on the cat\n\na dog ran\n"
QUERIES = ["the cat ran", "", "a zebra  sat\ton it"]


@pytest.fixture
def text(tmp_path):
    (tmp_path / "text").write_text(TEXT)
    return tmp_path / "text"


@pytest.fixture
def queries(tmp_path):
    (tmp_path / "queries").write_text("\n".join(QUERIES))
    return tmp_path / "queries"


@pytest.fixture
def arpa(gpudec, text):
    path = text.with_name("lm.arpa")
    assert gpudec("lm", "train", text, "-o", path, "--order", 3).status == 0
    return path


def test_kenlm_reads_a_trained_model_and_gives_the_same_figures(gpudec, arpa, queries):
    peer = kenlm.Model(str(arpa))
    steps = [step for line in QUERIES for step in peer.full_scores(line)]
    total = sum(score for score, _, _ in steps)
    known = [score for score, _, is_unknown in steps if not is_unknown]
    assert json.loads(gpudec("lm", "score", "-m", arpa, queries, "--json").out) == pytest.approx(
        {
            "sentences": 3,
            "words": 8,
            "unknown_words": 2,
            "log_probability": total * math.log(10),
            "log10_probability": total,
            "perplexity": 10 ** (-total / 11),
            "perplexity_without_unknown": 10 ** (-sum(known) / 9),
            "entropy": -total * math.log2(10) / 11,
        }
    )
    summary = gpudec("lm", "score", "-m", arpa, "-i", queries).out.splitlines()
    assert summary[5].split() == ["perplexity", f"{10 ** (-total / 11):.4f}"]


def test_per_line_gives_one_line_for_each_line(gpudec, arpa, queries):
    peer = kenlm.Model(str(arpa))
    outcome = gpudec("lm", "score", "-m", arpa, queries, "--per-line")
    found = [list(map(float, line.split("\t"))) for line in outcome.out.splitlines()]
    assert found == [
        pytest.approx([peer.score(line), peer.perplexity(line), *counts], abs=1e-4)
        for line, counts in zip(QUERIES, [(3, 0), (0, 0), (5, 2)], strict=True)
    ]
    assert "entropy" in outcome.err
    lines = gpudec("lm", "score", "-m", arpa, queries, "--per-line", "--json").out.splitlines()
    assert [json.loads(line)["words"] for line in lines] == [3, 0, 5]


def test_an_empty_text_has_no_perplexity(gpudec, arpa, queries):
    queries.write_text("")
    figures = json.loads(gpudec("lm", "score", "-m", arpa, queries, "--json").out)
    assert (figures["sentences"], figures["perplexity"]) == (0, None)


def test_several_files_as_people_save_them_train_the_same_model(gpudec, arpa, tmp_path):
    first, _, rest = TEXT.partition("\n")
    (tmp_path / "a").write_bytes(first.encode("utf-16"))
    (tmp_path / "b.gz").write_bytes(gzip.compress(rest.replace("\n", " \r\n").encode()))
    outcome = gpudec("lm", "train", tmp_path / "a", tmp_path / "b.gz", "--order", 3)
    assert outcome.out == arpa.read_text()
    assert "warning: the text is too small" in outcome.err


def test_pruning_drops_rare_ngrams(gpudec, text):
    out = gpudec("lm", "train", text, "--order", 3, "--prune", "0,1").out
    assert "ngram 1=10\nngram 2=2\nngram 3=0\n" in out


def test_no_file_is_replaced_unasked_or_by_a_failed_run(gpudec, arpa, text, tmp_path):
    before = arpa.read_bytes()
    (tmp_path / "bad").write_bytes(b"fine\ncaf\xe9\n")
    for arguments, words in [
        ((text, "-o", arpa), "--force"),
        ((tmp_path / "bad", "-o", arpa, "--force"), "line 2"),
        ((text, "-o", text, "--force"), "both read and written"),
        ((text, "--prune", "one"), "such as 0,0,1"),
    ]:
        outcome = gpudec("lm", "train", *arguments)
        assert outcome.status == 2
        assert words in outcome.err
    assert gpudec("lm", "score", "-m", arpa, text, "-o", arpa).status == 2
    assert (arpa.read_bytes(), text.read_text()) == (before, TEXT)
    assert gpudec("lm", "train", text, "-o", arpa, "--force", "--order", 1).status == 0
    assert arpa.read_bytes() != before


def test_an_arpa_file_has_an_encoding_of_its_own(gpudec, arpa, queries):
    arpa.write_bytes(arpa.read_text().replace("dog", "zèbre").encode("cp1252"))
    queries.write_text("zèbre\n")
    assert "--lm-encoding" in gpudec("lm", "score", "-m", arpa, queries).err
    outcome = gpudec("lm", "score", "-m", arpa, queries, "--lm-encoding", "cp1252", "--json")
    assert json.loads(outcome.out)["unknown_words"] == 0


def test_a_model_folder_lends_its_language_model_and_target_tokenizer(gpudec, queries, tmp_path):
    tokenizer = train_tokenizer(
        ["I saw the cat.", "Was it the cat?"], TokenizerSettings(), "target"
    )
    [tokens] = tokenizer.tokenize(["The cat."])
    model = word_for_word({"x": " ".join(tokens)}).model()
    folder = tmp_path / "model"
    save_model(replace(model, source_tokenizer=tokenizer, target_tokenizer=tokenizer), folder)
    queries.write_text("The cat.\n")
    scoring = ("lm", "score", "-m", folder, queries, "--per-line")
    assert gpudec(*scoring).out == "-4.0000\t10.0000\t3\t0\n"
    assert gpudec(*scoring, "--tokenized").out == "-3.0000\t10.0000\t2\t2\n"
    assert f"\t{' '.join(tokens)}\t" in gpudec("lm", "train", "-m", folder, queries).out


def test_a_moses_ini_scores_as_its_arpa_file(gpudec, shared_data):
    folder, text = shared_data / "moses-europarl", shared_data / "tanaka/dev.en"
    from_ini, from_arpa = (
        json.loads(gpudec("lm", "score", "-m", folder / name, text, "--json").out)
        for name in ("moses.ini", "europarl.lm")
    )
    assert from_ini == from_arpa
    assert from_ini["sentences"] == 500
