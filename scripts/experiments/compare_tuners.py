"""Compare the tuning methods on Tanaka, from flat weights, for docs/results/training.md.

With --halves, each half of the dev set is translated with weights tuned on the other half, and the
test set is never read: use that to choose settings. Without it, the test set is scored.
"""

import argparse
import time
from dataclasses import replace
from pathlib import Path
from typing import get_args

import numpy as np

from gpudec.metrics.files import read_parallel
from gpudec.metrics.sacre import length_ratio
from gpudec.metrics.scoring import measure
from gpudec.model.model import Model
from gpudec.settings import parse_assignments, updated
from gpudec.systems.load import load_model
from gpudec.translator import Translator
from gpudec.tune.loop import Tuning, tune
from gpudec.tune.settings import Method, TuneSettings

FLAT_WEIGHTS = {
    "translation": 0.2,
    "reordering": 0.3,
    "lm": 0.5,
    "word_penalty": -1.0,
    "phrase_penalty": 0.2,
    "unknown_word": 1.0,
    "distortion": 0.3,
}
COLUMNS = ("dev BLEU", "held-out BLEU", "length ratio", "iterations", "CPU s", "wall s")


def flat_model(path: Path) -> Model:
    model = load_model(path)
    weights = {name: (FLAT_WEIGHTS[name],) * len(old) for name, old in model.weights.items()}
    return replace(model, weights=weights, search=model.search | {"distortion_limit": 16})


def run(model: Model, folds: list[tuple[np.ndarray, np.ndarray]], settings: TuneSettings) -> list:
    """A value for each column. A fold is (tuning pairs, held-out pairs), each [2, sentence]."""
    tunings: list[Tuning] = []
    output, truth, seconds = [], [], np.zeros(2)
    for (source, reference), (held_source, held_reference) in folds:
        seconds -= (time.process_time(), time.perf_counter())
        tunings.append(tune(model, list(source), [list(reference)], settings, tokenized=True))
        seconds += (time.process_time(), time.perf_counter())
        translator = Translator(replace(model, weights=tunings[-1].weights), tokenized=True)
        output += [translation.text for translation in translator.translate(list(held_source))]
        truth += list(held_reference)
    bleu = measure([output], [truth], metrics=["bleu"], tokenize="none")[0]["bleu"]
    dev_bleu, iterations = np.mean([(t.bleu, len(t.trials) - 1) for t in tunings], axis=0)
    return [dev_bleu, bleu.score, length_ratio(bleu), iterations, *(seconds / len(folds))]


def folds_of(tanaka: Path, halves: bool, seed: int) -> list[tuple[np.ndarray, np.ndarray]]:
    def pairs(name: str) -> np.ndarray:
        return np.array(read_parallel([tanaka / f"{name}.ja", tanaka / f"{name}.en"]), object)

    if not halves:
        return [(pairs("dev"), pairs("test"))]
    shuffled = np.random.default_rng(seed).permutation(pairs("dev"), axis=1)
    first, second = np.array_split(shuffled, 2, axis=1)
    return [(first, second), (second, first)]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, help="the folder that holds tanaka/")
    parser.add_argument("--model", type=Path, help="instead of tanaka/moses/moses.ini")
    parser.add_argument("--methods", nargs="+", choices=get_args(Method), default=get_args(Method))
    parser.add_argument("--seeds", type=int, default=3)
    parser.add_argument("--halves", action="store_true")
    parser.add_argument("--set", action="append", default=[], metavar="KEY=VALUE")
    arguments = parser.parse_args()

    tanaka = arguments.data / "tanaka"
    model = flat_model(arguments.model or tanaka / "moses/moses.ini")
    base = updated(TuneSettings(), parse_assignments(arguments.set))
    print("method", "seed", *COLUMNS, sep="\t")
    for method in arguments.methods:
        rows = []
        for seed in range(arguments.seeds):
            folds = folds_of(tanaka, arguments.halves, seed)
            rows.append(run(model, folds, replace(base, method=method, seed=seed)))
            print(method, seed, *(f"{value:.2f}" for value in rows[-1]), sep="\t", flush=True)
        print(method, "mean", *(f"{value:.2f}" for value in np.mean(rows, axis=0)), sep="\t")


if __name__ == "__main__":
    main()
