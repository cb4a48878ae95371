"""What additions to a recipe gain in BLEU, and cost in speed.

Each run tunes every row on the same bootstrap resample of the dev set. BLEU is lowercased, and the
mean of the runs. Speeds are one thread's, in CPU time, and the mean of the runs. A corpus that
comes with word links is trained on those. As in training, a row that names no beam has one chosen.
"""

import time
from dataclasses import replace
from pathlib import Path
from statistics import mean

from sacrebleu.metrics import BLEU

from gpudec import Translator
from gpudec.model.model import Model
from gpudec.settings import as_table, parse_assignments
from gpudec.stream.decoder import search_settings
from gpudec.systems.load import load_model
from gpudec.train.data.inputs import TrainingFiles, digest_of
from gpudec.train.pipeline import train
from gpudec.train.recipe import Recipe, load_recipe
from gpudec.tune.settings import TuneSettings
from scripts.common.training_tasks import TASKS, Task, argument_parser
from scripts.common.tuning_runs import Pairs, held_out, resampled, tuned


def untuned(files: TrainingFiles, recipe: Recipe, output: Path) -> Model:
    name = digest_of([str(files), repr(as_table(replace(recipe, tune=TuneSettings())))])[:16]
    if not (output / name).exists():
        train(files, recipe, output / name, work_dir=output / "work", device="cpu")
    return load_model(output / name)


def bleu_and_speed(model: Model, task: Task, pairs: Pairs, beam: int) -> tuple[float, float]:
    """The speed is in source words a second."""
    source, target = pairs
    model = replace(model, search={**model.search, "beam": beam}) if beam else model
    translator = Translator(model, device="cpu", threads=1, tokenized=task.tokenized)
    translator.translate(source[:1])
    start = time.process_time()
    output = [each.text for each in translator.translate(source)]
    seconds = time.process_time() - start
    metric = BLEU(lowercase=True, force=True, tokenize="none" if task.tokenized else "13a")
    words = sum(len(line.split()) for line in source)
    return metric.corpus_score(output, [target]).score, words / seconds


def main() -> None:
    parser = argument_parser(__doc__, config=None)
    parser.add_argument(
        "--task", choices=["tanaka-ja-en", "multi30k-de-en"], default="tanaka-ja-en"
    )
    parser.add_argument(
        "--row",
        nargs="+",
        action="append",
        required=True,
        metavar="NAME RECIPE KEY=VALUE",
        help="a name, a recipe, and any settings on top of it",
    )
    parser.add_argument("--runs", type=int, default=3)
    parser.add_argument("--part", choices=["dev", "test"], default="test", help="to score")
    parser.add_argument(
        "--held-out", action="store_true", help="test on 3,000 pairs, and train on the others"
    )
    parser.add_argument(
        "--beams", nargs="+", type=int, default=[0], help="to test at; 0 is the model's own"
    )
    arguments = parser.parse_args()
    if min(map(len, arguments.row)) < 2:
        parser.error("each --row needs a name and a recipe")
    task, data, output = TASKS[arguments.task], arguments.data, arguments.output
    dev, test = (
        (task.lines(data, part, task.source), task.lines(data, part, task.target))
        for part in ("dev", arguments.part)
    )
    files = task.files(data, with_dev=False)
    links = data / task.corpus / f"train.{task.source}-{task.target}.links.xz"
    files = replace(files, alignments=links if links.exists() else None)
    if arguments.held_out:
        files, test = held_out(files, output / arguments.task)
    print("| row | beam | BLEU | each run | words/s | speed |\n" + "|---" * 6 + "|")
    first_speed = None
    for name, config, *assignments in arguments.row:
        recipe = load_recipe(config, parse_assignments([*arguments.set, *assignments]))
        start, chooses_beam = untuned(files, recipe, output), "beam" not in recipe.search
        models = [
            tuned(start, resampled(dev, run), recipe.tune, output / "weights", chooses_beam)
            for run in range(arguments.runs)
        ]
        for beam in arguments.beams:
            scores, speeds = zip(
                *(bleu_and_speed(m, task, test, beam) for m in models), strict=True
            )
            first_speed = first_speed or mean(speeds)
            beams = beam or ", ".join(str(search_settings(model, {}).beam) for model in models)
            cells = [name, beams, f"{mean(scores):.2f}"]
            cells += [", ".join(f"{score:.1f}" for score in scores)]
            cells += [f"{mean(speeds):,.0f}", f"{mean(speeds) / first_speed:.2f}"]
            print(f"| {' | '.join(map(str, cells))} |", flush=True)


if __name__ == "__main__":
    main()
