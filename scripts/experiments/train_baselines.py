"""Test BLEU of a recipe over three tuning seeds, beside that of tuned Moses.

The exit status is 1 if a mean is below Moses's figure.
"""

import logging
import sys
from statistics import mean

from gpudec.settings import parse_assignments
from gpudec.train.pipeline import train
from gpudec.train.recipe import load_recipe
from scripts.common.training_tasks import TASKS, argument_parser

MOSES_BLEU = {"multi30k-de-en": 40.1, "tanaka-ja-en": 33.0, "tanaka-en-ja": 33.0}


def main() -> int:
    parser = argument_parser(__doc__)
    parser.add_argument("--tasks", nargs="+", choices=MOSES_BLEU, default=list(MOSES_BLEU))
    parser.add_argument("--seeds", nargs="+", type=int, default=[0, 1, 2])
    parser.add_argument(
        "--vary", choices=["tune.seed", "seed"], default="tune.seed", help="seed realigns too"
    )
    arguments = parser.parse_args()
    logging.basicConfig(level=logging.INFO, format="%(message)s")
    print("| task | each seed | mean | mean, cased | Moses |\n|---|---|---|---|---|")
    shortfalls = 0
    for name in arguments.tasks:
        task, scores = TASKS[name], []
        for seed in arguments.seeds:
            overrides = parse_assignments(arguments.set) | {arguments.vary: seed}
            recipe, model = (
                load_recipe(arguments.config, overrides),
                arguments.output / f"{name}-{seed}",
            )
            work_dir = arguments.output / "work"
            train(task.files(arguments.data), recipe, model, force=True, work_dir=work_dir)
            scores.append(task.bleu(arguments.data, model, "test"))
        lowercased, cased = zip(*scores, strict=True)
        each = ", ".join(f"{score:.1f}" for score in lowercased)
        means = f"{mean(lowercased):.1f} | {mean(cased):.1f}"
        print(f"| {name} | {each} | {means} | {MOSES_BLEU[name]} |", flush=True)
        shortfalls += mean(lowercased) < MOSES_BLEU[name]
    return int(shortfalls > 0)


if __name__ == "__main__":
    sys.exit(main())
