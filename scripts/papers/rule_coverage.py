"""Table 2 of He and Zong (2008): the share of Hiero's rules with gaps that GREM can express.

As in the paper, the grammar comes from about 500 pairs, and a rule is judged by where its gaps lie.
The last column checks our extraction: the share of the kinds r7 to r11 that is in `grem`'s table.
"""

import argparse
from collections import Counter
from collections.abc import Sequence
from itertools import islice
from pathlib import Path
from tempfile import TemporaryDirectory

import torch

from gpudec.bench.report import table
from gpudec.corpora.pairs import Corpora
from gpudec.model.rules import NONTERMINAL
from gpudec.systems.load import load_model
from gpudec.text.files import read_lines
from gpudec.train.data.inputs import TrainingFiles
from gpudec.train.pipeline import train
from gpudec.train.recipe import load_recipe

Rule = tuple[tuple[int, ...], tuple[int, ...]]

PAIRS = 502
CORPORA = {
    "Hansards": ("hansards-trees", "test.fr", "test.en", "test.fr-en.links"),
    "Tanaka": ("tanaka", "train.ja.xz", "train.en.xz", "train.ja-en.links.xz"),
}
TWO_GAPS = "two gaps"
PAPER = {"r5": 8.32, "r6": 1.83, "r7": 7.20, "r8": 6.52, "r9": 3.88, "r10": 6.46, "r11": 28.36}
PAPER |= {TWO_GAPS: 13.59}
PAPERS_RULES = 406_458

# By the gap's place in the source and in the target.
_KINDS = {
    ("first", "first"): "r5",
    ("last", "last"): "r5",
    ("first", "last"): "r6",
    ("last", "first"): "r6",
    ("first", "inside"): "r7",
    ("last", "inside"): "r8",
    ("inside", "first"): "r9",
    ("inside", "last"): "r10",
    ("inside", "inside"): "r11",
}
_MERGES = ("r5", "r6")


def kind_of(source: Sequence[int], target: Sequence[int]) -> str | None:
    """Two gaps are covered if a merge can add one of them to a rule that has only the other."""
    gaps = [place for place, symbol in enumerate(source) if symbol == NONTERMINAL]
    kinds = [
        _KINDS[_where(place, source), _where(target.index(NONTERMINAL - number), target)]
        for number, place in enumerate(gaps)
    ]
    if len(kinds) == 1:
        return kinds[0]
    return TWO_GAPS if any(kind in _MERGES for kind in kinds) else None


def _where(place: int, side: Sequence[int]) -> str:
    return "first" if place == 0 else "last" if place == len(side) - 1 else "inside"


def rules_with_gaps(files: TrainingFiles, recipe: str, folder: Path) -> list[Rule]:
    """Words have the same ids in every model of one corpus."""
    settings = {"extract.max_targets": 0, "extract.max_phrase_length": 10}
    train(files, load_recipe(recipe, settings), folder / recipe, threads=1, device="cpu")
    rules = load_model(folder / recipe).rules
    gapped = torch.from_numpy(rules.nonterminal_counts()).nonzero()[:, 0]
    sides = (
        [tuple(side.row(row)) for row in range(len(side))]
        for side in (rules.sources(gapped), rules.targets.take(gapped))
    )
    return list(zip(*sides, strict=True))


def column(data: Path, corpus: str, folder: Path) -> list[str]:
    name, *parts = CORPORA[corpus]
    for part in parts:
        lines = islice(read_lines(data / name / part), PAIRS)
        if "links" in part:  # sure links only
            lines = (" ".join(a for a in line.split() if not a.endswith("P")) for line in lines)
        (folder / part.removesuffix(".xz")).write_bytes("\n".join([*lines, ""]).encode())
    source, target, links = (folder / part.removesuffix(".xz") for part in parts)
    files = TrainingFiles(Corpora([source], [target]), alignments=links, tokenized=True)
    kinds = {rule: kind_of(*rule) for rule in rules_with_gaps(files, "hiero", folder)}
    counts = Counter(kinds.values())
    shares = [100 * counts[kind] / len(kinds) for kind in PAPER]
    stored = {rule for rule, kind in kinds.items() if kind not in (*_MERGES, TWO_GAPS, None)}
    found = 100 * len(stored.intersection(rules_with_gaps(files, "grem", folder))) / len(stored)
    return [f"{len(kinds):,}", *(f"{share:.1f}" for share in (*shares, sum(shares), found))]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, help="the folder that holds the corpora")
    data = parser.parse_args().data
    theirs = (f"{share:.1f}" for share in (*PAPER.values(), sum(PAPER.values())))
    rows = [["paper", f"{PAPERS_RULES:,}", *theirs, ""]]
    for corpus in CORPORA:
        with TemporaryDirectory() as folder:
            rows.append([corpus, *column(data, corpus, Path(folder))])
    print(table(["", "rules", *PAPER, "covered", "extracted"], rows))


if __name__ == "__main__":
    main()
