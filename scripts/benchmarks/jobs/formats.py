"""Parquet, CSV and JSON Lines against a plain file of the same lines: speed and peak memory.

The lines are distinct, as in streaming.py, and each record has three more columns. The Parquet
file is one row group. Other flags go to `gpudec translate`.
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path
from statistics import median
from typing import NamedTuple

FORMATS = ("txt", "parquet", "csv", "jsonl.zst")
SMALLER = 4  # the memory is also taken for an input so many times smaller


class Cost(NamedTuple):
    seconds: float
    cpu_seconds: float
    peak_mb: float


def write_inputs(text: str, rows: int, folder: Path, endings: list[str]) -> None:
    import pyarrow as pa
    import pyarrow.csv
    import pyarrow.parquet as pq

    from gpudec.text.files import open_output, read_lines
    from scripts.benchmarks.streaming import distinct_lines

    lines = distinct_lines(list(read_lines(text)), rows)
    table = pa.table(
        {
            "id": range(rows),
            "text": lines,
            "url": [f"https://example.org/{row * 2654435761 % 2**32:x}" for row in range(rows)],
            "score": [row % 1000 / 8 for row in range(rows)],
        }
    )
    for name, own in (("in", table), ("small", table[: rows // SMALLER]), ("one", table[:1])):
        for ending in endings:
            with open_output(folder / f"{name}.{ending}") as file:
                if ending == "parquet":
                    pq.write_table(own, file, row_group_size=rows)
                elif ending == "csv":
                    pyarrow.csv.write_csv(own, file)
                else:
                    for row in (row for batch in own.to_batches(9999) for row in batch.to_pylist()):
                        line = (
                            row["text"] if ending == "txt" else json.dumps(row, ensure_ascii=False)
                        )
                        file.write(f"{line}\n".encode())


def check_outputs(folder: Path, endings: list[str]) -> None:
    """Each must be its input, with the plain file's translations for its texts."""
    import pyarrow as pa
    import pyarrow.csv
    import pyarrow.json
    import pyarrow.parquet as pq

    from gpudec.text.files import read_lines

    readers = {
        "parquet": pq.read_table,
        "csv": pyarrow.csv.read_csv,
        "jsonl.zst": pyarrow.json.read_json,
    }
    texts = pa.array(read_lines(folder / "out.txt"))
    for ending in endings[1:]:
        given, found = (readers[ending](folder / f"{name}.{ending}") for name in ("in", "out"))
        if not found.equals(given.set_column(1, "text", texts)):
            raise RuntimeError(f"out.{ending} is not its input with the plain file's translations")


def cost_of(command: list[str], source: Path) -> Cost:
    ending = source.name.partition(".")[2]
    output = source.with_name(f"{'out' if source.name.startswith('in.') else 'spare'}.{ending}")
    words = [*command, "-i", source, "-o", output, *["--field", "text"] * (ending != "txt")]
    start = time.perf_counter()
    _, status, usage = os.wait4(subprocess.Popen(words).pid, 0)
    if status:
        sys.exit(f"{source.name} could not be translated")
    cpu_seconds = usage.ru_utime + usage.ru_stime
    return Cost(time.perf_counter() - start, cpu_seconds, usage.ru_maxrss * 1024 / 1e6)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, allow_abbrev=False)
    parser.add_argument("model")
    parser.add_argument("text", help="tokenized sentences")
    parser.add_argument("--rows", type=int, default=2_000_000)
    parser.add_argument("--rounds", type=int, default=1)
    parser.add_argument("--formats", nargs="+", choices=FORMATS[1:], default=FORMATS[1:])
    arguments, flags = parser.parse_known_args()
    endings = [FORMATS[0], *arguments.formats]
    command = [sys.executable, "-m", "gpudec", "translate", "-q", "-m", arguments.model]
    command += ["--tokenized", *flags]
    # A child's peak memory starts at its parent's, so the tables are kept out of this process.
    with (
        tempfile.TemporaryDirectory() as name,
        ProcessPoolExecutor(1, get_context("spawn")) as pool,
    ):
        folder, costs = Path(name), {ending: [] for ending in endings}
        pool.submit(write_inputs, arguments.text, arguments.rows, folder, endings).result()
        cost_of(command, folder / "one.txt")  # compiles the kernels
        for number in range(arguments.rounds):
            # Every other round runs backwards, so that a drift in the machine's speed favours none.
            for ending in endings[:: -1 if number % 2 else 1]:
                costs[ending].append(cost_of(command, folder / f"in.{ending}"))
        pool.submit(check_outputs, folder, endings).result()
        small = {ending: cost_of(command, folder / f"small.{ending}") for ending in endings}
    sizes = f"MB at {arguments.rows // SMALLER:,} rows | MB at {arguments.rows:,}"
    print(f"| format | seconds | speed | speed by CPU time | {sizes} |\n{'|---' * 6}|")
    for ending, own in costs.items():
        pairs = list(zip(costs[FORMATS[0]], own, strict=True))
        speed, cpu_speed = (median(plain[at] / cost[at] for plain, cost in pairs) for at in (0, 1))
        seconds, peak = median(cost.seconds for cost in own), max(cost.peak_mb for cost in own)
        memory = f"{small[ending].peak_mb:.0f} | {peak:.0f}"
        print(f"| {ending} | {seconds:.1f} | {speed:.0%} | {cpu_speed:.0%} | {memory} |")
    print("\nEvery output has the plain file's translations, and its other columns unchanged.")


if __name__ == "__main__":
    main()
