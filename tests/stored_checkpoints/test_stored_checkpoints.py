"""A run that an earlier release broke off must go on.

A case is the folder that the run left: its `command`, the input, the hidden checkpoint and partial
file, and the `expected` output of the same run unbroken. In format 2, the input may have been
changed since, after the part that was done.
"""

import gzip
import json
import shlex
import shutil
from pathlib import Path

import pyarrow.parquet as pq
import pytest

from gpudec.bulk.checkpoint import FORMAT_VERSION
from gpudec.text.encodings import zstd
from gpudec.version import VERSION

ROOT = Path(__file__).parent
CASES = sorted(ROOT.glob("format-*/*"))


def unpacked(path):
    if path.suffix == ".parquet":
        return pq.read_table(path).to_pylist()
    unpack = {".gz": gzip.decompress, ".zst": zstd.decompress}.get(path.suffix, bytes)
    return unpack(path.read_bytes())


@pytest.mark.parametrize("case", CASES, ids=lambda case: f"{case.parent.name}/{case.name}")
def test_a_stored_checkpoint_is_resumed(case, gpudec, tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(case, tmp_path / "run"))
    _, *words = shlex.split(Path("command").read_text())
    words = [case / word if word.startswith("../") else word for word in words]
    [checkpoint] = Path().glob(".*.checkpoint")
    saved = json.loads(checkpoint.read_bytes().partition(b"\n")[0])
    done, release = saved["position"]["lines"], saved["facts"]["gpudec's version"]
    outcome = gpudec(*words, "--device", "cpu")
    assert outcome.status == 0, outcome.err
    assert f"resuming after {done} lines" in outcome.err
    assert (f"from line {done + 1} on" in outcome.err) == (release != VERSION)
    [expected], [found] = Path().glob("expected*"), Path().glob("out*")
    assert unpacked(found) == unpacked(expected)
    assert not checkpoint.exists()


def test_todays_format_has_cases():
    assert any((ROOT / f"format-{FORMAT_VERSION}").iterdir())


def test_format_1_needs_the_whole_input_unchanged(gpudec, tmp_path, monkeypatch):
    case = ROOT / "format-1" / "moses-ini"
    monkeypatch.chdir(shutil.copytree(case, tmp_path / "run"))
    Path("in").write_bytes(Path("in").read_bytes() + b"le\n")
    outcome = gpudec(*shlex.split(Path("command").read_text())[1:], "--device", "cpu")
    assert outcome.status == 2 and "the input has changed" in outcome.err
    assert "--on-error copy" in outcome.err
