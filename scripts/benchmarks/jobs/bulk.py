"""Large jobs: `memory` follows one run's peak memory, and `workers` sets two workers against one.

The lines are distinct, as in streaming.py. Other flags go to `gpudec translate`.
"""

import argparse
import hashlib
import logging
import re
import subprocess
import sys
import tempfile
import threading
import time
from functools import partial
from pathlib import Path
from statistics import median
from typing import NamedTuple

import psutil

from gpudec.bulk.checkpoint import load_checkpoint
from gpudec.text.files import read_lines
from scripts.benchmarks.streaming import distinct_lines

DEFAULT_LINES = {"memory": 1_000_000, "workers": 40_000}
WARMING_LINES = 2_000
ONE_THREAD, ONE_WORKER, TWO_WORKERS = "one thread", "Dask, one worker", "Dask, two workers"


def memory(command: list[str], lines: list[str], folder: Path) -> None:
    checkpoint, tenth, shown = folder / ".out.gz.checkpoint", len(lines) // 10, 0
    (folder / "in").write_bytes(as_text(lines))
    start, peak = time.perf_counter(), 0.0
    with subprocess.Popen([*command, "-i", folder / "in", "-o", folder / "out.gz"]) as process:
        while process.poll() is None:
            status = Path(f"/proc/{process.pid}/status").read_text()
            if match := re.search(r"VmHWM:\s*(\d+)", status):
                peak = int(match[1]) * 1024 / 1e6
            try:
                done = load_checkpoint(checkpoint).position.lines
            except FileNotFoundError:
                done = 0
            if shown < done // tenth < 10:
                shown = done // tenth
                print(f"{done:>9,} lines: peak {peak:.0f} MB", flush=True)
            time.sleep(0.5)
    written = sum(1 for _ in read_lines(folder / "out.gz"))
    if written != len(lines):
        sys.exit(f"{written:,} lines came out for {len(lines):,}")
    seconds, words = time.perf_counter() - start, sum(len(line.split()) for line in lines)
    print(
        f"{written:>9,} lines: peak {peak:.0f} MB, {seconds:.0f} s, {words / seconds:,.0f} words/s"
    )


class Timing(NamedTuple):
    seconds: float
    cpu_seconds: float
    digest: str


def cpu_seconds() -> float:
    """Of this process, which is Dask's scheduler, and of all that run under it."""
    own = psutil.Process()
    return sum(sum(each.cpu_times()[:2]) for each in [own, *own.children(recursive=True)])


def answered(process: subprocess.Popen[bytes], lines: list[str]) -> str:
    """Send the lines and wait for their translations. Gives the digest of those."""

    def send() -> None:
        process.stdin.write(as_text(lines))
        process.stdin.flush()

    threading.Thread(target=send, daemon=True).start()
    digest, done = hashlib.sha256(), 0
    while done < len(lines):
        if not (block := process.stdout.read1()):
            sys.exit(f"{done:,} lines came out for {len(lines):,}")
        done += block.count(b"\n")
        digest.update(block)
    return digest.hexdigest()


def timed(command: list[str], lines: list[str]) -> Timing:
    """The clock starts with every worker warm and idle, so that none has a head start."""
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as process:
        answered(process, lines[:WARMING_LINES])
        cpu_start, start = cpu_seconds(), time.perf_counter()
        digest = answered(process, lines[WARMING_LINES:])
        return Timing(time.perf_counter() - start, cpu_seconds() - cpu_start, digest)


def timed_on_dask(command: list[str], lines: list[str], count: int) -> Timing:
    from distributed import LocalCluster

    with LocalCluster(
        n_workers=count,
        threads_per_worker=1,
        host="127.0.0.1",
        memory_limit=0,
        silence_logs=logging.CRITICAL,
        scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
    ) as cluster:
        return timed([*command, "--scheduler", cluster.scheduler_address], lines)


def workers(command: list[str], lines: list[str], rounds: int) -> None:
    single = [*command, "--device", "cpu", "--threads", "1"]
    runs = {
        ONE_THREAD: partial(timed, single, lines),
        "two threads": partial(timed, [*command, "--device", "cpu", "--threads", "2"], lines),
        "`--device cpu,cpu`": partial(
            timed, [*command, "--device", "cpu,cpu", "--threads", "1"], lines
        ),
        ONE_WORKER: partial(timed_on_dask, single, lines, 1),
        TWO_WORKERS: partial(timed_on_dask, single, lines, 2),
    }
    timings: dict[str, list[Timing]] = {name: [] for name in runs}
    for number in range(rounds):
        # Every other round runs backwards, so that a drift in the machine's speed favours none.
        for name in reversed(runs) if number % 2 else runs:
            timings[name].append(runs[name]())
            print(f"round {number + 1}, {name}: {timings[name][-1].seconds:.1f} s", file=sys.stderr)
    if len({timing.digest for own in timings.values() for timing in own}) > 1:
        sys.exit("the outputs differ")
    report(timings, sum(len(line.split()) for line in lines[WARMING_LINES:]))


def report(timings: dict[str, list[Timing]], words: int) -> None:
    def ratios(name: str, base: str) -> list[float]:
        pairs = zip(timings[base], timings[name], strict=True)
        return [slow.seconds / fast.seconds for slow, fast in pairs]

    print("| run | words/s | times one thread | busy cores | hours for a billion words |")
    print("|---|---|---|---|---|")
    for name, own in timings.items():
        rate = words / median(timing.seconds for timing in own)
        cores = median(timing.cpu_seconds / timing.seconds for timing in own)
        ratio, hours = median(ratios(name, ONE_THREAD)), 1e9 / rate / 3600
        print(f"| {name} | {rate:,.0f} | {ratio:.2f} | {cores:.2f} | {hours:.1f} |")
    gains = ratios(TWO_WORKERS, ONE_WORKER)
    each = ", ".join(f"{gain:.2f}" for gain in gains)
    print(f"\nTwo Dask workers are {median(gains):.2f} times one ({each}). All outputs are equal.")


def as_text(lines: list[str]) -> bytes:
    return "".join(f"{line}\n" for line in lines).encode()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, allow_abbrev=False)
    parser.add_argument("what", choices=DEFAULT_LINES)
    parser.add_argument("model")
    parser.add_argument("text", help="tokenized sentences")
    parser.add_argument("--lines", type=int)
    parser.add_argument("--rounds", type=int, default=3, help="of `workers`; medians are shown")
    arguments, flags = parser.parse_known_args()
    count = arguments.lines or DEFAULT_LINES[arguments.what]
    command = [sys.executable, "-m", "gpudec", "translate", "-q", "-m", arguments.model]
    command += ["--tokenized", *flags]
    sentences = list(read_lines(arguments.text))
    if arguments.what == "workers":
        workers(command, distinct_lines(sentences, WARMING_LINES + count), arguments.rounds)
    else:
        with tempfile.TemporaryDirectory() as folder:
            memory(command, distinct_lines(sentences, count), Path(folder))


if __name__ == "__main__":
    main()
