"""The speed of each constraint against the plain phrase search, at the same beam and limit.

One thread's CPU time, the least of several interleaved runs. Trees are read and carried over to the
tokens beforehand. The exit status is 1 if a constraint costs over a quarter of the speed.
"""

import argparse
import sys
import time
from dataclasses import replace
from pathlib import Path

from gpudec.device.runtime import CPU
from gpudec.model.model import Model
from gpudec.settings import parse_assignments
from gpudec.stream.decoder import Decoder, search_settings
from gpudec.stream.lines import Lines
from gpudec.stream.options import Options
from gpudec.stream.pipeline import Pipeline
from gpudec.stream.source import Source
from gpudec.stream.workers import Alone
from gpudec.systems.load import load_model
from gpudec.text.trees.files import TreeFile
from gpudec.train.pipeline import train
from gpudec.train.recipe import load_recipe
from scripts.common.training_tasks import TASKS, Task, argument_parser

LEAST_RATIO = 0.75
# Each variant's constraint, and whether it has the subtree model.
VARIANTS = {
    "none": ("none", False),
    "itg": ("itg", False),
    "ist": ("ist", False),
    "ist with the model": ("ist", True),
}


def untuned_model(task: Task, arguments: argparse.Namespace) -> Model:
    trees = arguments.data / task.corpus / f"train.{task.source}.conllu.xz"
    files = replace(task.files(arguments.data, with_dev=False), source_trees=trees)
    recipe = load_recipe(arguments.config, parse_assignments(arguments.set))
    folder = arguments.output / arguments.task
    train(files, recipe, folder, force=True, work_dir=arguments.output / "work", threads=1)
    return load_model(folder)


def read_lines(task: Task, data: Path) -> Lines:
    lines = []
    for part in ("dev", "test"):
        trees = TreeFile.of(data / task.corpus / f"{part}.{task.source}.conllu")
        lines += trees.paired(task.lines(data, part, task.source))
    return Lines.of(lines)


def pipeline_for(model: Model, variant: str, **settings: int) -> Pipeline:
    constraint, has_model = VARIANTS[variant]
    weights = {k: v for k, v in model.weights.items() if has_model or k != "subtree"}
    model = replace(model, weights=weights)
    chosen = search_settings(model, settings | {"constraint": constraint})
    return Pipeline(Decoder(model, chosen, CPU), Options(tokenized=True), threads=1)


def least_seconds(model: Model, source: Source, runs: int, **settings: int) -> list[float]:
    pipelines = [pipeline_for(model, variant, **settings) for variant in VARIANTS]
    least = [float("inf")] * len(pipelines)
    for _ in range(runs):
        for index, pipeline in enumerate(pipelines):
            start = time.process_time()
            pipeline.search(source, 1, Alone())
            least[index] = min(least[index], time.process_time() - start)
    return least


def main() -> int:
    parser = argument_parser(__doc__, config="tree-reordering")
    parser.add_argument("--task", choices=["tanaka-ja-en", "tanaka-en-ja"], default="tanaka-ja-en")
    parser.add_argument("--beams", nargs="+", type=int, default=[10, 50, 200])
    parser.add_argument("--limits", nargs="+", type=int, default=[6, -1])
    parser.add_argument("--runs", type=int, default=4)
    arguments = parser.parse_args()
    task = TASKS[arguments.task]
    model = untuned_model(task, arguments)
    pipeline, start = pipeline_for(model, "ist"), time.process_time()
    source = pipeline.read(read_lines(task, arguments.data))
    words = len(source.tokens.tokens)
    print(f"reading the trees: {words / (time.process_time() - start):,.0f} words/s\n")
    print(f"| beam | limit | none, words/s | {' | '.join(list(VARIANTS)[1:])} |\n{'|---' * 6}|")
    is_slow = False
    for beam in arguments.beams:
        for limit in arguments.limits:
            plain, *others = least_seconds(
                model, source, arguments.runs, beam=beam, distortion_limit=limit
            )
            ratios = " | ".join(f"{plain / seconds:.2f}" for seconds in others)
            print(f"| {beam} | {limit} | {words / plain:,.0f} | {ratios} |", flush=True)
            is_slow |= plain / max(others) < LEAST_RATIO
    return int(is_slow)


if __name__ == "__main__":
    sys.exit(main())
