import dataclasses
import gzip
import io
import json
import os
import random
import signal
import subprocess
import sys
import time

import pytest

from gpudec.bulk import resumable
from gpudec.model.store.folder import save_model
from tests.toy_models import random_phrase_toy, random_sentences, word_for_word


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    model = word_for_word({"le": "the", "chat": "cat", "café": "coffee"}).model()
    path = tmp_path_factory.mktemp("words") / "model"
    save_model(dataclasses.replace(model, moses_names={"lm": "News"}), path)
    return path


@pytest.fixture(scope="module")
def random_folder(tmp_path_factory):
    path = tmp_path_factory.mktemp("random") / "model"
    save_model(random_phrase_toy(3).model(), path)
    return path


@pytest.fixture
def translate(gpudec, folder, tmp_path):
    def run(text, *flags, model=folder):
        (tmp_path / "in").write_bytes(text if isinstance(text, bytes) else text.encode())
        return gpudec("translate", "-m", model, "--tokenized", "-i", tmp_path / "in", *flags)

    return run


@pytest.fixture
def start(folder):
    processes = []

    def run(*flags):
        command = [sys.executable, "-m", "gpudec", "translate", "-q", "-m", folder, *flags]
        pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
        # A shell starts background jobs with Ctrl-C ignored, and their children would inherit that.
        before = signal.signal(signal.SIGINT, signal.default_int_handler)
        processes.append(subprocess.Popen(command, bufsize=0, **pipes))
        signal.signal(signal.SIGINT, before)
        return processes[-1]

    yield run
    for process in processes:
        with process:
            process.kill()


def test_standard_input_goes_to_standard_output(gpudec, folder, monkeypatch):
    def run(*flags):
        data = gzip.compress("le café\r\n\r\nchat\u2028le".encode("utf-16"))
        monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(data)))
        outcome = gpudec("translate", "-m", folder, *flags)
        assert (outcome.status, outcome.out) == (0, "the coffee\n\nchat\u2028le\n")
        return outcome.err

    assert run().count("no tokenizer") == 1
    assert run("--quiet") == run("--tokenized", "--device", "cpu") == ""


def test_an_empty_input_gives_an_empty_output(translate, tmp_path):
    assert translate("", "-o", tmp_path / "out").status == 0
    assert (tmp_path / "out").read_bytes() == b""


def test_a_file_can_be_translated_in_place(translate, tmp_path):
    outcome = translate("le café\n".encode("cp1252"), "--encoding", "cp1252", "-o", tmp_path / "in")
    assert (outcome.out, (tmp_path / "in").read_text()) == ("", "the coffee\n")


def test_jsonl_has_one_line_for_each_line(translate):
    lines = translate("chat\n\na\u2028b\x85c\u2029d\x0c\n", "--format", "jsonl").out.splitlines()
    cat, blank, breaks = map(json.loads, lines)
    assert cat == {
        "translation": "cat",
        "score": pytest.approx(-2.402585),
        "features": {"translation": [-0.1], "lm": -4.60517, "unknown_word": 0, "distortion": 0},
        "derivation": [{"source": "chat", "target": "cat", "span": [0, 1]}],
    }
    assert (blank["translation"], blank["score"], blank["derivation"]) == ("", 0, [])
    assert breaks["translation"] == "a\u2028b\x85c\u2029d\x0c"


@pytest.mark.parametrize(("n_best", "expected"), [(1, ["the cat"]), (5, ["the cat", "cat the"])])
def test_jsonl_lists_the_n_best_when_asked(n_best, expected, translate):
    record = json.loads(translate("le chat", "--format", "jsonl", "--n-best", n_best).out)
    candidates = record.pop("n_best")
    assert [candidate["translation"] for candidate in candidates] == expected
    assert candidates[0] == record


def test_the_moses_format_numbers_lines_and_escapes_bars(translate):
    found = translate("chat\n\n|||\n" * 100, "--format", "moses", "--n-best", 3).out.splitlines()
    features = "TranslationModel0= {} News= {} UnknownWordPenalty0= {} Distortion0= 0".format
    assert found[-3:-1] == [
        f"297 ||| cat ||| {features(-0.1, -4.60517, 0)} ||| -2.402585",
        f"298 |||  ||| {features(0, 0, 0)} ||| 0",
    ]
    assert found[-1].split(" ||| ")[:3] == ["299", "&#124;" * 3, features(0, -4.60517, -100)]


@pytest.mark.parametrize(
    "flags",
    [
        ("--distortion-limit", 0),
        ("--set", "distortion_limit=0"),
        ("--set", "search.max_length=1"),
        ("--threshold", 0),
        ("--beam", 1),
    ],
)
def test_search_flags_reach_the_search(flags, translate):
    common = ("le chat", "--format", "moses", "--n-best", 2)
    assert translate(*common, "--threshold", "inf", "--distortion-limit", -1).out.count("\n") == 2
    assert translate(*common, *flags).out.count("\n") == 1


def test_the_same_bytes_come_out_however_the_work_is_shared(translate, random_folder, tmp_path):
    lines = [" ".join(row) + "\n" for row in random_sentences(2, 200, 0, 12)]

    def run(*flags):
        out = tmp_path / "out.gz"
        common = ("--format", "jsonl", "--n-best", 2, "--beam", 3, "--set", "max_length=9")
        translate("".join(lines), "-o", out, *common, *flags, model=random_folder)
        return out.read_bytes()

    first = run("--threads", 1, "--batch-size", 1)
    assert run("--threads", 3) == first
    expected = dict(zip(lines, gzip.decompress(first).splitlines(), strict=True))
    random.Random(0).shuffle(lines)
    assert gzip.decompress(run("--batch-size", 9)).splitlines() == [expected[x] for x in lines]


def test_a_bad_line_ends_a_stream_after_the_good_ones_and_spares_a_file(
    translate, tmp_path, monkeypatch
):
    monkeypatch.setattr(resumable, "_CHECKPOINT_SECONDS", 3600)
    text = b"le\n" * 300 + b"caf\xe9\nchat\n"
    outcome = translate(text)
    assert (outcome.status, outcome.out) == (2, "the\n" * 300)
    assert "in, line 301: " in outcome.err
    assert "--encoding" in outcome.err
    (tmp_path / "out").write_text("old")
    assert translate(text, "-o", tmp_path / "out").status == 2
    assert {path.name for path in tmp_path.iterdir()} == {"in", "out"}
    assert (tmp_path / "out").read_text() == "old"


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (("--n-best", 5), "--format jsonl"),
        (("--n-best", 10**6, "--format", "moses"), "10,000"),
        (("--beam", 0), "beam is 0"),
        (("--set", "threads=2"), "no setting threads"),
        (("--device", "tpu"), "no device"),
        (("--encoding", "klingon"), "no encoding"),
        (("-i", "no-such-file"), "no such file"),
        (("le chat dort.",), "echo TEXT | gpudec translate"),
        (("-o", "out.lz4"), "cannot write .lz4"),
        (("-o", "no-such-folder/out"), "folder does not exist"),
    ],
)
def test_a_mistake_gets_one_message(flags, message, translate):
    outcome = translate("le\n", "--quiet", *flags)
    assert (outcome.status, outcome.out, outcome.err.count("\n")) == (2, "", 1)
    assert message in outcome.err


def test_a_terminal_gets_a_progress_bar(translate, monkeypatch):
    class Terminal(io.StringIO):
        def isatty(self):
            return True

    def shown(*flags):
        monkeypatch.setattr(sys, "stderr", Terminal())
        assert translate("le\n" * 1200, *flags).out == "the\n" * 1200
        return sys.stderr.getvalue()

    assert "1,200 lines" in shown()
    assert "100%" in shown()
    assert shown("--quiet") == ""


def test_a_pipe_gets_each_answer_and_may_be_closed(start):
    process = start()
    for line, answer in ((b"le\n", b"the\n"), (b"\n", b"\n"), (b"chat\n", b"cat\n")):
        process.stdin.write(line)
        assert process.stdout.readline() == answer
    process.stdout.close()
    process.stdin.write(b"le\n")
    assert (process.wait(60), process.stderr.read()) == (141, b"")


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_an_interrupted_run_ends_quietly_and_leaves_the_old_output(number, start, tmp_path):
    (tmp_path / "out").write_text("old")
    process = start("-o", tmp_path / "out")
    process.stdin.write(b"le chat\n" * 5000)
    while process.poll() is None and not any(map(os.path.getsize, tmp_path.glob(".out*"))):
        time.sleep(0.02)
    process.send_signal(number)
    assert (process.wait(60), process.stderr.read()) == (128 + number, b"")
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]
