"""This checkout against another release: the bytes of its jsonl, or the cost of its decoding.

`bytes` runs `gpudec translate --format jsonl` in both, on the CPU. `speed` keeps a process of each
with the model loaded, and times one thread's passes over the input in turn, in CPU seconds. Its
ratio is the median over the rounds, since a machine's speed drifts. `instructions` counts the warp
instructions of all kernels on each checkout's emulated GPU.

The exit status is 1 if any bytes differ, or if a ratio is under `--times`.
"""

import argparse
import json
import math
import subprocess
import sys
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, field
from itertools import zip_longest
from pathlib import Path
from statistics import median, quantiles
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np

from gpudec.settings import parse_assignments
from scripts.common.checkout import HERE, Checkout


@dataclass(frozen=True)
class Case:
    name: str
    model: Path
    input: Path
    flags: Sequence[str | Path]
    own_settings: Mapping[str, Any] = field(default_factory=dict)  # in this checkout's timed passes


def stored_cases(root: Path) -> Iterator[Case]:
    for folder in sorted(root.glob("tests/stored_models/format-*/*/")):
        manifest = json.loads((folder / "model/model.json").read_bytes())
        flags: list[str | Path] = [] if manifest["tokenizers"]["source"] else ["--tokenized"]
        if (trees := folder / "input.trees").exists():
            flags += ["--trees", trees]
        yield Case(
            f"{folder.parent.name}/{folder.name}", folder / "model", folder / "input.txt", flags
        )


def compare_bytes(checkouts: Sequence[Checkout], cases: Sequence[Case], n_best: int) -> bool:
    print("| model | lines | bytes | lines that differ |\n|---|---|---|---|")
    all_equal = True
    for case in cases:
        command = ["translate", "-q", "--format", "jsonl", "--device", "cpu", *case.flags]
        command += ["--n-best", str(n_best)] if n_best > 1 else []
        theirs, ours = (
            each.gpudec(*command, "-m", case.model, "-i", case.input) for each in checkouts
        )
        pairs = list(zip_longest(theirs.splitlines(True), ours.splitlines(True)))
        differing = [number for number, (old, new) in enumerate(pairs, 1) if old != new]
        verdict = f"{len(differing):,}, from line {differing[0]}" if differing else "none"
        print(f"| {case.name} | {len(pairs):,} | {len(theirs):,} | {verdict} |", flush=True)
        all_equal &= not differing
    return all_equal


def compare_speeds(checkouts: Sequence[Checkout], cases: Sequence[Case], rounds: int) -> float:
    """Returns the lowest ratio."""
    print("| model | release, words/s | here, words/s | ratio | its quartiles | mean scores |")
    print("|---|---|---|---|---|---|")
    lowest = math.inf
    for case in cases:
        (old_score, *theirs), (new_score, *ours) = _timed_passes(checkouts, case, rounds)
        ratios = [old / new for old, new in zip(theirs, ours, strict=True)]
        words = len(case.input.read_bytes().split())
        low, ratio, high = quantiles(ratios, method="inclusive")
        rates = " | ".join(f"{words / median(seconds):,.0f}" for seconds in (theirs, ours))
        rest = f"{low:.3f} to {high:.3f} | {old_score:.4f}, {new_score:.4f}"
        print(f"| {case.name} | {rates} | {ratio:.3f} | {rest} |", flush=True)
        lowest = min(lowest, ratio)
    return lowest


def compare_instructions(checkouts: Sequence[Checkout], cases: Sequence[Case]) -> float:
    """Returns the lowest ratio."""
    print("| model | kernel | release, a word | here, a word | active lanes | ratio |")
    print("|---|---|---|---|---|---|")
    lowest = math.inf
    for case in cases:
        theirs, ours = (_emulated(checkout, case) for checkout in checkouts)
        words = len(case.input.read_bytes().split())
        for kernel in sorted({*theirs, *ours}, key=lambda name: ours[name][0]):
            (old, old_lanes), (new, new_lanes) = theirs[kernel], ours[kernel]
            lanes = f"{old_lanes / max(old, 1):.1f}, {new_lanes / max(new, 1):.1f}"
            counts = f"{old / words:,.0f} | {new / words:,.0f} | {lanes} | {old / max(new, 1):.2f}"
            print(f"| {case.name} | {kernel} | {counts} |", flush=True)
        lowest = min(lowest, theirs["all"][0] / ours["all"][0])
    return lowest


def _emulated(checkout: Checkout, case: Case) -> defaultdict[str, np.ndarray]:
    """The warp and the lane instructions of each kernel, and of "all"."""
    with TemporaryDirectory() as folder:
        report = Path(folder, "report.json")
        command = ["translate", "-q", "--device", "cuda", "--threads", "1", *case.flags]
        command += ["-m", case.model, "-i", case.input]
        with checkout.python("-m", "tests.emulator.command", "--report", report, *command) as run:
            run.communicate()
        kernels = json.loads(report.read_bytes())["kernels"]
    counts: defaultdict[str, np.ndarray] = defaultdict(lambda: np.zeros(2, np.int64))
    for kernel in kernels:
        for name in kernel["name"], "all":
            counts[name] += kernel["warp_instructions"], kernel["lane_instructions"]
    return counts


def _timed_passes(checkouts: Sequence[Checkout], case: Case, rounds: int) -> list[list[float]]:
    """Each checkout's mean model score, and then its seconds in each round."""
    program = HERE / "scripts/common/timed_passes.py", case.model, case.input, *case.flags
    seconds: list[list[float]] = [[] for _ in checkouts]
    with ExitStack() as stack:
        processes = []
        for checkout, own, settings in zip(
            checkouts, seconds, ({}, case.own_settings), strict=True
        ):
            command = *program, "--settings", json.dumps(settings)
            processes.append(stack.enter_context(checkout.python(*command)))
            own.append(_answer(processes[-1], b""))
        order = list(zip(processes, seconds, strict=True))
        for _ in range(rounds):
            for process, own in order:
                own.append(_answer(process, b"\n"))
            order.reverse()
    return seconds


def _answer(process: subprocess.Popen[bytes], request: bytes) -> float:
    assert process.stdin and process.stdout
    process.stdin.write(request)
    process.stdin.flush()
    return float(process.stdout.readline() or sys.exit("a translator ended before its last pass"))


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("what", choices=["bytes", "speed", "instructions"])
    parser.add_argument("release", type=Path, help="a checkout of the other release")
    for flag, kind in ("--raw", "raw text"), ("--tokenized", "tokenized text"):
        parser.add_argument(
            flag,
            nargs=2,
            type=Path,
            action="append",
            default=[],
            metavar=("MODEL", "INPUT"),
            help=f"a model that both can read, and {kind}; may be repeated",
        )
    parser.add_argument("--stored", action="store_true", help="bytes: the release's stored models")
    parser.add_argument("--n-best", type=int, default=1, help="bytes: translations of each line")
    parser.add_argument("--rounds", type=int, default=20, help="speed: passes of each checkout")
    parser.add_argument(
        "--fresh", action="store_true", help="speed: start each pass with empty caches"
    )
    parser.add_argument(
        "--set",
        action="append",
        default=[],
        metavar="KEY=VALUE",
        help="speed: a setting of this checkout's search alone, to compare at equal model score",
    )
    parser.add_argument("--times", type=float, default=0.97, help="the least ratio that will do")
    arguments = parser.parse_args()
    if arguments.what == "speed" and (arguments.stored or arguments.rounds < 2):
        parser.error("speed needs two rounds or more, and larger models than the stored ones")
    cases = [*stored_cases(arguments.release)] if arguments.stored else []
    settings = parse_assignments(arguments.set)
    if settings and arguments.what != "speed":
        parser.error("--set is for speed only")
    fresh = ["--fresh"] * (arguments.fresh and arguments.what == "speed")
    for pairs, flags in (arguments.raw, fresh), (arguments.tokenized, ["--tokenized", *fresh]):
        cases += [
            Case("/".join(model.parts[-2:]), model, text, flags, settings) for model, text in pairs
        ]
    if not cases:
        parser.error("there is no model to compare: give --raw, --tokenized or --stored")
    with TemporaryDirectory() as caches:
        roots = {"release": arguments.release, "here": HERE}
        checkouts = [Checkout(root, Path(caches, name)) for name, root in roots.items()]
        if arguments.what == "bytes":
            return int(not compare_bytes(checkouts, cases, arguments.n_best))
        if arguments.what == "instructions":
            return int(compare_instructions(checkouts, cases) < arguments.times)
        return int(compare_speeds(checkouts, cases, arguments.rounds) < arguments.times)


if __name__ == "__main__":
    sys.exit(main())
