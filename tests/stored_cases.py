"""The cases in tests/stored_models, which docs/reference/model-folder.md describes."""

import json
from pathlib import Path

from gpudec.text.files import read_lines
from gpudec.translator import Translator

ROOT = Path(__file__).parent / "stored_models"
CASES = sorted(path for path in ROOT.glob("format-*/*") if path.is_dir())


def case_name(case):
    return case.relative_to(ROOT).as_posix()


def translations(case, model, n_best=1, **settings):
    translator = Translator(
        model, device="cpu", threads=1, tokenized=model.source_tokenizer is None, **settings
    )
    trees = case / "input.trees"
    lines = read_lines(case / "input.txt")
    return translator.translate(lines, n_best, trees=trees if trees.exists() else None)


def expected(case):
    return list(map(json.loads, read_lines(case / "expected.jsonl")))
