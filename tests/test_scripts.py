"""The scripts still fit the code that they measure."""

import runpy
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
PROGRAMS = sorted(
    ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__main__")
    for path in (ROOT / "scripts").rglob("*.py")
    if '__name__ == "__main__"' in path.read_text("utf-8")
)


@pytest.fixture
def script(monkeypatch, capsys):
    def invoke(name, *arguments):
        monkeypatch.setattr(sys, "argv", [name, *map(str, arguments)])
        monkeypatch.delitem(sys.modules, name, raising=False)
        with pytest.raises(SystemExit) as stop:
            runpy.run_module(name, run_name="__main__")
        return stop.value.code, capsys.readouterr().out

    return invoke


@pytest.mark.parametrize("name", PROGRAMS)
def test_a_script_starts(script, name):
    status, output = script(name, "--help")
    assert status == 0 and output.startswith("usage: ")


def test_a_release_that_writes_other_bytes_is_reported(script, tmp_path):
    case = ROOT / "tests/stored_models/format-1/phrase"
    command = "scripts.benchmarks.against_release", "bytes", tmp_path
    command += "--tokenized", case / "model", case / "input.txt"
    assert "not a checkout" in script(*command)[0]
    (tmp_path / "gpudec").mkdir()
    (tmp_path / "gpudec/__init__.py").touch()
    (tmp_path / "gpudec/__main__.py").write_text("print('{}')")
    status, output = script(*command)
    lines = (case / "input.txt").read_bytes().count(b"\n")
    assert status == 1 and f"| {lines} | 3 | {lines}, from line 1 |" in output
