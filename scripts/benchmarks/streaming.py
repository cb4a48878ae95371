"""How soon `gpudec translate` answers, and whether its memory grows with the input.

The lines are distinct: each joins the first half of one line of TEXT to the second half of another.
Flags after TEXT go to `gpudec translate`.
"""

import argparse
import subprocess
import sys
import time
from itertools import count, islice

from gpudec.bench.engines import run_command
from gpudec.text.files import read_lines

SIZES = (50_000, 500_000)


def distinct_lines(lines: list[str], wanted: int) -> list[str]:
    rows = [line.split() for line in lines]
    found: dict[str, None] = {}
    for shift in islice(count(), len(rows)):
        for first, second in zip(rows, rows[shift:] + rows[:shift], strict=True):
            found[" ".join(first[: len(first) // 2] + second[len(second) // 2 :])] = None
        if len(found) >= wanted:
            return list(found)[:wanted]
    sys.exit(f"TEXT is too short to make {wanted:,} distinct lines")


def seconds_to_first_line(command: list[str], line: str) -> float:
    start = time.perf_counter()
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as process:
        process.stdin.write(f"{line}\n".encode())
        process.stdin.flush()
        if not process.stdout.readline():
            sys.exit("gpudec translate gave no answer")
        return time.perf_counter() - start


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("model")
    parser.add_argument("text", help="tokenized sentences")
    arguments, flags = parser.parse_known_args()
    command = [sys.executable, "-m", "gpudec", "translate", "-q", "-m", arguments.model, *flags]
    lines = distinct_lines(list(read_lines(arguments.text)), max(SIZES))
    # The first run may have to import the model and compile kernels.
    waits = [seconds_to_first_line(command, lines[0]) for _ in range(4)][1:]
    print(f"first line out after {min(waits):.1f} to {max(waits):.1f} s")
    for size in SIZES:
        run = run_command(command, lines[:size])
        print(
            f"{size:>7,} lines: {run.seconds:.0f} s, peak {run.peak_megabytes:.0f} MB", flush=True
        )


if __name__ == "__main__":
    main()
