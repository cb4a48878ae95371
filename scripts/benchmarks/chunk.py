"""The time and memory of training `chunk`, and the words per CPU second of the three decoders.

The exit status is 1 if training passes 30 minutes or 8 GB, or a decoder makes under 1,000 words/s.
"""

import argparse
import sys
import time
from pathlib import Path

from gpudec.bench.engines import Gpudec
from gpudec.device.runtime import CPU
from gpudec.stream.decoder import search_settings
from scripts.benchmarks.training import measure, training_command
from scripts.common.training_tasks import TASKS

MOST_SECONDS, MOST_GIGABYTES, LEAST_SPEED = 1800, 8, 1000
LONG_WORDS = 100
TASK = TASKS["tanaka-ja-en"]


def time_training(data: Path, folder: Path, step: int) -> bool:
    rows = measure([*training_command(TASK, data, folder, step), "--config", "chunk"])
    print("| stage | seconds | peak GB |\n|---|---|---|")
    for stage, (seconds, peak) in rows.items():
        if stage != "all but align":
            print(f"| {stage} | {seconds:.0f} | {peak:.2f} |")
    return rows["all"][0] <= MOST_SECONDS and rows["all"][1] <= MOST_GIGABYTES


def time_decoding(data: Path, models: list[Path], rounds: int) -> bool:
    lines = TASK.lines(data, "test", TASK.source)
    words = " ".join(lines).split()
    starts = range(0, 10 * LONG_WORDS, LONG_WORDS)
    long_lines = [" ".join(words[start : start + LONG_WORDS]) for start in starts]
    print(f"| model | beam | words/s | in lines of {LONG_WORDS} words |\n|---|---|---|---|")
    speeds = []
    for path in models:
        engine = Gpudec(path, CPU, True, {})
        beam = str(search_settings(engine.model, {}).beam)
        usual, long = (
            max(speed(engine, text, beam) for _ in range(rounds)) for text in (lines, long_lines)
        )
        print(f"| `{path.name}` | {beam} | {usual:,.0f} | {long:,.0f} |", flush=True)
        speeds.append(usual)
    return min(speeds) >= LEAST_SPEED


def speed(engine: Gpudec, lines: list[str], beam: str) -> float:
    """Loading the model is part of the time."""
    start = time.process_time()
    engine.translate(lines, beam, 1)
    return len(" ".join(lines).split()) / (time.process_time() - start)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, help="the folder that holds the corpora")
    parser.add_argument("--train", type=Path, metavar="FOLDER", help="a new folder to train in")
    parser.add_argument("--step", type=int, default=1, help="train on every n-th pair")
    parser.add_argument("--models", nargs="+", type=Path, help="Japanese-English models to time")
    parser.add_argument("--rounds", type=int, default=2)
    arguments = parser.parse_args()
    if not (arguments.train or arguments.models):
        parser.error("give --train, --models or both")
    results = []
    if arguments.train:
        results.append(time_training(arguments.data, arguments.train, arguments.step))
    if arguments.models:
        results.append(time_decoding(arguments.data, arguments.models, arguments.rounds))
    return int(not all(results))


if __name__ == "__main__":
    sys.exit(main())
