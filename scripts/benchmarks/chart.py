"""The chart systems at their default beams: words per CPU second, and memory for long sentences.

The exit status is 1 if a later model is slower than the first, or the memory passes 4 GB.
"""

import argparse
import sys
import time
from itertools import chain
from pathlib import Path

from gpudec.bench.engines import Gpudec, run_command
from gpudec.device.runtime import CPU
from gpudec.stream.decoder import search_settings
from gpudec.text.files import read_lines

LONG_WORDS = 100
MOST_MEGABYTES = 4000


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("input", type=Path, help="tokenized sentences")
    parser.add_argument("models", nargs="+", type=Path, help="hiero first")
    parser.add_argument("--rounds", type=int, default=3)
    parser.add_argument("--batch", type=int, default=16, help="long sentences in one batch")
    arguments = parser.parse_args()
    lines = list(read_lines(arguments.input))
    words = list(chain.from_iterable(map(str.split, lines)))
    starts = range(0, min(len(words), arguments.batch * LONG_WORDS), LONG_WORDS)
    long_lines = [" ".join(words[start : start + LONG_WORDS]) for start in starts]
    engines = [Gpudec(path, CPU, True, {}) for path in arguments.models]
    beams = [str(search_settings(engine.model, {}).beam) for engine in engines]
    speeds = [0.0] * len(engines)
    for _ in range(arguments.rounds):
        for place, (engine, beam) in enumerate(zip(engines, beams, strict=True)):
            start = time.process_time()
            engine.translate(lines, beam, 1)
            speeds[place] = max(speeds[place], len(words) / (time.process_time() - start))
    print("| system | beam | words/s | ratio | peak MB, long sentences |\n|---|---|---|---|---|")
    peaks = []
    for engine, beam, speed in zip(engines, beams, speeds, strict=True):
        command = [*engine.command(beam, 1), "--batch-size", str(arguments.batch)]
        peaks.append(run_command(command, long_lines).peak_megabytes)
        figures = f"{beam} | {speed:,.0f} | {speed / speeds[0]:.2f} | {peaks[-1]:,.0f}"
        print(f"| `{engine.model.system}` | {figures} |", flush=True)
    return int(min(speeds) < speeds[0] or max(peaks) > MOST_MEGABYTES)


if __name__ == "__main__":
    sys.exit(main())
