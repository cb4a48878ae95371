"""Time a 5-gram model's estimation on a corpus's English, then its queries beside KenLM's."""

import argparse
import re
import resource
import time
from itertools import chain, islice
from pathlib import Path

from gpudec.bench.lm import measure_lm
from gpudec.model.lm.language_model import LanguageModel
from gpudec.model.token_rows import numbered
from gpudec.text.files import read_lines
from gpudec.text.tokens import split_tokens
from gpudec.text.tokens.block import TokenBlock
from gpudec.train.lm.kneser_ney import estimate
from gpudec.train.lm.settings import LmSettings

PUNCTUATION = re.compile("""[-.,()"';:]""")


def tokenized(path: Path, limit: int | None = None) -> str:
    text = "".join(f"{line}\n" for line in islice(read_lines(path), limit))
    return PUNCTUATION.sub(lambda match: f" {match[0]} ", text)


def report(step: str, start: float) -> None:
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    print(f"{step}: {time.process_time() - start:.1f} CPU s, peak so far {peak:,.0f} MB")


def train(path: Path, limit: int | None) -> LanguageModel:
    rows, words = numbered([TokenBlock.split(tokenized(path, limit).encode())])
    start = time.process_time()
    ngrams = estimate([(rows, words)], LmSettings())
    report(f"{len(rows.values):,} tokens to {sum(map(len, ngrams.levels)):,} n-grams", start)
    start = time.process_time()
    lm = LanguageModel.build(ngrams)
    report(f"automaton of {sum(t.nbytes for t in lm.tensors().values()) / 2**20:,.0f} MB", start)
    return lm


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, help="the folder that holds kyoto/ and tanaka/")
    parser.add_argument("--corpus", choices=("kyoto", "tanaka"), default="kyoto")
    parser.add_argument("--lines", type=int, help="train on only this many lines")
    arguments = parser.parse_args()
    folder = arguments.data / arguments.corpus
    lm = train(folder / "train.en.xz", arguments.lines)
    held_out = (tokenized(folder / name).split("\n")[:-1] for name in ("dev.en", "test.en"))
    for speed in measure_lm(lm, list(map(split_tokens, chain.from_iterable(held_out)))):
        print(f"{speed.engine}, {speed.method}: {speed.queries_per_second:,.0f} queries/s")


if __name__ == "__main__":
    main()
