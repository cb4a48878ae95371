"""Compare tuning settings on held-out halves of a dev set, from a model's own weights.

For each split, each half is translated with weights that were tuned on the other half.
"""

import argparse
import time
from dataclasses import replace
from pathlib import Path

import numpy as np

from gpudec.metrics.files import read_parallel
from gpudec.metrics.sacre import length_ratio
from gpudec.metrics.scoring import measure
from gpudec.model.model import Model
from gpudec.settings import parse_assignments, updated
from gpudec.systems.load import load_model
from gpudec.translator import Translator
from gpudec.tune.loop import tune
from gpudec.tune.settings import TuneSettings


def held_out_scores(model: Model, pairs: np.ndarray, settings: TuneSettings) -> list[float]:
    """BLEU, length ratio and the CPU seconds of one tuning. `pairs` is [2, sentence]."""
    tokenized = model.source_tokenizer is None
    halves, start = np.array_split(pairs, 2, axis=1), time.process_time()
    tunings = [
        tune(model, [*source], [[*target]], settings, tokenized=tokenized, threads=1)
        for source, target in halves
    ]
    seconds, output = (time.process_time() - start) / 2, []
    for (source, _), tuning in zip(halves, reversed(tunings), strict=True):
        translator = Translator(replace(model, weights=tuning.weights), tokenized=tokenized)
        output += [each.text for each in translator.translate([*source])]
    words = "none" if tokenized else "auto"
    bleu = measure([output], [[*pairs[1]]], metrics=["bleu"], tokenize=words)[0]["bleu"]
    return [bleu.score, length_ratio(bleu), seconds]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("model", type=Path, help="one that was trained without a dev set")
    parser.add_argument("dev", type=Path, nargs=2, help="the source and its reference")
    parser.add_argument("--row", nargs="+", action="append", required=True, metavar="KEY=VALUE")
    parser.add_argument("--splits", type=int, default=3)
    arguments = parser.parse_args()
    model, pairs = load_model(arguments.model), np.array(read_parallel(arguments.dev), object)
    print("| settings | BLEU | each split | length ratio | CPU seconds |\n" + "|---" * 5 + "|")
    for row in arguments.row:
        settings = updated(TuneSettings(), parse_assignments(row))
        scores = [
            held_out_scores(model, np.random.default_rng(seed).permutation(pairs, 1), settings)
            for seed in range(arguments.splits)
        ]
        bleu, ratio, seconds = np.mean(scores, axis=0)
        each = ", ".join(f"{split[0]:.1f}" for split in scores)
        print(
            f"| {' '.join(row)} | {bleu:.2f} | {each} | {ratio:.3f} | {seconds:.1f} |", flush=True
        )


if __name__ == "__main__":
    main()
