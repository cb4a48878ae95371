"""The tables of Yamamoto et al. (2008) and Hashimoto et al. (2009), with each row tuned.

A row's tuning starts from the weights of the row that it is compared with. Finished rows are kept
in the output folder and reused.
"""

import json
import logging
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

from gpudec import Translator
from gpudec.metrics.scoring import compare
from gpudec.model.model import Weights
from gpudec.text.splitters import make_splitter
from gpudec.tune.loop import tune
from gpudec.tune.settings import TuneSettings
from scripts.common.training_tasks import argument_parser
from scripts.common.tree_tasks import NAMES, TreeTask, trained_task

METRICS = {"bleu": 2, "nist": 2, "wer": 1, "per": 1}  # with their decimals
SWITCHES = {"IBM": "distortion", "LR": "reordering", "model": "subtree"}


class Row(NamedTuple):
    constraint: str
    baseline: str  # an earlier row, or itself
    limit: int = -1


# A row's name says which of SWITCHES are on.
ROWS = {
    "Monotone": Row("monotone", "Monotone"),
    "No constraint": Row("none", "Monotone"),
    "IBM": Row("none", "No constraint"),
    "ITG": Row("itg", "No constraint"),
    "IBM+ITG": Row("itg", "IBM"),
    "IBM+LR": Row("none", "IBM"),
    "IST": Row("ist", "ITG"),
    "IBM+IST": Row("ist", "IBM+ITG"),
    "IBM+IST+model": Row("ist", "IBM+IST"),
    "IBM+LR+IST": Row("ist", "IBM+LR"),
    "IBM+LR+IST+model": Row("ist", "IBM+LR+IST"),
    "IBM+LR, limit 16": Row("none", "IBM+LR", 16),
    "IBM+LR+ITG, limit 7": Row("itg", "IBM+LR", 7),
}


def run_row(task: TreeTask, name: str, start: Weights, beam: int) -> dict[str, Any]:
    row = ROWS[name]
    off = {feature for switch, feature in SWITCHES.items() if switch not in name}
    weights = {key: tuple(start.get(key, own)) for key, own in task.model.weights.items()}
    model = replace(task.model, weights={k: v for k, v in weights.items() if k not in off})
    search = {"constraint": row.constraint, "distortion_limit": row.limit, "beam": beam}
    options = {"tokenized": task.task.tokenized, "device": "cpu", "threads": 1}
    dev, test = (task.trees(part) if row.constraint == "ist" else None for part in ("dev", "test"))
    source, reference = task.lines("dev")
    tuning = tune(model, source, [reference], TuneSettings(), search=search, trees=dev, **options)
    translator = Translator(replace(model, weights=tuning.weights), **options, **search)
    output = [each.text for each in translator.translate(task.lines("test")[0], trees=test)]
    return {"weights": tuning.weights, "dev_bleu": tuning.bleu, "output": output}


def in_words(task: TreeTask, lines: list[str]) -> list[str]:
    """Raw Japanese is scored in MeCab's words."""
    if task.task.tokenized:
        return lines
    split = make_splitter("mecab", "ja")
    return [" ".join(word for chunk in line.split() for word in split(chunk)) for line in lines]


def print_table(task: TreeTask, names: list[str], folder: Path, beam: int) -> None:
    print("| row | dev BLEU | BLEU | NIST | WER | PER | against | BLEU (p) | WER (p) |")
    print("|---|---|---|---|---|---|---|---|---|")
    folder.mkdir(exist_ok=True)

    def result_of(name: str) -> dict[str, Any]:
        path, baseline = folder / f"{name}.json", ROWS[name].baseline
        if not path.exists():
            start = {} if baseline == name else result_of(baseline)["weights"]
            path.write_text(json.dumps(run_row(task, name, start, beam)))
        return json.loads(path.read_text())

    reference = in_words(task, task.lines("test")[1])
    for name in names:
        baseline, result = ROWS[name].baseline, result_of(name)
        outputs = (in_words(task, each["output"]) for each in (result_of(baseline), result))
        found = compare(*outputs, [reference], metrics=METRICS, tokenize="none")
        cells = [name, f"{result['dev_bleu']:.2f}"]
        cells += [f"{found[key].second.score:.{decimals}f}" for key, decimals in METRICS.items()]
        changes = [
            f"{found[key].difference.score:+.{METRICS[key]}f} ({found[key].p_value:.3f})"
            for key in ("bleu", "wer")
        ]
        cells += [""] * 3 if baseline == name else [baseline, *changes]
        print(f"| {' | '.join(cells)} |", flush=True)


def main() -> None:
    parser = argument_parser(__doc__, config="tree-reordering")
    parser.add_argument("--tasks", nargs="+", choices=NAMES, default=NAMES)
    parser.add_argument("--rows", nargs="+", choices=ROWS, default=list(ROWS))
    parser.add_argument("--beam", type=int, default=50)
    arguments = parser.parse_args()
    logging.basicConfig(level=logging.INFO, format="%(message)s")
    for name in arguments.tasks:
        task = trained_task(name, arguments)
        print(f"\n{name}\n")
        folder = arguments.output / " ".join([name, f"beam={arguments.beam}", *arguments.set])
        print_table(task, arguments.rows, folder, arguments.beam)


if __name__ == "__main__":
    main()
