"""scripts/emulate, and how pytest takes to the emulator."""

import json
import os
import subprocess
import sys
from pathlib import Path
from types import SimpleNamespace

import pytest

from tests.emulator import build, command, plugin
from tests.emulator.journal import Journal
from tests.stored_cases import ROOT, expected

CASE = ROOT / "format-1" / "phrase"


@pytest.mark.cuda
def test_a_command_runs_on_the_emulator_and_reports_its_counts(emulator, tmp_path):
    script, report = Path(__file__).parents[2] / "scripts" / "emulate", tmp_path / "report.json"
    arguments = ["translate", "-m", CASE / "model", "-i", CASE / "input.txt", "--tokenized"]
    done = subprocess.run(
        [script, "--report", report, "--cards", "70,80", *arguments],
        env=os.environ | {"PYTHON": sys.executable},
        capture_output=True,
        text=True,
        cwd=tmp_path,
    )
    assert done.returncode == 0, done.stderr
    assert "device: cuda:1 (emulated GPU)" in done.stderr and "CUDA error" not in done.stderr
    assert done.stdout.splitlines() == [line["translation"] for line in expected(CASE)]
    kernels = {each["name"]: each for each in json.loads(report.read_text())["kernels"]}
    counts = kernels["fill_stacks"]
    assert 1000 < counts["warp_instructions"] < counts["lane_instructions"]
    assert counts["lane_instructions"] < 32 * counts["warp_instructions"]


@pytest.mark.skipif(build.obstacle(), reason=str(build.obstacle()))
def test_a_fault_fails_a_command_that_has_succeeded(monkeypatch, capsys):
    monkeypatch.setattr(sys, "argv", ["emulate", "doctor"])
    monkeypatch.setattr(command, "emulate", lambda _: (0, Journal(faults=["k: a race"])))
    assert command.main() == command.FAULT_STATUS
    assert "fault: k: a race" in capsys.readouterr().err


@pytest.mark.cuda
def test_a_fault_fails_a_test_that_has_passed(emulator, request):
    Path(emulator.settings.journal).write_text("fault\tk: a race\n")
    around_test = plugin.pytest_runtest_call(request.node)
    next(around_test)
    with pytest.raises(pytest.fail.Exception, match="k: a race"):
        around_test.send(None)


def test_without_a_compiler_the_tests_skip_and_say_why(monkeypatch):
    monkeypatch.setenv("CXX", "no-such-compiler")
    monkeypatch.setattr(sys, "platform", "linux")
    monkeypatch.setattr(plugin, "cuda_obstacle", lambda: "none is found")
    config = SimpleNamespace(stash={})
    plugin.pytest_configure(config)
    assert not config.stash
    item = SimpleNamespace(config=config, get_closest_marker=lambda name: name)
    with pytest.raises(pytest.skip.Exception, match=r"needs a C\+\+ compiler.*no GPU"):
        plugin.pytest_runtest_setup(item)


@pytest.mark.cuda
def test_an_emulator_that_warp_cannot_use_fails_the_tests(emulator, request, monkeypatch):
    monkeypatch.setattr(plugin, "cuda_obstacle", lambda: "Warp cannot use the GPU")
    with pytest.raises((pytest.fail.Exception, pytest.skip.Exception)) as outcome:
        plugin.pytest_runtest_setup(request.node)
    assert outcome.type is pytest.fail.Exception
    assert "Warp cannot use the GPU" in str(outcome.value)
