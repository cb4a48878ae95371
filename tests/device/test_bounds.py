"""The searches in Warp's debug mode, which checks every index, and compiled for a processor with
no AVX2, so that one compilation serves both checks.

Each system takes half a minute to compile so. GPUDEC_TEST_BOUNDS=all adds those that share a search
with another.
"""

import os
import subprocess
import sys
from pathlib import Path

import pytest

from tests.search.test_stack import fingerprints

SETTINGS = "warp.config.mode = 'debug'; warp.config.cpu_compiler_flags = ''"
SHARING = "itg or tree or mebtg or grem or transfer or chosen_cells"


def run_checking_bounds(code):
    program = f"import warp; {SETTINGS}\n{code}"
    root = Path(__file__).parents[2]
    return subprocess.run([sys.executable, "-c", program], capture_output=True, text=True, cwd=root)


@pytest.fixture(scope="module")
def run():
    left_out = "ties" if os.environ.get("GPUDEC_TEST_BOUNDS") == "all" else f"ties or {SHARING}"
    selected = f"'-k', '(three or full) and not ({left_out})', 'tests/search/test_stack.py'"
    return run_checking_bounds(
        f"import pytest; status = pytest.main(['-qs', {selected}])\n"
        "from tests.search.test_stack import fingerprints\n"
        "print(); print(fingerprints()); raise SystemExit(status)"
    )


def test_searches_stay_in_bounds(run):
    assert run.returncode == 0, run.stdout + run.stderr
    assert "Assertion failed" not in run.stdout + run.stderr


def test_results_are_the_same_bits_without_vector_instructions(run):
    assert run.stdout.splitlines()[-1] == str(fingerprints())


def test_debug_mode_does_notice_a_read_out_of_bounds():
    run = run_checking_bounds(
        "from tests.searching import *; from tests.toy_models import *\n"
        "model = word_for_word({'a': 'A'}).model()\n"
        "model.rules.targets.values[0] = 5\n"
        "search(decoder_for(model), [['a']])"
    )
    assert "Assertion failed" in run.stdout + run.stderr
    assert run.returncode != 0
