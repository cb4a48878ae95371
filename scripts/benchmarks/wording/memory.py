"""Whether a translation memory's lines all come back, and what a large one costs.

FOLDER has one language's catalogs. The memory is their training pairs, filled up with altered
copies that no line matches. The timed lines are those of the test sets that it does not hold, so
it saves no search. Times are one thread's CPU seconds, in passes that take turns. The exit status
is 1 if a line does not come back, if another line changes, or if the memory costs 10% or more.
"""

import argparse
import json
import resource
import sys
import time
from itertools import count, islice
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory

import pyarrow as pa
import pyarrow.parquet as pq

from gpudec import Translator
from gpudec.text.files import read_lines

MOST_COST = 0.1
_LETTERS = str.maketrans("0123456789", "abcdefghij")


def returned(model: Path, pairs: list[tuple[str, str]]) -> tuple[int, int]:
    """How many distinct sources get their last stored translation, and how many there are."""
    wanted = {source: target for source, target in pairs if source.strip() and target.strip()}
    found = Translator.load(model, device="cpu", tm=pairs).translate_documents(wanted)
    return sum(map(str.__eq__, found, wanted.values())), len(wanted)


def write_filled(pairs: list[tuple[str, str]], size: int, path: Path) -> None:
    endings = (f" q{str(number).translate(_LETTERS)}" if number else "" for number in count())
    copies = ((source + ending, target + ending) for ending in endings for source, target in pairs)
    sources, targets = zip(*islice(copies, size), strict=True)
    pq.write_table(pa.table({"source": sources, "target": targets}), path)


def seconds(translator: Translator, lines: list[str]) -> float:
    start = time.process_time()
    translator.translate(lines)
    return time.process_time() - start


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("model", type=Path)
    parser.add_argument("folder", type=Path, help="such as catalogs/fr")
    parser.add_argument("--size", type=int, default=1_000_000, help="pairs in the large memory")
    parser.add_argument("--beam", type=int, help="[default: the model's]")
    parser.add_argument("--rounds", type=int, default=9)
    arguments = parser.parse_args()
    model, folder = arguments.model, arguments.folder
    sides = (read_lines(folder / f"train.{language}.xz") for language in ("en", folder.name))
    pairs = list(zip(*sides, strict=True))
    tests = (read_lines(folder / f"{name}.jsonl") for name in ("test", "programs"))
    messages = [(each["text"], each["ref"]) for lines in tests for each in map(json.loads, lines)]
    back = [returned(model, own) for own in (pairs, messages)]

    options = {"device": "cpu", "threads": 1} | ({"beam": arguments.beam} if arguments.beam else {})
    plain = Translator.load(model, **options)
    with TemporaryDirectory() as scratch:
        write_filled(pairs, arguments.size, path := Path(scratch, "memory.parquet"))
        start = time.process_time()
        large = Translator.load(model, tm=path, **options)
        loading = time.process_time() - start
    lines = [line for text, _ in messages for line in text.splitlines() if line.strip()]
    others = {
        line: found
        for line, found in zip(lines, large.translate(lines), strict=True)
        if not found.memory
    }
    lines = list(others)
    unchanged = sum(a == b for a, b in zip(plain.translate(lines), others.values(), strict=True))
    ratio = median(seconds(plain, lines) / seconds(large, lines) for _ in range(arguments.rounds))
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6
    print("| lines back | messages back | others unchanged | speed, with / without | loading |")
    print("|---|---|---|---|---|")
    cells = [f"{found:,} of {total:,}" for found, total in (*back, (unchanged, len(lines)))]
    print(f"| {' | '.join(cells)} | {ratio:.3f} | {loading:.1f} s |\n\npeak memory: {peak:.1f} GB")
    is_whole = all(found == total for found, total in back) and unchanged == len(lines)
    return int(not is_whole or ratio <= 1 - MOST_COST)


if __name__ == "__main__":
    sys.exit(main())
