"""Translate a file once for each line of standard input, and write the CPU seconds that it took.

Before that come loading and a first pass, whose mean model score is written. Only the public API is
used, so this runs in any release.
"""

import argparse
import json
import sys
import time
from pathlib import Path
from statistics import mean

from gpudec import Translator


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("model")
    parser.add_argument("input", type=Path)
    parser.add_argument("--tokenized", action="store_true")
    parser.add_argument("--fresh", action="store_true", help="no pass finds anything cached")
    parser.add_argument("--settings", type=json.loads, default={}, help="of the search, in JSON")
    arguments = parser.parse_args()
    lines = arguments.input.read_text("utf-8").removesuffix("\n").split("\n")
    options = {"device": "cpu", "threads": 1, "tokenized": arguments.tokenized} | arguments.settings
    translator = Translator.load(arguments.model, **options)
    print(mean(each.score for each in translator.translate(lines)), flush=True)
    for _ in sys.stdin:
        if arguments.fresh:
            translator = Translator(translator.model, **options)
            translator.translate(lines[:1])  # start-up is not timed
        start = time.process_time()
        translator.translate(lines)
        print(time.process_time() - start, flush=True)


if __name__ == "__main__":
    main()
