"""Whether a glossary's terms are all used, and what a large one costs.

The terms are stretches of the input itself, so that many lines have one, and are filled up with
terms that no line has. Each gets a made-up translation that can be counted. Times are the CPU
seconds of one thread, in passes that take turns. The exit status is 1 if a term is missing, if a
line without one changes, or if the glossary costs 10% or more.
"""

import argparse
import random
import re
import sys
import time
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory
from typing import Any

from gpudec.model.model import Model
from gpudec.systems.load import load_model
from gpudec.text.files import read_lines
from gpudec.text.spacing import UNSPACED
from gpudec.translator import Translator

MOST_COST = 0.1
_WORDS = re.compile(r"(?<!\S)[^\W\d_]{4,}(?: [^\W\d_]+){0,2}(?![^\s.,])")
_RUN = re.compile(r"[一-鿿]{2,4}")


def chosen_terms(lines: list[str], found: int, size: int) -> dict[str, str]:
    """`found` of them are in the lines. The others begin as those do, which costs the most."""
    rng, text = random.Random(0), "\n".join(lines)
    stretches = sorted(
        {each.lower() for each in (_RUN if UNSPACED.search(text[:200]) else _WORDS).findall(text)}
    )
    terms = dict.fromkeys(rng.sample(stretches, min(found, len(stretches))))
    while len(terms) < size:
        terms[f"{rng.choice(stretches)} q{_letters(len(terms))}"] = None
    return {term: f"Zq{_letters(number)}qz" for number, term in enumerate(terms)}


def _letters(number: int) -> str:
    return "".join(chr(ord("a") + int(digit)) for digit in str(number))


def expected_terms(line: str, terms: list[str]) -> list[str]:
    """By plain search: the longest matches first, and none over another."""
    line, matches = line.lower(), []
    for term in filter(line.__contains__, terms):
        edge = ("", "") if UNSPACED.match(term) else (r"(?<!\w)", r"(?!\w)")
        starts = re.finditer(f"{edge[0]}(?={re.escape(term)}{edge[1]})", line)
        matches += [(-len(term), start.start(), term) for start in starts]
    taken: set[int] = set()
    kept = []
    for _, start, term in sorted(matches):
        if taken.isdisjoint(places := range(start, start + len(term))):
            taken.update(places)
            kept.append(term)
    return kept


def timed(translator: Translator, lines: list[str]) -> tuple[float, list[str]]:
    start = time.process_time()
    texts = [translation.text for translation in translator.translate(lines)]
    return time.process_time() - start, texts


def started(model: Model, line: str, options: dict[str, Any]) -> tuple[float, Translator]:
    start = time.process_time()
    translator = Translator(model, device="cpu", threads=1, **options)
    translator.translate([line])
    return time.process_time() - start, translator


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("model", type=Path)
    parser.add_argument("input", type=Path, help="raw text")
    parser.add_argument("--size", type=int, default=100_000, help="terms in the glossary")
    parser.add_argument("--found", type=int, default=300, help="of those, terms from the input")
    parser.add_argument("--lines", type=int, default=10_000)
    parser.add_argument("--beam", type=int, help="[default: the model's]")
    parser.add_argument("--rounds", type=int, default=5)
    arguments = parser.parse_args()
    lines = list(read_lines(arguments.input))[: arguments.lines]
    terms = chosen_terms(lines, arguments.found, arguments.size)
    model, settings = (
        load_model(arguments.model),
        {"beam": arguments.beam} if arguments.beam else {},
    )
    plain = Translator(model, device="cpu", threads=1, **settings)
    _, before = timed(plain, lines)
    with TemporaryDirectory() as folder:
        path = Path(folder, "terms.tsv")
        path.write_text("".join(f"{term}\t{text}\n" for term, text in terms.items()), "utf-8")
        loading = -started(model, lines[0], settings)[0]
        seconds, forced = started(model, lines[0], settings | {"glossary": path})
        loading += seconds
    _, after = timed(forced, lines)

    present = list(terms)[: arguments.found]
    wanted = [[terms[term].lower() for term in expected_terms(line, present)] for line in lines]
    used = sum(
        min(own.count(word), text.lower().count(word))
        for own, text in zip(wanted, after, strict=True)
        for word in set(own)
    )
    without = [old == new for own, old, new in zip(wanted, before, after, strict=True) if not own]
    ratios = [timed(plain, lines)[0] / timed(forced, lines)[0] for _ in range(arguments.rounds)]
    total, ratio = sum(map(len, wanted)), median(ratios)
    print(
        "| lines | terms used | lines with no term, unchanged | speed, with / without | loading |"
    )
    print("|---|---|---|---|---|")
    print(
        f"| {len(lines):,} | {used:,} of {total:,} | {sum(without):,} of {len(without):,} "
        f"| {ratio:.3f} | {loading:.2f} s |"
    )
    return int(used < total or not all(without) or ratio <= 1 - MOST_COST)


if __name__ == "__main__":
    sys.exit(main())
