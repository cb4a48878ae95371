"""What `gpudec translate` costs around the search: CPU time a line, and memory as input grows.

    python scripts/bench_streaming.py MODEL TEXT [--tokenized] [other flags of translate]

The search is replaced by one that answers at once with arbitrary words, and its time is left out.
TEXT is repeated to 50,000 and then 500,000 lines, which is fair here: nothing caches whole lines.
"""

import os
import resource
import sys
import tempfile
import time
from collections.abc import Sequence
from itertools import cycle, islice
from pathlib import Path
from unittest.mock import patch

import numpy as np

from gpudec.cli.main import run
from gpudec.model.load import load_model
from gpudec.search.candidates import Candidates
from gpudec.systems.decoder import Decoder
from gpudec.text.files import read_lines

SIZES = (50_000, 500_000)
UNKNOWN_EVERY = 100  # words
search_seconds = np.zeros(1)


def instant_search(decoder: Decoder, rows: Sequence[Sequence[str]], n_best: int = 1) -> Candidates:
    started = time.thread_time()
    word_offsets = np.cumsum([0, *map(len, rows)])
    words = np.arange(word_offsets[-1], dtype=np.int32) * 7 % len(decoder.model.target_words)
    words[::UNKNOWN_EVERY] = ~0
    columns = sum(map(len, decoder.model.weights.values()))
    found = Candidates(
        offsets=np.arange(len(rows) + 1),
        scores=np.zeros(len(rows), np.float32),
        features=np.zeros((len(rows), columns), np.float32),
        word_offsets=word_offsets,
        words=words,
        step_offsets=np.zeros(len(rows) + 1, np.int64),
        steps=np.zeros((0, 4), np.int32),
    )
    search_seconds[0] += time.thread_time() - started
    return found


def cpu_seconds(arguments: list[str]) -> float:
    search_seconds[0], started = 0, time.process_time()
    if status := run(arguments):
        sys.exit(status)
    return time.process_time() - started - search_seconds[0]


def main(model_path: str, text: str, *flags: str) -> None:
    lines, model = list(read_lines(text)), load_model(model_path)
    with (
        tempfile.TemporaryDirectory() as folder,
        patch.object(Decoder, "decode", instant_search),
        patch("gpudec.model.load.load_model", return_value=model),
    ):
        path = Path(folder) / "input"
        command = ["translate", "-q", "-m", model_path, "-i", str(path), "-o", os.devnull, *flags]
        path.touch()
        cpu_seconds(command)
        start_up = cpu_seconds(command)
        for size in SIZES:
            with path.open("w", encoding="utf-8") as file:
                file.writelines(f"{line}\n" for line in islice(cycle(lines), size))
            seconds = cpu_seconds(command) - start_up
            peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
            print(f"{size:>7,} lines: {seconds / size * 1e6:.1f} µs a line, peak {peak:.0f} MB")


if __name__ == "__main__":
    main(*sys.argv[1:])
