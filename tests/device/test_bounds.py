"""The searches in Warp's debug mode, which checks every index."""

import subprocess
import sys
from pathlib import Path


def run_checking_bounds(code):
    program = f"import warp; warp.config.mode = 'debug'\n{code}"
    root = Path(__file__).parents[2]
    return subprocess.run([sys.executable, "-c", program], capture_output=True, text=True, cwd=root)


def test_searches_stay_in_bounds():
    selected = "'-k', '(three or full) and not ties', 'tests/search/test_stack.py'"
    run = run_checking_bounds(f"import pytest; raise SystemExit(pytest.main(['-qs', {selected}]))")
    assert run.returncode == 0, run.stdout + run.stderr
    assert "Assertion failed" not in run.stdout + run.stderr


def test_debug_mode_does_notice_a_read_out_of_bounds():
    run = run_checking_bounds(
        "from tests.searching import *; from tests.toy_models import *\n"
        "model = word_for_word({'a': 'A'}).model()\n"
        "model.rules.targets.values[0] = 5\n"
        "search(decoder_for(model), [['a']])"
    )
    assert "Assertion failed" in run.stdout + run.stderr
    assert run.returncode != 0
