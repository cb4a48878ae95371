"""Time and working memory against sentence length, on one thread (Linux).

Working memory is what a fresh translator adds to the process, the mapped model apart.
"""

import argparse
import gc
import re
import time
from collections import defaultdict
from pathlib import Path

from gpudec import Translator
from gpudec.bench.report import new_figure, table
from gpudec.model.formats.release import release_freed_memory
from gpudec.model.model import Model
from gpudec.systems.load import load_model
from gpudec.text.counting import count_words
from gpudec.text.files import read_lines

STEP, LONGEST = 10, 100


def private_megabytes() -> float:
    gc.collect()
    release_freed_memory()
    return int(re.search(r"RssAnon:\s*(\d+)", Path("/proc/self/status").read_text())[1]) / 1000


def measure(model: Model, lines: list[str]) -> tuple[float, float]:
    before = private_megabytes()
    translator = Translator(model, device="cpu", threads=1)
    translator.translate(["."])
    start = time.process_time()
    translator.translate(lines)
    return time.process_time() - start, private_megabytes() - before


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("model", type=Path)
    parser.add_argument("texts", type=Path, nargs="+")
    parser.add_argument("--sentences", type=int, default=64, help="the most of each length")
    parser.add_argument("--plot", type=Path)
    arguments = parser.parse_args()
    model = load_model(arguments.model)
    groups = defaultdict(list)
    for line in dict.fromkeys(line for path in arguments.texts for line in read_lines(path)):
        words = count_words([line], model.source_language)[0]
        if 0 < words <= LONGEST:
            groups[(words - 1) // STEP].append(line)
    rows = []
    for _, lines in sorted(groups.items()):
        lines = lines[: arguments.sentences]
        words = count_words(lines, model.source_language)[0]
        # The first pass brings the model's pages into memory.
        for _ in range(2):
            seconds, megabytes = measure(model, lines)
        rows.append(
            (words / len(lines), len(lines), 1e3 * seconds / len(lines), words / seconds, megabytes)
        )
    header = ["mean words", "sentences", "ms a sentence", "words/s", "working MB"]
    print(table(header, ([f"{value:,.0f}" for value in row] for row in rows)))
    if arguments.plot:
        figure, columns = new_figure(), list(zip(*rows, strict=True))
        for axes, column in zip(figure.subplots(1, 2), (2, 4), strict=True):
            axes.plot(columns[0], columns[column], "o-")
            axes.set(xlabel="words in the sentence", ylabel=header[column], xlim=0, ylim=0)
            axes.grid(alpha=0.3)
        figure.savefig(arguments.plot)


if __name__ == "__main__":
    main()
