"""A model against itself with its LM listed twice and the LM's weight split between the two.

Both are the same model, so a lower score is a search error that the added feature has caused.
Speeds are one thread's, in CPU time, with the option cache filled.

The exit status is 1 if the mean scores differ by over 0.05.
"""

import argparse
import sys
import time
from dataclasses import replace
from pathlib import Path

import numpy as np

from gpudec import Translator
from gpudec.features.lm import FurtherLm
from gpudec.model.model import Model
from gpudec.systems.load import load_model
from gpudec.text.files import read_lines

LARGEST_DIFFERENCE = 0.05


def with_split_lm(model: Model, share: float) -> Model:
    (weight,) = model.weights["lm"]
    weights = model.weights | {"lm": (weight - share * weight,), "again": (share * weight,)}
    features = {**model.features, "again": FurtherLm.of(model.lm)}
    return replace(model, features=features, weights=weights)


def scores_and_seconds(translator: Translator, lines: list[str]) -> tuple[np.ndarray, float]:
    translator.translate(lines)
    start = time.process_time()
    translations = translator.translate(lines)
    return np.array([each.score for each in translations]), time.process_time() - start


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("model", type=Path)
    parser.add_argument("input", type=Path)
    parser.add_argument("--tokenized", action="store_true")
    parser.add_argument("--beam", type=int, default=200)
    parser.add_argument("--shares", nargs="+", type=float, default=[0.5, 0.9])
    arguments = parser.parse_args()
    model, lines = load_model(arguments.model), list(read_lines(arguments.input))
    options = {"device": "cpu", "threads": 1, "tokenized": arguments.tokenized}
    options["beam"] = arguments.beam
    plain, plain_seconds = scores_and_seconds(Translator(model, **options), lines)
    print("| the second LM's share | mean score | less plain | lines that differ | speed |")
    print(f"{'|---' * 5}|\n| none | {plain.mean():.4f} | | | 1 |", flush=True)
    largest = 0.0
    for share in arguments.shares:
        translator = Translator(with_split_lm(model, share), **options)
        split, seconds = scores_and_seconds(translator, lines)
        difference, differing = (split - plain).mean(), (abs(split - plain) > 1e-3).sum()
        cells = f"{split.mean():.4f} | {difference:+.4f} | {differing} of {len(lines)}"
        print(f"| {share} | {cells} | {plain_seconds / seconds:.2f} |", flush=True)
        largest = max(largest, abs(difference))
    return int(largest > LARGEST_DIFFERENCE)


if __name__ == "__main__":
    sys.exit(main())
