import gzip
import json
from itertools import permutations

import pytest
import torch

from gpudec.demo.sentences import read_sentences
from gpudec.model.ragged import Ragged
from gpudec.train.data.corpus import LINK_SHIFT
from gpudec.train.data.encoding import encode_rows
from gpudec.train.multilingual.corpus import MultiCorpus
from gpudec.train.multilingual.links import carried_links, overlaps, reversed_links

LANGUAGES = ("de", "en", "ja")


@pytest.fixture
def corpus(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for language in LANGUAGES:
        lines = read_sentences(language).train[:150]
        (tmp_path / f"train.{language}.gz").write_bytes(gzip.compress("\n".join(lines).encode()))
        (tmp_path / f"test.{language}").write_text("\n".join(lines[:20]), encoding="utf-8")
    return tmp_path


def test_every_direction_from_one_alignment_of_each_pair(gpudec, corpus):
    command = "train-all --train train --test test -o models --work-dir work --threads 1"
    outcome = gpudec(*command.split(), "--json")
    assert outcome.status == 0, outcome.err
    assert [len(list(corpus.glob(f"work/{stage}-*"))) for stage in ("align", "lm")] == [3, 3]
    figures = json.loads(outcome.out)
    # These are training sentences, which only links that fit the tokens give back.
    for source, target in permutations(LANGUAGES, 2):
        assert figures["directions"][source][target]["bleu"] > 80

    gpudec("translate", "-m", "models/en-de", "-i", "test.en", "-o", "out")
    scores = json.loads(gpudec("eval", "out", "-r", "test.de", "--language", "de", "--json").out)
    assert figures["directions"]["en"]["de"] == {key: scores[key] for key in ("bleu", "meteor")}
    lm = json.loads(gpudec("lm", "score", "-m", "models/ja-de", "test.de", "--json").out)
    german = figures["languages"]["de"]
    assert (german["entropy"], german["words"]) == (pytest.approx(lm["entropy"]), lm["words"])
    assert german["total_entropy"] == pytest.approx(lm["entropy"] * (lm["words"] + 20))

    assert "--force" in gpudec(*command.split()).err
    again = gpudec(*command.split(), "--force", "--pivot", "en")
    assert "wrote 4 models" in again.err
    rows = [line.split() for line in again.out.splitlines() if line.startswith("de ")]
    assert rows[0][1] == f"{lm['entropy']:.2f}"
    assert rows[1] == ["de", "-", f"{figures['directions']['de']['en']['bleu']:.2f}", "-"]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("--train train.de.gz", "pass --train data/train"),
        ("--train train --languages de,fr", "train.fr: there is no such file"),
        ("--train train --dev dev", "dev.de: there is no such file"),
        ("--train train --pivot fr", "--pivot takes de, en, ja"),
        ("--train train --config ist-itg", "needs trees"),
        ('--train train --set features.x={kind="lm",text="news"}', "x reads files"),
        ("--train train --json", "give --test"),
        ("--train train --test test", "test.de has 20 lines and test.ja has 1"),
    ],
)
def test_mistakes_show_before_any_training(gpudec, corpus, arguments, message):
    (corpus / "test.ja").write_text("はい", encoding="utf-8")
    outcome = gpudec("train-all", "-o", "models", *arguments.split())
    assert outcome.status == 2
    assert message in outcome.err
    assert not list(corpus.glob("models*"))


def test_languages_are_told_from_other_files(tmp_path):
    texts = {"de": "train.DE.TXT", "en": "train.en.GZ", "pt-BR": "train.pt-BR"}
    for name in [*texts.values(), "train.sh", "train.py", "train.out", "train.de.conllu"]:
        (tmp_path / name).touch()
    found = MultiCorpus.find(tmp_path / "train", None, None).train
    assert {language: path.name for language, path in found.items()} == texts
    assert list(MultiCorpus.find(tmp_path / "train", None, None, ["sh", "en"]).train) == [
        "sh",
        "en",
    ]


def test_links_follow_the_letters():
    assert overlaps(["arbeit", "hose", "ist"], ["arbeitshose", "ist"]) == [
        range(1),
        range(1),
        range(1, 2),
    ]
    assert overlaps(["a-b", "c"], ["a", "-", "b", "c"]) == [range(3), range(3, 4)]
    aligned = encode_rows([["skipped"], ["Die", "Arbeit", "Hose", "￭."]])
    target = encode_rows([["skipped"], ["die", "Arbeitshose", "￭."]])
    links = Ragged.from_rows([[a << LINK_SHIFT | b for a, b in [(0, 0), (1, 1), (2, 1), (3, 4)]]])
    carried = carried_links(reversed_links(links), torch.tensor([1]), aligned, target)
    assert carried.row(0) == []
    assert [divmod(link, 1 << LINK_SHIFT) for link in carried.row(1)] == [(0, 0), (1, 1), (4, 2)]
