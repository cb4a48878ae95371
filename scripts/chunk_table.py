"""Table 2 of Watanabe et al. (2003): WER, PER and BLEU of model4, chunk3 and chunk3+.

Each is scored with its recipe's weights, which are the plain noisy channel, and with tuned ones.
"""

import logging

from training_tasks import TASKS, argument_parser, print_differences

from gpudec.metrics.scoring import measure
from gpudec.settings import parse_assignments
from gpudec.train.pipeline import train
from gpudec.train.recipe import load_recipe

SYSTEMS = {
    "model4": ("model4", {}),
    "chunk3": ("chunk", {"use_examples": False, "weights.example": False}),
    "chunk3+": ("chunk", {}),
}
METRICS = ["wer", "per", "bleu"]


def report(outputs: dict[str, list[str]], reference: list[str], tokenize: str) -> None:
    found = measure([*outputs.values()], [reference], metrics=METRICS, tokenize=tokenize)
    scores = dict(zip(outputs, found, strict=True))
    print("| system | WER | PER | BLEU | length ratio |\n|---|---|---|---|---|")
    for system, lines in outputs.items():
        ratio = len(" ".join(lines).split()) / len(" ".join(reference).split())
        cells = " | ".join(f"{each.score:.1f}" for each in scores[system].values())
        print(f"| `{system}` | {cells} | {ratio:.2f} |")
    print_differences(scores, decimals=1)


def main() -> None:
    parser = argument_parser(__doc__, config=None)
    parser.add_argument("--task", choices=TASKS, default="tanaka-ja-en")
    parser.add_argument("--part", choices=["dev", "test"], default="test")
    parser.add_argument("--threads", type=int)
    arguments = parser.parse_args()
    logging.basicConfig(level=logging.INFO, format="%(message)s")
    task, data, work = TASKS[arguments.task], arguments.data, arguments.output / "work"
    for weights in ("untuned", "tuned"):
        outputs = {}
        for system, (name, settings) in SYSTEMS.items():
            recipe = load_recipe(name, settings | parse_assignments(arguments.set))
            folder = arguments.output / f"{arguments.task}-{system}-{weights}"
            files = task.files(data, with_dev=weights == "tuned")
            train(files, recipe, folder, force=True, work_dir=work, threads=arguments.threads)
            outputs[system] = task.translate(data, folder, arguments.part)
        print(f"\n{arguments.task}, {arguments.part}, {weights}\n")
        reference = task.lines(data, arguments.part, task.target)
        report(outputs, reference, task.tokenization)


if __name__ == "__main__":
    main()
