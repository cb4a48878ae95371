import bz2
import dataclasses
import gzip
import json
import lzma
import os
import random
import resource
import shutil
import signal
import subprocess
import sys
from pathlib import Path

import pytest

from gpudec.bulk import resumable
from gpudec.bulk.checkpoint import load_checkpoint, save_checkpoint
from gpudec.model.store.folder import save_model, save_weights
from gpudec.model.store.identity import model_identity
from gpudec.systems.load import load_model
from gpudec.text.encodings import zstd
from tests.bulk_runs import DICTIONARY, english, files, french
from tests.toy_models import word_for_word

UNPACK = {"": bytes, ".gz": gzip.decompress, ".xz": lzma.decompress, ".bz2": bz2.decompress}
UNPACK[".zst"] = zstd.decompress
RESUME = ("-o", "out", "--resume")


@pytest.fixture
def broken_off(translate, interrupt):
    Path("out").write_text("old")
    interrupt(3)
    outcome = translate("-o", "out", text=french(800))
    assert (outcome.status, Path("out").read_text()) == (130, "old")
    assert "512 lines are kept for --resume" in outcome.err


@pytest.mark.parametrize("suffix", UNPACK)
def test_a_resumed_run_does_only_the_rest_and_gives_the_same_bytes(
    suffix, translate, interrupt, searched
):
    translate("-o", f"whole{suffix}", text=french(1000))
    interrupt(4)
    assert translate("-o", f"out{suffix}").status == 130
    searched.clear()
    outcome = translate("-o", f"out{suffix}", "--resume", "--threads", 2, "--batch-size", 50)
    assert (outcome.status, len(searched)) == (0, 1000 - 768)
    found = Path(f"out{suffix}").read_bytes()
    assert found == Path(f"whole{suffix}").read_bytes()
    assert UNPACK[suffix](found).decode() == english(1000)
    assert files() == ["in", f"out{suffix}", f"whole{suffix}"]


def test_twenty_kills_at_random_moments_lose_and_double_nothing(translate, flags):
    rng = random.Random(0)
    text = "".join(french(1, rng.randrange(2000)) for _ in range(3000))
    more = ["--format", "moses", "--n-best", "2", "--threads", "1", "-q"]
    translate("-o", "whole.gz", *more, text=text)
    Path("out.gz").write_text("old")
    script = Path(__file__).with_name("killer.py")
    command = [sys.executable, script, *flags, *more, "-i", "in", "-o", "out.gz", "--resume"]
    reached = json.loads(subprocess.run(command, check=True, stdout=subprocess.PIPE).stdout)
    assert len(reached) == 20
    assert reached == sorted(reached)
    assert len(set(reached)) >= 5
    assert Path("out.gz").read_text() == "old"
    assert translate("-o", "out.gz", *more, "--resume").status == 0
    assert Path("out.gz").read_bytes() == Path("whole.gz").read_bytes()
    assert files() == ["in", "out.gz", "whole.gz"]


@pytest.mark.parametrize(("name", "room"), [("out", 9000), ("out.gz", 4000)])
def test_a_full_disk_is_resumed(name, room, translate, flags, searched, monkeypatch):
    Path("in").write_text(french(2500))
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    write = resumable.ResumableOutput.write

    def write_with_little_room(*arguments):
        resource.setrlimit(resource.RLIMIT_FSIZE, (room, limits[1]))
        try:
            write(*arguments)
        finally:
            resource.setrlimit(resource.RLIMIT_FSIZE, limits)

    assert signal.getsignal(signal.SIGXFSZ) == signal.SIG_IGN
    with monkeypatch.context() as patch:
        patch.setattr(resumable.ResumableOutput, "write", write_with_little_room)
        outcome = translate("-o", name, "-q")
    assert (outcome.status, Path(name).exists()) == (2, False)
    assert outcome.err == f"error: {name}: File too large: make room, and add --resume\n"
    searched.clear()
    assert translate("-o", name, "--resume").status == 0
    assert 0 < len(searched) < 2500
    assert UNPACK[Path(name).suffix](Path(name).read_bytes()).decode() == english(2500)


def test_changed_settings_are_refused_and_spoil_nothing(broken_off, translate):
    Path("terms.csv").write_text("chat,tomcat\n")
    for change, name in [
        (("--glossary", "terms.csv"), "--glossary"),
        (("--tm", "terms.csv"), "--tm"),
        (("--unknown", "drop"), "--unknown"),
        (("--beam", 3), "the setting beam"),
        (("--set", "max_length=9"), "the setting max_length"),
        (("--format", "jsonl"), "--format"),
        (("--column", 1), "--column"),
        (("--shard", "1/2"), "--shard"),
        (("--encoding", "cp1252"), "--encoding"),
    ]:
        outcome = translate(*RESUME, *change)
        assert outcome.status == 2
        assert f"because {name} has changed" in outcome.err
    assert translate(*RESUME, "-m", "no-such-model").status == 2
    assert "resuming after 512 lines" in translate(*RESUME).err
    assert Path("out").read_text() == english(800)


def test_a_run_is_resumed_only_with_the_same_terms(translate, interrupt):
    Path("terms.csv").write_text("chat,tomcat\n")
    interrupt(3)
    assert translate("-o", "out", "--glossary", "terms.csv", text=french(800)).status == 130
    Path("terms.csv").write_text("chat,kitten\n")
    assert "because --glossary has changed" in translate(*RESUME, "--glossary", "terms.csv").err
    Path("moved.tsv").write_text("chat\ttomcat\n")
    assert translate(*RESUME, "--glossary", "moved.tsv").status == 0
    assert Path("out").read_text() == english(800).replace("cat", "tomcat")


def edit_fingerprint(change):
    path = Path(".out.checkpoint")
    checkpoint = load_checkpoint(path)
    change(checkpoint.fingerprint)
    save_checkpoint(checkpoint, path, like=path)


def test_a_setting_that_the_checkpoint_lacks_means_its_default(broken_off, translate):
    edit_fingerprint(lambda recorded: recorded.pop("the setting table_limit"))
    assert "table_limit has changed" in translate(*RESUME, "--set", "table_limit=3").err
    outcome = translate(*RESUME)
    assert "resuming after 512 lines" in outcome.err
    assert "may translate differently" not in outcome.err


def test_a_setting_that_this_release_lacks_is_refused(broken_off, translate):
    edit_fingerprint(lambda recorded: recorded.update({"the setting depth": "3"}))
    assert "the setting depth has changed" in translate(*RESUME).err


def test_another_release_goes_on_and_names_its_first_line(broken_off, translate):
    edit_fingerprint(lambda recorded: recorded.update({"gpudec's version": "0.0.9"}))
    assert "gpudec 0.0.9 began this file, and from line 513 on" in translate(*RESUME).err
    assert Path("out").read_text() == english(800)


def test_only_the_lines_that_are_done_must_be_unchanged(broken_off, translate):
    before = os.stat("in")
    Path("in").write_text(french(800).replace("511", "512"))
    os.utime("in", ns=(before.st_atime_ns, before.st_mtime_ns))
    assert "the input has changed within the 512 lines" in translate(*RESUME).err
    message = translate(*RESUME, text=french(511)).err
    assert "the input has changed" in message and "--on-error copy" in message
    assert "resuming" in translate(*RESUME, text=french(512) + french(9, 600)).err
    assert Path("out").read_text() == english(512) + english(9, 600)


def test_a_changed_model_is_refused_and_a_moved_one_is_not(broken_off, translate, words_model):
    save_model(word_for_word(DICTIONARY | {"chat": "dog"}).model(), "other")
    shutil.copytree(words_model, "tuned")
    save_weights(load_model("tuned").weights | {"lm": (0.6,)}, "tuned")
    for model in ("other", "tuned"):
        assert "the model has changed" in translate(*RESUME, "-m", model).err
    shutil.copytree(words_model, "moved")
    assert "resuming" in translate(*RESUME, "-m", "moved").err


def test_a_model_without_files_is_known_by_its_tensors():
    model = word_for_word(DICTIONARY).model()
    assert model_identity(model) == model_identity(word_for_word(DICTIONARY).model())
    changed = dataclasses.replace(model, lm_estimates=model.lm_estimates + 1)
    assert model_identity(model) != model_identity(changed)


@pytest.mark.parametrize(
    ("name", "old", "new", "message"),
    [
        (".out.checkpoint", b'"format_version": 2', b'"format_version": 3', "format version 3"),
        (".out.checkpoint", b'"lines": 512', b'"lines": 511', "damaged"),
        (".out.checkpoint", b"{", b"\xff", "damaged"),
        (".out.partial", b"cat 7\n", b"dog 7\n", "changed or gone"),
    ],
)
def test_a_damaged_or_foreign_checkpoint_is_refused(name, old, new, message, broken_off, translate):
    Path(name).write_bytes(Path(name).read_bytes().replace(old, new))
    outcome = translate(*RESUME)
    assert (outcome.status, Path("out").read_text()) == (2, "old")
    assert message in outcome.err
    assert "starting again" in translate("-o", "out").err
    assert (Path("out").read_text(), files()) == (english(800), ["in", "out"])


def test_a_bad_line_is_got_past_by_resuming_with_copy(translate, searched):
    text = french(600).encode() + b"\xff\n" + french(5, 600).encode()
    assert translate("-o", "out", text=text).status == 2
    assert load_checkpoint(Path(".out.checkpoint")).position.lines == 600
    assert translate(*RESUME, "--on-error", "copy").status == 0
    assert Path("out").read_bytes() == text.replace(b"le chat", b"the cat")
    assert len(searched) == 605


def test_bad_lines_are_counted_across_runs(translate, interrupt):
    interrupt(2)
    translate("-o", "out", "--on-error", "copy", text=b"\xff\n" + b"le\n" * 600 + b"\xfe\n")
    outcome = translate(*RESUME, "--on-error", "copy")
    assert "2 bad line(s) copied untranslated; the first is line 1:" in outcome.err


@pytest.mark.parametrize("step", ["_deliver", "__exit__"])
def test_a_run_that_stops_around_the_renaming_is_not_done_twice(
    step, translate, searched, monkeypatch
):
    def stop(self, *_):
        self.file.close()
        raise KeyboardInterrupt

    with monkeypatch.context() as patch:
        patch.setattr(resumable.ResumableOutput, step, stop)
        patch.setattr(resumable.ResumableOutput, "__exit__", stop)
        assert translate("-o", "in", text=french(3)).status == 130
    assert translate("-o", "in", "--resume").status == 0
    assert (Path("in").read_text(), files(), len(searched)) == (english(3), ["in"], 3)
    assert "its own translation" in translate("-o", "in", "--resume", "--beam", 3).err
    Path("in").write_text(english(4))
    assert "may be its own translation" in translate("-o", "in", "--resume").err


def test_two_runs_cannot_write_one_file(translate):
    with resumable.ResumableOutput(Path("out"), Path("out").absolute(), False, False):
        assert "another run is writing" in translate("-o", "out", text="le\n").err
        assert files() == [".out.partial", "in"]


def test_resume_starts_afresh_without_a_checkpoint_but_needs_files(translate):
    name = "é" * 125
    assert translate("-o", name, "--resume", text="le\n").status == 0
    assert Path(name).read_text() == "the\n"
    assert "--resume needs files" in translate("--resume").err
    assert "--resume needs files" in translate("--resume", "-o", os.devnull).err


def test_an_empty_input_gives_a_valid_archive(translate):
    translate("-o", "out.xz", text="")
    assert lzma.decompress(Path("out.xz").read_bytes()) == b""


@pytest.mark.parametrize("has_attributes", [True, False])
def test_a_finished_output_is_not_done_again(has_attributes, translate, searched, monkeypatch):
    if not has_attributes:
        monkeypatch.delattr(os, "setxattr", raising=False)
    translate(*RESUME, text="le\n")
    before = os.stat("out")
    assert translate(*RESUME).err == "out: finished already\n"
    assert (os.stat("out").st_mtime_ns, searched) == (before.st_mtime_ns, ["le"])
    assert "again, because the input has changed" in translate(*RESUME, text="chat\n").err
    Path("out").write_text("dog\n")
    assert "again, because the output has changed" in translate(*RESUME).err
    assert Path("out").read_text() == "cat\n"


def test_a_shard_is_not_resumed_if_its_bounds_have_moved(translate):
    text = french(300).encode() + b"\xff\n" * 302
    assert translate(*RESUME, "--shard", "1/2", text=text).status == 2
    outcome = translate(*RESUME, "--shard", "1/2", text=french(300))
    assert "the number of the input's lines has changed" in outcome.err


def test_an_input_that_is_overwritten_ends_the_run(translate, monkeypatch):
    write = resumable.ResumableOutput.write

    def overwriting(*arguments):
        Path("in").write_text(french(10))
        write(*arguments)

    monkeypatch.setattr(resumable.ResumableOutput, "write", overwriting)
    outcome = translate("-o", "out", text=french(300))
    assert (outcome.status, Path("out").exists()) == (2, False)
    assert "changed while it was being read" in outcome.err
