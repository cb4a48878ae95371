"""The text path of this checkout against another release's, in one run on a quiet machine.

`gil`    the time for which the GIL is held, a source word: py-spy's samples at beam 1, on one
         thread and with a GPU's batches, less those of a run on one line.
`speed`  words a second at beam 5 on one thread, and two threads against two processes.
`start`  the time that one line takes.

MODELS holds multi30k-de-en and two Kyoto models, whose names end in ja-en and en-ja. The exit
status is 1 if a target is missed.
"""

import argparse
import os
import random
import shutil
import subprocess
import sys
import time
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory

from gpudec.model.token_rows import token_rows
from gpudec.systems.load import load_model
from gpudec.text.files import read_lines
from scripts.benchmarks.streaming import distinct_lines
from scripts.common.checkout import HERE, Checkout

SAMPLES_A_SECOND = 100
GIL_FLAGS = ("--beam", "1", "--threads", "1", "--batch-size", "5000")
LEAST_SPEED_UP, LEAST_SHARE_OF_PROCESSES = 1.25, 0.95
MOST_COST_OF_MARKUP = 3  # times that of plain text


@dataclass(frozen=True)
class Case:
    model: str  # a pattern for its folder's name
    text: str
    least_gain: float | None  # how many times less of the GIL it must take
    flags: Sequence[str] = ()
    has_markup: bool = False


CASES = {
    "german": Case("multi30k-de-en", "multi30k/train.de.gz", 8),
    "jsonl": Case("multi30k-de-en", "multi30k/train.de.gz", 4, ("--format", "jsonl")),
    "japanese": Case("kyoto*ja-en", "kyoto/train.ja.xz", 5),
    "english": Case("kyoto*en-ja", "kyoto/train.en.xz", 5),
    "markup": Case("multi30k-de-en", "multi30k/train.de.gz", None, has_markup=True),
}


@dataclass(frozen=True)
class Job:
    model: Path
    lines: list[str]
    words: int  # for Japanese, the model's tokens
    folder: Path

    def saved(self, name: str, part: slice = slice(None)) -> Path:
        path = self.folder / name
        path.write_bytes("".join(f"{line}\n" for line in self.lines[part]).encode())
        return path

    def command(self, source: Path, *flags: str) -> list[str | Path]:
        files = ("-m", self.model, "-i", source, "-o", source.with_suffix(".out"))
        return [
            sys.executable,
            "-P",
            "-m",
            "gpudec",
            "translate",
            "-q",
            "--device",
            "cpu",
            *files,
            *flags,
        ]


def job_for(case: Case, arguments: argparse.Namespace, words: int, folder: Path) -> Job:
    model = min(arguments.models.glob(case.model), default=None)
    if model is None:
        sys.exit(f"there is no model {case.model} in {arguments.models}")
    lines = [line for line in dict.fromkeys(read_lines(arguments.data / case.text)) if line]
    random.Random(0).shuffle(lines)
    tokenizer = load_model(model).source_tokenizer if ".ja" in case.text else None

    def count(own: list[str]) -> int:
        return sum(map(len, token_rows(tokenizer, own)))

    wanted = round(1.03 * words * 5000 / count(lines[:5000]))
    lines = lines[:wanted] if wanted <= len(lines) else distinct_lines(lines, wanted)
    lines = list(with_markup(lines)) if case.has_markup else lines
    return Job(model, lines, count(lines), folder)


def with_markup(lines: list[str]) -> Iterator[str]:
    """A tag around one word of each line, and a number before another."""
    rng = random.Random(0)
    for line in lines:
        words = line.split()
        tagged = rng.randrange(len(words))
        words[tagged] = f"<b>{words[tagged]}</b>"
        words.insert(rng.randrange(len(words)), str(rng.randrange(2, 2000)))
        yield " ".join(words)


def seconds(checkout: Checkout, *commands: Sequence[str | Path]) -> float:
    """Until all the commands, started together, have ended."""
    environment, start = os.environ | checkout.variables, time.perf_counter()
    quiet = subprocess.DEVNULL
    processes = [subprocess.Popen(own, stdout=quiet, env=environment) for own in commands]
    if any([process.wait() for process in processes]):  # noqa: C419  (each is waited for)
        sys.exit(f"{' '.join(map(str, commands[0]))} failed in {checkout.root}")
    return time.perf_counter() - start


def gil_seconds(
    checkout: Checkout, job: Job, source: Path, flags: Sequence[str], profile: Path
) -> float:
    """Imports are left out: they are the same in both runs, and their noise is not."""
    output = source.with_suffix(".out")
    output.unlink(missing_ok=True)
    spy = ["py-spy", "record", "--gil", "-f", "raw", "-r", str(SAMPLES_A_SECOND), "-o", profile]
    command = [*spy, "--", *job.command(source, *GIL_FLAGS, *flags)]
    # py-spy's status says nothing of the run, which gives its output the name only when whole.
    run = subprocess.run(command, env=os.environ | checkout.variables, capture_output=True)
    if not output.exists():
        sys.exit(f"the run failed in {checkout.root}: {run.stderr.decode()}")
    stacks = (line.rpartition(" ") for line in profile.read_text().splitlines())
    return sum(int(n) for stack, _, n in stacks if "importlib" not in stack) / SAMPLES_A_SECOND


def compare_gil(checkouts: list[Checkout], arguments: argparse.Namespace, folder: Path) -> bool:
    print(f"| input | words | theirs, µs | ours, µs | times less | target |\n{'|---' * 6}|")
    profiles, is_met, plain = arguments.profiles or folder, True, None
    for name in arguments.cases:
        case = CASES[name]
        job = job_for(case, arguments, arguments.words, folder)
        whole, one, costs = job.saved("whole"), job.saved("one", slice(1)), []
        for checkout, side in zip(checkouts, ("theirs", "ours"), strict=True):
            seconds(checkout, job.command(one, *GIL_FLAGS, *case.flags))  # compiles the kernels
            idle = gil_seconds(checkout, job, one, case.flags, folder / "profile")
            busy = gil_seconds(checkout, job, whole, case.flags, profiles / f"{name}-{side}.txt")
            costs.append(1e6 * (busy - idle) / job.words)
        theirs, ours = costs
        plain = ours if name == "german" else plain
        target = f"{case.least_gain or ''}"
        is_met &= ours * (case.least_gain or 0) <= theirs
        if case.has_markup and plain:
            target = f"{ours / plain:.1f} times plain German's, of at most {MOST_COST_OF_MARKUP}"
            is_met &= ours <= MOST_COST_OF_MARKUP * plain
        figures = f"{job.words:,} | {theirs:.2f} | {ours:.2f} | {theirs / ours:.1f}"
        print(f"| {name} | {figures} | {target} |", flush=True)
    return is_met


def compare_speed(checkouts: list[Checkout], arguments: argparse.Namespace, folder: Path) -> bool:
    job = job_for(CASES["german"], arguments, arguments.words, folder)
    whole, one = job.saved("whole"), job.saved("one", slice(1))
    halves = [job.saved(f"half{first}", slice(first, None, 2)) for first in (0, 1)]
    ones = [job.saved(f"one{first}", slice(1)) for first in (0, 1)]
    theirs, ours = checkouts
    runs = {
        "theirs, one thread": (theirs, [whole], [one], "1"),
        "one thread": (ours, [whole], [one], "1"),
        "two threads": (ours, [whole], [one], "2"),
        "two processes": (ours, halves, ones, "1"),
    }
    rates: dict[str, list[float]] = {name: [] for name in runs}
    for checkout in checkouts:
        seconds(checkout, job.command(one))  # compiles the kernels
    for _ in range(arguments.rounds):
        for name, (checkout, *inputs, threads) in runs.items():
            busy, idle = (
                seconds(
                    checkout, *(job.command(x, "--beam", "5", "--threads", threads) for x in own)
                )
                for own in inputs
            )
            rates[name].append(job.words / (busy - idle))
    print("| beam 5, raw German | words/s in each round |\n|---|---|")
    for name, own in rates.items():
        print(f"| {name} | {', '.join(f'{rate:,.0f}' for rate in own)} |")
    speed_up, share = (
        median(a / b for a, b in zip(rates[one_run], rates[other], strict=True))
        for one_run, other in (
            ("one thread", "theirs, one thread"),
            ("two threads", "two processes"),
        )
    )
    print(f"\none thread: {speed_up:.2f} times theirs, of at least {LEAST_SPEED_UP}")
    print(f"two threads: {share:.0%} of two processes, of at least {LEAST_SHARE_OF_PROCESSES:.0%}")
    return speed_up >= LEAST_SPEED_UP and share >= LEAST_SHARE_OF_PROCESSES


def compare_start(checkouts: list[Checkout], arguments: argparse.Namespace, folder: Path) -> bool:
    job = job_for(CASES["german"], arguments, 100, folder)
    command = job.command(job.saved("one", slice(1)))
    runs = {
        "theirs": (checkouts[0], command),
        "ours": (checkouts[1], command),
        "importing torch and Warp alone": (checkouts[1], [sys.executable, "-c", _BARE_IMPORTS]),
    }
    rounds = [[seconds(*run) for run in runs.values()] for _ in range(1 + 3 * arguments.rounds)]
    print("| one line | least seconds |\n|---|---|")
    for name, own in zip(runs, zip(*rounds, strict=True), strict=True):
        print(f"| {name} | {min(own):.2f} |")
    return True


_BARE_IMPORTS = "import gc, os; gc.disable(); import torch, warp; os._exit(0)"
MEASURES = {"gil": compare_gil, "speed": compare_speed, "start": compare_start}


def main() -> int:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("release", type=Path, help="a checkout of the other release")
    parser.add_argument("models", type=Path)
    parser.add_argument("--data", type=Path, default=HERE.parent / "shared/data")
    parser.add_argument("--measures", nargs="+", choices=MEASURES, default=list(MEASURES))
    parser.add_argument("--cases", nargs="+", choices=CASES, default=list(CASES))
    parser.add_argument("--words", type=int, default=3_000_000)
    parser.add_argument("--rounds", type=int, default=3)
    parser.add_argument("--profiles", type=Path, help="a folder in which to keep py-spy's samples")
    arguments = parser.parse_args()
    if "gil" in arguments.measures and not shutil.which("py-spy"):
        sys.exit("py-spy is missing: pip install py-spy")
    is_met = True
    with TemporaryDirectory() as name:
        folder = Path(name)
        checkouts = [Checkout(arguments.release, folder / "a"), Checkout(HERE, folder / "b")]
        for measure in arguments.measures:
            is_met &= MEASURES[measure](checkouts, arguments, folder)
            print(flush=True)
    return int(not is_met)


if __name__ == "__main__":
    sys.exit(main())
