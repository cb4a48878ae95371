"""What an LM over word classes gives in BLEU, and costs in speed.

Each run tunes every variant on the same bootstrap resample of the dev set. BLEU is lowercased, and
the mean of the runs. Speeds are one thread's, in CPU time, against the first variant's.
"""

import random
import time
from dataclasses import replace
from pathlib import Path
from statistics import mean

from sacrebleu.metrics import BLEU

from gpudec import Translator
from gpudec.model.model import Model
from gpudec.settings import parse_assignments
from gpudec.systems.load import load_model
from gpudec.train.pipeline import train
from gpudec.train.recipe import Recipe, load_recipe
from gpudec.tune.loop import tune
from scripts.common.training_tasks import TASKS, Task, argument_parser


def tuned(model: Model, recipe: Recipe, task: Task, data: Path, run: int) -> Model:
    source, target = (task.lines(data, "dev", side) for side in (task.source, task.target))
    chosen = random.Random(run).choices(range(len(source)), k=len(source))
    tuning = tune(
        model,
        [source[line] for line in chosen],
        [[target[line] for line in chosen]],
        recipe.tune,
        tokenized=task.tokenized,
        device="cpu",
    )
    return replace(model, weights=tuning.weights)


def bleu_and_seconds(model: Model, task: Task, data: Path, part: str) -> tuple[float, float]:
    source, target = (task.lines(data, part, side) for side in (task.source, task.target))
    translator = Translator(model, device="cpu", threads=1, tokenized=task.tokenized)
    translator.translate(source[:1])
    start = time.process_time()
    output = [each.text for each in translator.translate(source)]
    seconds = time.process_time() - start
    metric = BLEU(lowercase=True, force=True, tokenize="none" if task.tokenized else "13a")
    return metric.corpus_score(output, [target]).score, seconds


def main() -> None:
    parser = argument_parser(__doc__)
    parser.add_argument(
        "--task", choices=["multi30k-de-en", "tanaka-ja-en"], default="multi30k-de-en"
    )
    parser.add_argument("--classes", nargs="+", type=int, default=[0, 200], help="0 is none")
    parser.add_argument("--order", type=int, default=7)
    parser.add_argument("--runs", type=int, default=3)
    parser.add_argument("--part", choices=["dev", "test"], default="test")
    arguments = parser.parse_args()
    task, data = TASKS[arguments.task], arguments.data
    variants = {}
    for classes in arguments.classes:
        line = {"kind": "lm", "classes": classes, "order": arguments.order}
        settings = parse_assignments(arguments.set) | {
            "features": {"class_lm": line} if classes else {}
        }
        recipe, folder = load_recipe(arguments.config, settings), arguments.output / f"{classes}"
        files = task.files(data, with_dev=False)
        train(files, recipe, folder, force=True, work_dir=arguments.output / "work")
        model = load_model(folder)
        variants[classes] = [tuned(model, recipe, task, data, run) for run in range(arguments.runs)]
    results: dict[int, list[tuple[float, float]]] = {classes: [] for classes in variants}
    for run in range(arguments.runs):
        for classes, models in variants.items():
            results[classes].append(bleu_and_seconds(models[run], task, data, arguments.part))
    base = min(seconds for _, seconds in results[arguments.classes[0]])
    print(f"| classes | {arguments.part} BLEU | each run | speed |\n|---|---|---|---|")
    for classes, runs in results.items():
        scores, seconds = zip(*runs, strict=True)
        each = ", ".join(f"{score:.1f}" for score in scores)
        print(f"| {classes or 'none'} | {mean(scores):.2f} | {each} | {base / min(seconds):.2f} |")


if __name__ == "__main__":
    main()
