"""A run that an earlier release broke off must go on.

A case is the folder that the run left: its `command`, the input, the hidden checkpoint and partial
file, and the `expected` output of the same run unbroken.
"""

import gzip
import json
import shlex
import shutil
from pathlib import Path

import pytest

from gpudec.bulk.checkpoint import FORMAT_VERSION

ROOT = Path(__file__).parent
CASES = sorted(ROOT.glob("format-*/*"))


def unpacked(path):
    return gzip.decompress(path.read_bytes()) if path.suffix == ".gz" else path.read_bytes()


@pytest.mark.parametrize("case", CASES, ids=lambda case: f"{case.parent.name}/{case.name}")
def test_a_stored_checkpoint_is_resumed(case, gpudec, tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(case, tmp_path / "run"))
    _, *words = shlex.split(Path("command").read_text())
    words = [case / word if word.startswith("../") else word for word in words]
    [checkpoint] = Path().glob(".*.checkpoint")
    done = json.loads(checkpoint.read_bytes().partition(b"\n")[0])["position"]["lines"]
    outcome = gpudec(*words, "--device", "cpu")
    assert outcome.status == 0, outcome.err
    assert f"resuming after {done} lines" in outcome.err
    assert f"from line {done + 1} on" in outcome.err
    [expected], [found] = Path().glob("expected*"), Path().glob("out*")
    assert unpacked(found) == unpacked(expected)
    assert not checkpoint.exists()


def test_todays_format_has_cases():
    assert any((ROOT / f"format-{FORMAT_VERSION}").iterdir())
