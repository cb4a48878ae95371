"""Table 3 of Watanabe et al. 2006: test BLEU and NIST of each recipe with each order of LM.

Every row is tuned on the dev set. The p-values are the paired bootstrap's, against the first recipe
with the same LM.
"""

import logging

from gpudec.metrics.scoring import compare
from gpudec.settings import parse_assignments
from gpudec.train.pipeline import train
from gpudec.train.recipe import load_recipe
from scripts.common.training_tasks import TASKS, argument_parser


def main() -> None:
    parser = argument_parser(__doc__, config=None)
    parser.add_argument("--task", choices=TASKS, default="tanaka-ja-en")
    parser.add_argument("--recipes", nargs="+", default=["phrase-plain", "lr-hiero-plain"])
    parser.add_argument("--orders", nargs="+", type=int, default=[3, 5])
    arguments = parser.parse_args()
    logging.basicConfig(level=logging.INFO, format="%(message)s")
    task, work = TASKS[arguments.task], arguments.output / "work"
    references = [task.lines(arguments.data, "test", task.target)]
    options = {"metrics": ["bleu", "nist"], "tokenize": task.tokenization}
    print("| system | LM | BLEU | p | NIST | p |\n|---|---|---|---|---|---|")
    for order in arguments.orders:
        outputs = []
        for name in arguments.recipes:
            recipe = load_recipe(name, parse_assignments(arguments.set) | {"lm.order": order})
            model = arguments.output / f"{arguments.task}-{name}-{order}"
            train(task.files(arguments.data), recipe, model, force=True, work_dir=work)
            outputs.append(task.translate(arguments.data, model, "test"))
            cells = [
                f"{each.second.score:.2f} | " + (f"{each.p_value:.3f}" if outputs[1:] else "")
                for each in compare(outputs[0], outputs[-1], references, **options).values()
            ]
            print(f"| `{name}` | {order}-gram | {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main()
