"""Train a small model, and store it with its translations as a case of tests/stored_models.

    python -m scripts.store_model hiero --config hiero
    python -m scripts.store_model raw-de-en --raw de en

The text is a toy language pair with trees and links, or with --raw the start of the demo corpus.
"""

import argparse
import json
import math
import random
import shutil
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from gpudec.corpora.pairs import Corpora
from gpudec.demo.sentences import read_sentences
from gpudec.demo.training import written
from gpudec.model.store.description import FORMAT_VERSION
from gpudec.settings import as_table, parse_assignments
from gpudec.systems.registry import system_named
from gpudec.train.data.inputs import TrainingFiles
from gpudec.train.pipeline import train
from gpudec.train.recipe import load_recipe
from gpudec.translator import Translator

CASES = Path(__file__).resolve().parents[1] / "tests/stored_models" / f"format-{FORMAT_VERSION}"

OWN_ALIGNMENT = ("chunk-2003",)
BEAM = 500
UNPRUNED = ("edges_per_hypothesis", "threshold", "slack", "margin", "label_margin")
SMALL = {
    "lm.order": 3,
    "channel.word_classes": 4,
    "channel.source_classes": 4,
    "channel.target_classes": 3,
    "channel.inverted_words": 3,
    "channel.inserted_strings": 2,
}
TOY_PAIRS, RAW_PAIRS, INPUT_LINES = 40, 30, 6
LEAST_LEAD = 1e-3  # of a translation over its runner-up, so that no tie-break decides it

# The toy's target puts verbs last and adjectives after their nouns, and has no articles.
WORDS = {
    "N": {"cat": "neko", "dog": "inu", "bird": "tori", "fish": "sakana", "child": "kodomo"},
    "V": {"sees": "miru", "likes": "konomu", "feeds": "kau"},
    "A": {"small": "chiisai", "white": "shiroi"},
}

# A leaf is a tag, a word, and the source word's own number or None. A node is a label and children.
Tree = tuple[Any, ...]


def toy_trees(chance: random.Random) -> tuple[Tree, Tree]:
    numbers = iter(range(100))

    def word(tag: str) -> tuple[Tree, Tree]:
        source, number = chance.choice(list(WORDS[tag])), next(numbers)
        return (tag, source, number), (tag, WORDS[tag][source], number)

    def noun_phrase(*particles: Tree) -> tuple[Tree, Tree]:
        words = [word(tag) for tag in chance.choice(["N", "N", "AN"])]
        sources, targets = zip(*words, strict=True)
        article = [("D", "the", None)] * chance.randrange(2)
        return ("NP", [*article, *sources]), ("NP", [*reversed(targets), *particles])

    subject, verb, thing = noun_phrase(), word("V"), noun_phrase(("P", "o", None))
    source = "S", [subject[0], ("VP", [verb[0], thing[0]])]
    return source, ("S", [subject[1], ("VP", [thing[1], verb[1]])])


def leaves(tree: Tree) -> list[Tree]:
    return [tree] if len(tree) == 3 else [leaf for child in tree[1] for leaf in leaves(child)]


def sentence(tree: Tree) -> str:
    return " ".join(word for _, word, _ in leaves(tree))


def brackets(tree: Tree) -> str:
    return f"({tree[0]} {tree[1] if len(tree) == 3 else ' '.join(map(brackets, tree[1]))})"


def links(source: Tree, target: Tree) -> str:
    return " ".join(
        f"{i}-{j}"
        for i, (_, _, number) in enumerate(leaves(source))
        for j, (_, _, other) in enumerate(leaves(target))
        if number is not None and number == other
    )


def toy_task(folder: Path, config: str) -> tuple[TrainingFiles, list[str], list[str] | None]:
    """The training files, and lines to translate with their trees if the recipe reads any."""
    chance, recipe = random.Random(0), load_recipe(config)
    pairs = [toy_trees(chance) for _ in range(TOY_PAIRS)]
    sources, targets = zip(*pairs, strict=True)

    def file(name: str, lines: Any, is_used: bool = True) -> Any:
        return written(folder / name, list(lines)) if is_used else None

    is_transfer = recipe.system == "transfer"
    files = TrainingFiles(
        Corpora([file("source", map(sentence, sources))], [file("target", map(sentence, targets))]),
        alignments=file("links", map(links, sources, targets), config not in OWN_ALIGNMENT),
        source_trees=file("s", map(brackets, sources), is_transfer or "subtree" in recipe.weights),
        target_trees=file("t", map(brackets, targets), is_transfer),
        tokenized=True,
    )
    tests = [toy_trees(chance)[0] for _ in range(INPUT_LINES - 1)]
    tests.append(("S", [("N", "Zoë", 0), ("VP", [("V", "sees", 1), ("N", "fish", 2)])]))
    reads_trees = recipe.search.get("constraint") == "ist"
    return files, list(map(sentence, tests)), list(map(brackets, tests)) if reads_trees else None


def raw_task(
    folder: Path, source: str, target: str, no_break: bool
) -> tuple[TrainingFiles, list[str], None]:
    sides = [read_sentences(language).train for language in (source, target)]
    pairs = [pair for pair in zip(*sides, strict=True) if len(pair[1].split()) <= 6]
    sources, targets = map(list, zip(*pairs[:RAW_PAIRS], strict=True))
    if no_break:
        targets = [line.replace("?", "\xa0?") for line in targets]
    paths = (
        written(folder / f"train.{source}", sources),
        written(folder / f"train.{target}", targets),
    )
    unseen = [line for line, _ in pairs[RAW_PAIRS:]]
    files = TrainingFiles(Corpora(paths[:1], paths[1:]))
    return files, sources[: INPUT_LINES // 2] + unseen[: INPUT_LINES // 2], None


def wide_search(system: str) -> dict[str, Any]:
    """No pruning but a wide beam, and the limits that are part of the model's meaning."""
    defaults = as_table(system_named(system).settings())
    unpruned = {key: math.inf for key in UNPRUNED if key in defaults}
    kept = {key: defaults[key] for key in ("table_limit", "chunk_beam") if key in defaults}
    return kept | unpruned | {"beam": BEAM}


def settled(case: Path, lines: list[str], trees: list[str] | None) -> dict[int, dict[str, Any]]:
    """By line, the translations that a fifth of the beam finds too, and that are no tie."""

    def translate(**settings: Any) -> Any:
        translator = Translator.load(case / "model", device="cpu", threads=1, **settings)
        return translator.translate(lines, 2, trees=trees)

    found = {}
    for place, (wide, narrow) in enumerate(
        zip(translate(), translate(beam=BEAM // 5), strict=True)
    ):
        is_tie = any(wide.score - other.score < LEAST_LEAD for other in wide.n_best[1:])
        if is_tie or wide.text != narrow.text or abs(wide.score - narrow.score) > LEAST_LEAD:
            print(f"left out, as pruning or a tie decides it: {lines[place]}")
        else:
            found[place] = {"translation": wide.text, "score": round(wide.score, 5)}
            found[place]["alignment"] = wide.alignment
    return found


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("name")
    parser.add_argument("--config", default="phrase")
    parser.add_argument("--raw", nargs=2, metavar=("SOURCE", "TARGET"))
    parser.add_argument(
        "--no-break", action="store_true", help="space the target's question marks as French does"
    )
    parser.add_argument("--set", action="append", default=[], metavar="KEY=VALUE")
    arguments = parser.parse_args()
    if (CASES / arguments.name).exists():
        parser.error(f"{CASES / arguments.name} exists, and is never replaced: choose a new name")
    recipe = load_recipe(arguments.config, SMALL | parse_assignments(arguments.set))
    recipe = replace(recipe, search=recipe.search | wide_search(recipe.system))
    with TemporaryDirectory() as name:
        folder, case = Path(name), Path(name) / "case"
        files, lines, trees = (
            raw_task(folder, *arguments.raw, arguments.no_break)
            if arguments.raw
            else toy_task(folder, arguments.config)
        )
        train(files, recipe, case / "model", threads=1, device="cpu")
        found = settled(case, lines, trees)
        written(case / "input.txt", [lines[place] for place in found])
        if trees:
            written(case / "input.trees", [trees[place] for place in found])
        expected = [json.dumps(each, ensure_ascii=False) for each in found.values()]
        written(case / "expected.jsonl", expected)
        shutil.copytree(case, CASES / arguments.name)
    for place, each in found.items():
        print(f"{lines[place]} -> {each['translation']}")


if __name__ == "__main__":
    main()
