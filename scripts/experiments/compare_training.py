"""Dev BLEU of a recipe with one setting changed at a time. No test set is read.

Variants keep the recipe's starting weights, unless --tune is given.
"""

from gpudec.settings import parse_assignments
from gpudec.train.pipeline import train
from gpudec.train.recipe import load_recipe
from scripts.common.training_tasks import TASKS, argument_parser

VARIANTS = [
    "",
    "source_words=whole",
    "source_words=pieces",
    "source_tokenizer=moses target_tokenizer=moses",
    "source_casing=keep target_casing=keep",
    "aligner=fast_align",
    "smoothing=none",
    "smoothing=kneser-ney",
]


def main() -> None:
    parser = argument_parser(__doc__)
    parser.add_argument("--task", choices=TASKS, default="multi30k-de-en")
    parser.add_argument("--variants", nargs="+", default=VARIANTS, help='such as "aligner=hmm"')
    parser.add_argument("--tune", action="store_true", help="tune each variant on the dev set")
    arguments = parser.parse_args()
    task, model = TASKS[arguments.task], arguments.output / "variant"
    files = task.files(arguments.data, with_dev=arguments.tune)
    print("| settings | dev BLEU, lowercased | cased |\n|---|---|---|")
    for variant in arguments.variants:
        recipe = load_recipe(arguments.config, parse_assignments(arguments.set + variant.split()))
        train(files, recipe, model, force=True, work_dir=arguments.output / "work")
        lowercased, cased = task.bleu(arguments.data, model, "dev")
        print(f"| {variant or 'default'} | {lowercased:.1f} | {cased:.1f} |", flush=True)


if __name__ == "__main__":
    main()
