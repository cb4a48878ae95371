"""Tables 3 and 4 of He and Zong (2008): the rules that a test set can use, and its BLEU and NIST.

The tables are trained unpruned. Each system is compared with each other by the paired bootstrap.
"""

import dataclasses
import logging
from bisect import bisect_left
from pathlib import Path

from gpudec.metrics.scoring import measure
from gpudec.model.model import Model
from gpudec.model.rules import NONTERMINAL
from gpudec.model.token_rows import token_rows
from gpudec.settings import parse_assignments
from gpudec.systems.load import load_model
from gpudec.train.pipeline import train
from gpudec.train.recipe import load_recipe
from scripts.common.training_tasks import TASKS, Task, argument_parser, print_differences

SYSTEMS = ("mebtg", "hiero", "grem")


def matching_rules(model: Model, lines: list[str]) -> int:
    """The rules whose source side matches part of a line, with a gap for one word or more."""
    trie = model.rules.trie
    symbols, children, rules = trie.symbols.numpy(), trie.children.numpy(), trie.rules.numpy()
    matched = set()
    for tokens in token_rows(model.source_tokenizer, lines):
        words = model.source_words.encode(tokens, NONTERMINAL - 1).tolist()
        reached = [{0} for _ in range(len(words) + 1)]  # [position] trie nodes
        for position, word in enumerate(words):
            for node in reached[position]:
                for symbol, last in ((word, position + 1), (NONTERMINAL, len(words))):
                    child = bisect_left(symbols, symbol, children[node], children[node + 1])
                    if child < children[node + 1] and symbols[child] == symbol:
                        for nodes in reached[position + 1 : last + 1]:
                            nodes.add(int(child))
        matched.update(*reached)
    return sum(int(rules[node + 1] - rules[node]) for node in matched)


def report(name: str, task: Task, data: Path, folders: dict[str, Path]) -> None:
    outputs = [task.translate(data, folder, "test") for folder in folders.values()]
    references = [task.lines(data, "test", task.target)]
    found = measure(
        outputs, references, metrics=["bleu", "nist"], tokenize=task.tokenization, lowercase=True
    )
    scores = dict(zip(folders, found, strict=True))
    print(f"\n{name}\n\n| system | rules | left by the test set | BLEU | NIST |\n{'|---' * 5}|")
    for system, folder in folders.items():
        model = load_model(folder)
        left = matching_rules(model, task.lines(data, "test", task.source))
        bleu, nist = (measurement.score for measurement in scores[system].values())
        print(f"| `{system}` | {len(model.rules):,} | {left:,} | {bleu:.1f} | {nist:.2f} |")
    print_differences(scores, decimals=2)


def main() -> None:
    parser = argument_parser(__doc__, config=None)
    parser.add_argument(
        "--tasks", nargs="+", choices=TASKS, default=["tanaka-ja-en", "multi30k-de-en"]
    )
    parser.add_argument("--systems", nargs="+", choices=SYSTEMS, default=SYSTEMS)
    parser.add_argument("--threads", type=int)
    arguments = parser.parse_args()
    logging.basicConfig(level=logging.INFO, format="%(message)s")
    overrides = {"extract.max_targets": 0} | parse_assignments(arguments.set)
    for name in arguments.tasks:
        task = TASKS[name]
        files = task.files(arguments.data)
        # Where the corpus comes with links, Moses's baselines stand on them too.
        links = files.corpora.sources[0].with_name(f"train.{task.source}-{task.target}.links.xz")
        files = dataclasses.replace(files, alignments=links if links.exists() else None)
        folders = {system: arguments.output / f"{name}-{system}" for system in arguments.systems}
        for system, folder in folders.items():
            recipe, work = load_recipe(system, overrides), arguments.output / "work"
            train(files, recipe, folder, force=True, work_dir=work, threads=arguments.threads)
        report(name, task, arguments.data, folders)


if __name__ == "__main__":
    main()
