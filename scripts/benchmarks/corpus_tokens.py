"""Tokenizing a raw corpus for training, here and in the first release, in CPU seconds.

Each learns its own tokenizers, as `gpudec train` does, and then turns both sides into word ids.
The exit status is 1 unless the second step takes under a quarter of the release's time.
"""

import argparse
import sys
from itertools import islice
from pathlib import Path
from tempfile import TemporaryDirectory

from gpudec.text.files import read_lines
from scripts.common.checkout import HERE, Checkout

MOST_RATIO = 0.25

# Runs the training stage itself, and times apart the call that learns the tokenizer.
_TIMED = """
import sys, time
from pathlib import Path
from types import SimpleNamespace
from gpudec.text.tokenizer import TokenizerSettings
from gpudec.train import stages

path, side, folder = sys.argv[1:]
learn, learning = stages.train_tokenizer, []

def timed(*arguments):
    start = time.process_time()
    tokenizer = learn(*arguments)
    learning.append(time.process_time() - start)
    return tokenizer

stages.train_tokenizer = timed
stage = SimpleNamespace(findings={}, folder=Path(folder), progress=max, save=lambda *_: None)
work = SimpleNamespace(run=lambda name, inputs, make: make(stage))
recipe = SimpleNamespace(tokenize=TokenizerSettings(), seed=0)
text, start = stages.Text.read(Path(path), None), time.process_time()
summary = stages.Stages(work, recipe, 1, None).tokenize(text, side, Path(path).suffix[1:], True)
print(learning[0], time.process_time() - start - learning[0], summary)
"""


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("release", type=Path, help="a checkout of the first release")
    for side in "source", "target":
        parser.add_argument(side, type=Path, help="raw text, with a name such as train.ja.xz")
    parser.add_argument("--lines", type=int, help="take only the first lines")
    arguments = parser.parse_args()
    print("| release | text | learning, s | tokenizing, s |\n|---|---|---|---|")
    totals = dict.fromkeys(("first", "this"), 0.0)
    with TemporaryDirectory() as scratch:
        for side in "source", "target":
            path = getattr(arguments, side)
            text = Path(scratch, side + path.suffixes[0])
            lines = islice(read_lines(path), arguments.lines)
            text.write_text("".join(line + "\n" for line in lines), encoding="utf-8")
            for name, root in zip(totals, (arguments.release, HERE), strict=True):
                with Checkout(root, Path(scratch)).python("-c", _TIMED, text, side, scratch) as run:
                    output = run.communicate()[0].decode()
                learning, tokenizing, summary = output.strip().split(maxsplit=2)
                totals[name] += float(tokenizing)
                seconds = f"{float(learning):.1f} | {float(tokenizing):.1f}"
                print(f"| {name} | {summary} | {seconds} |", flush=True)
    ratio = totals["this"] / totals["first"]
    print(f"\nTokenizing takes {ratio:.2f} of the first release's time.")
    return int(ratio >= MOST_RATIO)


if __name__ == "__main__":
    sys.exit(main())
