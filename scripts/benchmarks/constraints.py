"""The speed of each constraint against the plain phrase search, at the same beam and limit.

One thread's CPU time, the least of several interleaved runs. Trees are read and carried over to the
tokens beforehand. The exit status is 1 if a constraint costs over a quarter of the speed.
"""

import sys
import time
from dataclasses import replace

from gpudec.device.runtime import CPU
from gpudec.stream.decoder import Decoder, search_settings
from gpudec.stream.lines import Lines
from gpudec.stream.options import Options
from gpudec.stream.pipeline import Pipeline
from gpudec.stream.source import Source
from gpudec.stream.workers import Alone
from gpudec.text.trees.files import TreeFile
from scripts.common.training_tasks import argument_parser
from scripts.common.tree_tasks import TreeTask, trained_task

LEAST_RATIO = 0.75
# Each variant's constraint, and whether it has the subtree model.
VARIANTS = {
    "none": ("none", False),
    "itg": ("itg", False),
    "ist": ("ist", False),
    "ist with the model": ("ist", True),
}


def read_lines(task: TreeTask) -> Lines:
    parts = (TreeFile.of(task.trees(part)).paired(task.lines(part)[0]) for part in ("dev", "test"))
    return Lines.of([line for part in parts for line in part])


def pipeline_for(task: TreeTask, variant: str, **settings: int) -> Pipeline:
    constraint, has_model = VARIANTS[variant]
    weights = {k: v for k, v in task.model.weights.items() if has_model or k != "subtree"}
    model = replace(task.model, weights=weights)
    chosen = search_settings(model, settings | {"constraint": constraint})
    return Pipeline(Decoder(model, chosen, CPU), Options(tokenized=True), threads=1)


def least_seconds(task: TreeTask, source: Source, runs: int, **settings: int) -> list[float]:
    pipelines = [pipeline_for(task, variant, **settings) for variant in VARIANTS]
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
    task = trained_task(arguments.task, arguments)
    pipeline, start = pipeline_for(task, "ist"), time.process_time()
    source = pipeline.read(read_lines(task))
    words = len(source.tokens.tokens)
    print(f"reading the trees: {words / (time.process_time() - start):,.0f} words/s\n")
    print(f"| beam | limit | none, words/s | {' | '.join(list(VARIANTS)[1:])} |\n{'|---' * 6}|")
    is_slow = False
    for beam in arguments.beams:
        for limit in arguments.limits:
            plain, *others = least_seconds(
                task, source, arguments.runs, beam=beam, distortion_limit=limit
            )
            ratios = " | ".join(f"{plain / seconds:.2f}" for seconds in others)
            print(f"| {beam} | {limit} | {words / plain:,.0f} | {ratios} |", flush=True)
            is_slow |= plain / max(others) < LEAST_RATIO
    return int(is_slow)


if __name__ == "__main__":
    sys.exit(main())
