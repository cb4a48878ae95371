"""Translate a file once for each line of standard input, and write the CPU seconds that it took.

The first figure is that of loading and a first pass. Only the public API is used, so this runs in
any release.
"""

import argparse
import sys
import time
from pathlib import Path

from gpudec import Translator


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("model")
    parser.add_argument("input", type=Path)
    parser.add_argument("--tokenized", action="store_true")
    arguments = parser.parse_args()
    lines = arguments.input.read_text("utf-8").removesuffix("\n").split("\n")
    translator = Translator.load(
        arguments.model, device="cpu", threads=1, tokenized=arguments.tokenized
    )
    translator.translate(lines)
    print(time.process_time(), flush=True)
    for _ in sys.stdin:
        start = time.process_time()
        translator.translate(lines)
        print(time.process_time() - start, flush=True)


if __name__ == "__main__":
    main()
