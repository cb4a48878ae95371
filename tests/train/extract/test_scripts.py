"""The rule-count and benchmark scripts, on a corpus small enough to count by eye."""

import runpy
import shlex
import sys

import pytest
from safetensors.torch import save_file

from tests.train.extract.pairs import corpus_of


@pytest.fixture
def script(monkeypatch, capsys):
    def invoke(name, *arguments):
        monkeypatch.setattr(sys, "argv", [name, *map(str, arguments)])
        runpy.run_module(f"scripts.{name}", run_name="__main__")
        return capsys.readouterr().out

    return invoke


@pytest.fixture
def files(tmp_path):
    texts = {"source": "a b c\n", "target": "A B C\n", "links": "0-0 1-1 2-2\n"}
    for name, text in texts.items():
        (tmp_path / name).write_text(text)
    return [tmp_path / name for name in texts]


def test_rule_counts_from_text_and_from_a_work_folder(script, files, tmp_path):
    (tmp_path / "links-0").mkdir()
    corpus = corpus_of([([0, 1, 2], [0, 1, 2], {(0, 0), (1, 1), (2, 2)})])
    save_file(corpus.tensors(), tmp_path / "links-0/corpus.safetensors")
    for given in (files, [tmp_path]):
        rows = [
            line.split(" | ")[1:4] for line in script("papers.count_rules", *given).splitlines()[2:]
        ]
        # Six phrase pairs; "a X" is normalized, and "X c" is not.
        assert rows == [["6", "0", "6"], ["6", "1", "7"], ["6", "1", "7"], ["6", "2", "8"]]


def test_benchmark_hands_the_peer_its_files(script, files):
    check = "import sys; sys.exit(open(sys.argv[3]).read().split() != ['0-0', '1-1', '2-2'])"
    out = script("benchmarks.extract", *files, "--peer", shlex.join([sys.executable, "-c", check]))
    assert "6 instances, 6 rules" in out
    assert "the peer takes" in out


def test_failed_peer_gives_no_ratio(script, files, capsys):
    with pytest.raises(SystemExit, match="2"):
        script(
            "benchmarks.extract", *files, "--peer", shlex.join([sys.executable, "-c", "exit(3)"])
        )
    out, err = capsys.readouterr()
    assert "the peer takes" not in out
    assert "status 3" in err


def test_folder_with_no_corpus_is_refused(script, tmp_path, capsys):
    with pytest.raises(SystemExit, match="2"):
        script("papers.count_rules", tmp_path)
    assert "--work-dir" in capsys.readouterr().err
