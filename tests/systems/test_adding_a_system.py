"""The manual's toy system, written into a copy of the tree as the page prints it."""

import json
import math
import os
import re
import shutil
import subprocess
import sys
import tomllib
from itertools import product
from pathlib import Path

import numpy as np
import pytest

ROOT = Path(__file__).parents[2]
PAGE = ROOT / "docs/internals/adding-a-system.md"
NOUNS = {"chat": "cat", "chien": "dog", "pain": "bread"}
ADJECTIVES = {"noir": "black", "gris": "grey", "rouge": "red"}


def add_the_pages_files(tree):
    for folder in ("gpudec", "kernels", "configs"):
        shutil.copytree(ROOT / folder, tree / folder)
    blocks = re.findall(r"^```\w+\n# (\S+)\n(.*?)^```", PAGE.read_text("utf-8"), re.M | re.S)
    for name, text in blocks:
        assert re.fullmatch(r"(gpudec|kernels)/systems/toy/\w+\.py|configs/toy\.toml", name)
        (tree / name).parent.mkdir(exist_ok=True)
        with open(tree / name, "x", encoding="utf-8") as file:
            file.write(text)


def test_the_toy_trains_tunes_and_translates(tmp_path):
    def gpudec(command, text=""):
        done = subprocess.run(
            [sys.executable, "-m", "gpudec", *command.split(), "--tokenized", "--device", "cpu"],
            input=text,
            cwd=tmp_path,
            env=os.environ | {"PYTHONPATH": str(tmp_path)},
            capture_output=True,
            text=True,
        )
        assert done.returncode == 0, done.stderr
        return done.stdout

    add_the_pages_files(tmp_path)
    pairs = [pair for pair in product(NOUNS, ADJECTIVES) if pair != ("chat", "rouge")]
    texts = {
        "src": [f"le {noun} {adjective} dort ici" for noun, adjective in pairs],
        "tgt": [f"the {ADJECTIVES[adj]} {NOUNS[noun]} sleeps here" for noun, adj in pairs],
        "alignments": ["0-0 1-2 2-1 3-3 4-4"] * len(pairs),
    }
    for name, lines in texts.items():
        (tmp_path / name).write_text("\n".join(lines))
    files = "--src src --tgt tgt --alignments alignments --dev-src src --dev-tgt tgt"
    gpudec(f"train --config toy {files} -o model")
    assert "tuning" in json.loads((tmp_path / "model/model.json").read_bytes())["provenance"]
    assert (tmp_path / "model/inversions.safetensors").exists()

    translate, unseen = "translate -m model --format jsonl", "le chat rouge dort ici\n"
    found = json.loads(gpudec(translate, unseen))
    assert found["translation"] == "the red cat sleeps here"
    assert [step["span"] for step in found["derivation"] if step["kind"] == 1] == [[1, 3]]
    # `chat` was inverted in both of its sentences.
    assert found["features"]["inversion"] == pytest.approx(math.log(3 / 4), abs=1e-4)
    weights = tomllib.loads((tmp_path / "model/weights.toml").read_text())
    score = sum(np.dot(weights[name], value) for name, value in found["features"].items())
    assert weights["inversion"] and found["score"] == pytest.approx(score, abs=1e-3)

    straight = json.loads(gpudec(f"{translate} --set widest_inversion=0", unseen))
    assert straight["translation"] == "the cat red sleeps here"
