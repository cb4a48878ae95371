"""Alignment error rate and CPU time of each aligner, on the 447 gold pairs of hansards-trees.

The aligners see the text of all 2,830 pairs and none of the gold links.
"""

import argparse
import os
from pathlib import Path

from gpudec.settings import parse_assignments, updated
from gpudec.text.files import read_lines
from gpudec.text.tokens import split_tokens
from gpudec.train.align.directions import AlignSettings, align_both_ways
from gpudec.train.align.symmetrize import symmetrize
from gpudec.train.data.corpus import LINK_SHIFT
from gpudec.train.data.encoding import encode_rows

VARIANTS = ["", "stem_length=0", "aligner=fast_align", "aligner=hmm", "aligner=ibm4"]


def error_rate(found: list[set[int]], gold_lines: list[str]) -> float:
    """Och and Ney 2003: 1 - (|A & S| + |A & P|) / (|A| + |S|)."""
    hits = total = 0
    for links, line in zip(found, gold_lines, strict=True):
        gold = [link.split("-") for link in line.split()]
        possible = {int(link[0]) << LINK_SHIFT | int(link[1]) for link in gold}
        sure = {int(link[0]) << LINK_SHIFT | int(link[1]) for link in gold if len(link) == 2}
        hits += len(links & sure) + len(links & possible)
        total += len(links) + len(sure)
    return 1 - hits / total


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, help="the folder that holds hansards-trees")
    parser.add_argument("variants", nargs="*", default=VARIANTS, help='such as "aligner=hmm"')
    arguments = parser.parse_args()
    folder = arguments.data / "hansards-trees"
    gold = list(read_lines(folder / "test.fr-en.links"))
    source, target = (
        encode_rows(
            split_tokens(line)
            for part in ("test", "train")
            for line in read_lines(folder / f"{part}.{language}")
        )
        for language in ("fr", "en")
    )
    methods = ("grow-diag-final-and", "grow-diag-final")
    print(f"| settings | {' | '.join(methods)} | CPU s |\n|---|---|---|---|")
    for variant in arguments.variants:
        settings = updated(AlignSettings(), parse_assignments(variant.split()))
        before = os.times().children_user
        directions = align_both_ways(source, target, settings)
        seconds = os.times().children_user - before
        merged = (symmetrize(source[0], target[0], directions, method) for method in methods)
        rates = (error_rate([set(m.row(n)) for n in range(len(gold))], gold) for m in merged)
        cells = " | ".join(f"{rate:.1%}" for rate in rates)
        print(f"| {variant or 'default'} | {cells} | {seconds:.1f} |", flush=True)


if __name__ == "__main__":
    main()
