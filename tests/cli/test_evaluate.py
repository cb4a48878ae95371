import gzip
import json

import pytest

from gpudec.metrics.scoring import METRICS, score

TRUTH = [f"The {n} cats sat on the mat, naïvely." for n in range(30)]
GOOD = [line.replace("the mat", "a mat") for line in TRUTH]
BAD = [line.replace("cats sat on the", "dogs lie under a") for line in TRUTH]


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name, lines in {"truth": TRUTH, "good": GOOD, "[bad]": BAD, "short": BAD[:7]}.items():
        (tmp_path / name).write_text("\n".join(lines) + "\n", "utf-8")


def test_json_has_every_score_and_signature(gpudec):
    report = json.loads(gpudec("eval", "good", "-r", "truth", "-r", "[bad]", "--json").out)
    assert {name: report[name] for name in METRICS} == score(GOOD, [TRUTH, BAD])
    assert report["wer"] == pytest.approx(10)
    assert report["length_ratio"] == 1
    assert report["signatures"]["bleu"].startswith("nrefs:2|case:mixed|eff:no|tok:13a")


def test_options_reach_the_metrics(gpudec):
    result = gpudec("eval", "good", "-r", "truth", "--tokenized", "--lowercase", "--metrics", "WER")
    assert result.out.split() == ["wer", "12.50", "nrefs:1|case:lc|tok:none"]


def test_two_systems_are_compared_under_each_metric(gpudec):
    arguments = ("eval", "[bad]", "good", "-r", "truth", "--metrics", "bleu,wer", "--samples", 99)
    report = json.loads(gpudec(*arguments, "--json").out)
    assert (report["wer"], report["second"]["wer"]) == pytest.approx((40, 10))
    assert report["comparison"]["wer"]["difference"]["score"] == pytest.approx(-30)
    assert report["comparison"]["bleu"]["p_value"] == 0.01
    lines = gpudec(*arguments).out.splitlines()
    assert lines[0] == "first:  [bad]"
    assert [line.split()[-1] for line in lines[4:6]] == ["second", "second"]


def test_files_as_people_save_them_score_alike(gpudec, tmp_path):
    (tmp_path / "saved.gz").write_bytes(gzip.compress("\r\n".join(GOOD).encode("utf-16")))
    clean = gpudec("eval", "good", "-r", "truth")
    assert clean.status == 0
    assert gpudec("eval", "saved.gz", "-r", "truth") == clean


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["good", "-r", "short"], "good has 30 lines and short has 7"),
        (["good", "short", "-r", "truth"], "good has 30 lines and short has 7"),
        (["good", "-r", "missing"], "missing"),
        (["good", "-r", "truth", "--tokenized", "--tokenize", "zh"], "contradict"),
    ],
)
def test_mistakes_get_one_message(gpudec, arguments, message):
    result = gpudec("eval", *arguments)
    assert (result.status, result.out) == (2, "")
    assert message in result.err


def test_blank_lines_at_the_end_of_one_file_are_no_surplus(gpudec, tmp_path):
    (tmp_path / "hyp").write_text("a b c d\n")
    (tmp_path / "ref").write_text("a b c d\n\n \n")
    outcome = gpudec("eval", tmp_path / "hyp", "-r", tmp_path / "ref", "--json")
    assert json.loads(outcome.out)["bleu"] == pytest.approx(100)
