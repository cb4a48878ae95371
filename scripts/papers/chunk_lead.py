"""The BLEU of `chunk` on Tanaka's test set, against `model4` with the same start.

The exit status is 1 if `chunk` scores under 30, or leads by under 2, or with p of 0.05 or more.
"""

import argparse
import sys
from pathlib import Path

from gpudec import Translator
from gpudec.metrics.bootstrap import paired_bootstrap
from gpudec.metrics.scoring import measure
from scripts.papers.replications.training import Workshop

LEAST_BLEU, LEAST_LEAD, SIGNIFICANCE = 30, 2, 0.05


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, help="the folder that holds tanaka/")
    parser.add_argument("output", type=Path, help="where models are kept for reuse")
    parser.add_argument("--hold-out", action="store_true", help="train on the first 47,000 pairs")
    parser.add_argument("--beside", nargs="*", default=["chunk-2003"], help="further recipes")
    arguments = parser.parse_args()
    arguments.output.mkdir(parents=True, exist_ok=True)
    workshop = Workshop(arguments.data, arguments.output, holds_out=arguments.hold_out)
    recipes, (lines, reference) = ["model4", "chunk", *arguments.beside], workshop.lines("test")
    texts = []
    for recipe in recipes:
        translator = Translator.load(workshop.trained(recipe)[0], tokenized=True, device="cpu")
        texts.append([each.text for each in translator.translate(lines)])
    found = [own["bleu"] for own in measure(texts, [reference], metrics=["bleu"], tokenize="none")]
    tests = [paired_bootstrap(found[0], own) for own in found[1:]]
    print("| recipe | BLEU | less `model4` | 95% interval | p |\n|---|---|---|---|---|")
    print(f"| `model4` | {found[0].score:.1f} | | | |")
    for recipe, test in zip(recipes[1:], tests, strict=True):
        lead = test.difference
        cells = f"{lead.score:+.1f} | {lead.low:+.1f} to {lead.high:+.1f} | {test.p_value:.3f}"
        print(f"| `{recipe}` | {test.second.score:.1f} | {cells} |")
    leads = tests[0].difference.score >= LEAST_LEAD and tests[0].p_value < SIGNIFICANCE
    return int(not (leads and found[1].score >= LEAST_BLEU))


if __name__ == "__main__":
    sys.exit(main())
