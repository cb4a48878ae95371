import base64
import html
import json
import re
import shlex
import sys
import zlib
from types import SimpleNamespace

import pytest

from gpudec.bench import run, text_path
from gpudec.bench.curve import Footprint
from gpudec.bench.engines import Peer, Run
from gpudec.device import runtime
from gpudec.device.runtime import CPU, Device
from gpudec.model.store.folder import save_model
from gpudec.stream.decoder import Decoder
from gpudec.version import VERSION
from tests.toy_models import word_for_word

# Prints minus its setting as the score, and the line in capitals.
PEER = """import sys, time
for line in sys.stdin:
    time.sleep(0.5)
    print(-float(sys.argv[1]), line.upper(), end="")"""
TRANSLATED = b"D C B A A\nA B C D"  # of a repeated line, the last counts


@pytest.fixture
def bench(tmp_path, gpudec):
    save_model(word_for_word({word: word.upper() for word in "abcd"}).model(), tmp_path / "model")
    (tmp_path / "in").write_text("a b c d\nd c b a a\n\na b c d\n")
    (tmp_path / "ref").write_text("A B C D\nD C B A A\n\nA B C D\n")
    files = ["-m", tmp_path / "model", "-i", tmp_path / "in", "--tokenized"]

    def run_bench(*arguments):
        beams = [] if "--beams" in arguments else ["--beams", "1,4"]
        return gpudec("bench", *files, *beams, "--rounds", "1", "--threads", "1", *arguments)

    return run_bench


def python(code, *arguments):
    return shlex.join([sys.executable, "-c", code, *arguments])


def test_table_json_and_plot(bench, tmp_path):
    outcome = bench(
        *("--peer", python(PEER, "{setting}"), "--peer-settings", "0.1,99", "-r", tmp_path / "ref"),
        *("--json", tmp_path / "out.json", "--plot", tmp_path / "out.svg"),
        *("--report", tmp_path / "out.html"),
    )
    assert outcome.status == 0, outcome.err
    report = json.loads((tmp_path / "out.json").read_text())
    assert (report["sentences"], report["words"]) == (2, 9)
    settings = [(point["engine"], point["setting"]) for point in report["points"]]
    assert settings == [("gpudec", "1"), ("gpudec", "4"), ("peer", "0.1"), ("peer", "99")]
    assert [point["bleu"] for point in report["points"]] == pytest.approx([100] * 4)
    # 4.5 words at -0.1 each, and 5.5 LM queries at log10 -1 with weight 0.5.
    expected = [-0.45 - 0.5 * 5.5 * 2.302585] * 2 + [-0.1, -99]
    assert [point["score"] for point in report["points"]] == pytest.approx(expected)
    assert [ratio["ratio"] is None for ratio in report["ratios"]] == [True, False]
    own, peer = report["footprints"]
    assert own["peak_megabytes"] > 5 * peer["peak_megabytes"] > 0
    assert {row["engine"] for row in report["lm"]} >= {"gpudec"}
    assert report["demands"]["traffic"]["waits"] == report["demands"]["batches"] == 1
    assert "not reached" in outcome.out
    assert "mean model score" in (tmp_path / "out.svg").read_text()
    page = (tmp_path / "out.html").read_text("utf-8")
    assert json.loads(html.unescape(re.search('"json">(.*?)</pre>', page, re.S)[1])) == report
    assert b"mean model score" in base64.b64decode(re.search('base64,(.*?)"', page)[1])
    assert html.escape(outcome.out.strip()) in page
    assert (report["model"]["system"], report["machine"]["gpudec"]) == ("phrase", VERSION)
    assert report["points"][0]["checksum"] == f"{zlib.crc32(TRANSLATED):08x}"
    assert str(tmp_path) not in page and "d c b" not in page.lower()


def test_spliced_lines_are_distinct():
    lines = ["a b", "c d", "a d"]
    assert run.spliced(lines, 9) == [*lines, "c b"]
    assert run.spliced(lines, 2) == lines[:2]


def test_the_text_path_is_timed_without_the_search(bench, tmp_path, monkeypatch):
    clock, decode = SimpleNamespace(now=0), Decoder.decode

    def slow_decode(*arguments):
        clock.now += 1000
        return decode(*arguments)

    def tick():
        clock.now += 1
        return clock.now

    monkeypatch.setattr(Decoder, "decode", slow_decode)
    monkeypatch.setattr(text_path, "time", SimpleNamespace(perf_counter=tick))
    monkeypatch.setattr(run, "measure_footprint", lambda *_: Footprint("gpudec", "50", 1.0, 1.0))
    outcome = bench("--no-lm", "--json", tmp_path / "out.json")
    rates = json.loads((tmp_path / "out.json").read_text())["text_path"]
    # Nine words, and two ticks that fall outside the search.
    assert [tuple(rate.values()) for rate in rates] == [("text", 4.5, 4.5), ("jsonl", 4.5, 4.5)]
    assert "text path alone" in outcome.out


def test_another_device_is_timed_beside_the_cpu(bench, tmp_path, monkeypatch):
    other = Device(CPU.memory, (1, 0))
    monkeypatch.setattr(runtime, "choose_device", lambda name: CPU if name == CPU else other)
    monkeypatch.setattr(run, "measure_footprint", lambda *_: Footprint("gpudec", "50", 1.0, 1.0))
    outcome = bench("--no-lm", "--json", tmp_path / "out.json")
    points = json.loads((tmp_path / "out.json").read_text())["points"]
    assert [point["engine"] for point in points] == ["gpudec"] * 2 + ["gpudec on cpu"] * 2
    ratio = points[1]["words_per_second"] / points[3]["words_per_second"]
    assert re.search(rf"\| 4 +\| 1 +\| {ratio:.2f} × +\| yes", outcome.out)


def test_no_speed_is_made_up_for_a_peer_whose_time_is_all_start_up(bench, monkeypatch):
    monkeypatch.setattr(Peer, "translate", lambda _, lines, *rest: Run(1.0, lines, [0.0] * 2))
    outcome = bench("--peer", "cat")
    assert outcome.status == 2
    assert "give a longer input" in outcome.err


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--peer", "no-such-decoder"], "no-such-decoder failed: No such file"),
        (["--peer", python("print('only')")], "wrote 1 lines for 2"),
        (["--peer", python("import sys; sys.exit('broken')")], "failed: broken"),
        (["--peer", "cat"], "does not start with a score"),
        (["--peer", "'cat"], "close its quotes"),
        (["--beams", "5;10"], "whole numbers"),
        (["--beams", "0"], "beam is 0"),
        (["--match", "bleu"], "add --ref"),
        (["--plot", "curve.txt"], ".png, .svg or .pdf"),
        (["--report", "curve.json"], "end in .html"),
        (["--report", "curve.html", "--json", "./curve.html"], "named twice"),
    ],
)
def test_mistakes_are_named(bench, arguments, message):
    outcome = bench(*arguments)
    assert outcome.status == 2
    assert message in outcome.err
