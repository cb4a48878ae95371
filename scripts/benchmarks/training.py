"""Stage times and peak memory of `gpudec train` on a tenth of raw Kyoto, and on all of it.

Memory is the resident size of the command and its aligners together, read from /proc ten times a
second. The models and their work folders stay in the output folder.
"""

import re
import subprocess
import sys
import threading
import time
from collections import defaultdict
from contextlib import suppress
from pathlib import Path

from scripts.common.training_tasks import TASKS, Task, argument_parser

STAGE_LINE = re.compile(r"(\w+) +(?:([0-9.]+) s|reused)  ")
Row = tuple[float, float]  # seconds, and the peak in GB


def resident_gigabytes(pid: int) -> float:
    total = 0.0
    with suppress(OSError, TypeError):  # The process may end while it is being read.
        total += int(re.search(r"VmRSS:\s*(\d+)", Path(f"/proc/{pid}/status").read_text())[1])
        total *= 1024 / 1e9
        for children in Path(f"/proc/{pid}/task").glob("*/children"):
            total += sum(resident_gigabytes(int(child)) for child in children.read_text().split())
    return total


def measure(command: list[object]) -> dict[str, Row]:
    """A row for each stage, and for the whole command."""
    rows: dict[str, Row] = defaultdict(lambda: (0.0, 0.0))
    samples, counted, start = [0.0], 0, time.perf_counter()
    with subprocess.Popen(list(map(str, command)), stderr=subprocess.PIPE, text=True) as process:

        def sample() -> None:
            while process.poll() is None:
                samples.append(resident_gigabytes(process.pid))
                time.sleep(0.1)

        threading.Thread(target=sample, daemon=True).start()
        for line in process.stderr:
            print(line, end="", file=sys.stderr)
            if match := STAGE_LINE.match(line):
                if not match[2]:
                    process.terminate()
                    sys.exit("a stage was reused, so it cannot be timed: name a new output folder")
                seconds, peak = rows[match[1]]
                rows[match[1]] = seconds + float(match[2]), max(peak, *samples[counted:])
                counted = len(samples) - 1
    if process.returncode:
        sys.exit(process.returncode)
    seconds = time.perf_counter() - start
    others = max(peak for stage, (_, peak) in rows.items() if stage != "align")
    rows["all but align"] = seconds - rows["align"][0], max(others, *samples[counted:])
    rows["all"] = seconds, max(samples)
    return rows


def training_command(task: Task, data: Path, folder: Path, step: int) -> list[object]:
    files = task.sample(task.files(data), folder, step)
    return [
        *(sys.executable, "-m", "gpudec", "train"),
        *("--src", *files.corpora.sources, "--tgt", *files.corpora.targets),
        *("--dev-src", files.dev_source, "--dev-tgt", *files.dev_targets),
        *("-o", folder / "model", "--work-dir", folder / "work", "--force"),
        *(["--tokenized"] if task.tokenized else []),
    ]


def main() -> None:
    parser = argument_parser(__doc__)
    parser.add_argument("--task", choices=TASKS, default="kyoto-ja-en")
    parser.add_argument(
        "--steps", nargs="+", type=int, default=[10, 1], help="take every n-th pair"
    )
    arguments = parser.parse_args()
    task, columns = TASKS[arguments.task], {}
    settings = ["--config", arguments.config, *(f"--set={each}" for each in arguments.set)]
    for step in arguments.steps:
        folder = arguments.output / f"{arguments.task}-every-{step}"
        rows = measure([*training_command(task, arguments.data, folder, step), *settings])
        columns[f"1/{step}" if step > 1 else "all"] = (
            rows,
            task.bleu(arguments.data, folder / "model", "test"),
        )
    print(f"| stage | {' | '.join(f'{share}: s | GB' for share in columns)} |")
    print("|---" * (1 + 2 * len(columns)) + "|")
    for stage in rows:
        cells = ("{:.1f} | {:.2f}".format(*rows[stage]) for rows, _ in columns.values())
        print(f"| {stage} | {' | '.join(cells)} |")
    for share, (_, (lowercased, cased)) in columns.items():
        print(f"{share}: test BLEU {lowercased:.1f} lowercased, {cased:.1f} cased")


if __name__ == "__main__":
    main()
