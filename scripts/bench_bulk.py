"""Large jobs: `memory` follows one run's peak memory, and `workers` sets two workers against one.

The lines are distinct, as in bench_streaming.py. Other flags go to `gpudec translate`.
"""

import argparse
import hashlib
import re
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from bench_streaming import distinct_lines

from gpudec.bulk.checkpoint import load_checkpoint
from gpudec.text.files import read_lines

DEFAULT_LINES = {"memory": 1_000_000, "workers": 40_000}


def memory(command: list[str], lines: list[str], folder: Path) -> None:
    checkpoint, tenth, shown = folder / ".out.gz.checkpoint", len(lines) // 10, 0
    start, peak = time.perf_counter(), 0.0
    with subprocess.Popen([*command, "-o", str(folder / "out.gz")]) as process:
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


def timed(command: list[str], lines: list[str]) -> tuple[float, float, str]:
    """Words a second from the first line out, the seconds before that, and the output's digest."""
    start, digest, times = time.perf_counter(), hashlib.sha256(), []
    with subprocess.Popen(command, stdout=subprocess.PIPE) as process:
        done = 0
        while block := process.stdout.read1():
            done += block.count(b"\n")
            times.append((time.perf_counter(), done))
            digest.update(block)
    if process.returncode or done != len(lines):
        sys.exit(f"{done:,} lines came out for {len(lines):,}")
    (first, early), (last, _) = times[0], times[-1]
    words = sum(len(line.split()) for line in lines[early:])
    return words / (last - first), first - start, digest.hexdigest()


def workers(command: list[str], lines: list[str], folder: Path) -> None:
    from distributed import LocalCluster

    command = [*command, "--threads", "1"]
    runs = {"one process": timed([*command, "--device", "cpu"], lines)}
    runs["--device cpu,cpu"] = timed([*command, "--device", "cpu,cpu"], lines)
    for count in (1, 2):
        with LocalCluster(
            n_workers=count,
            threads_per_worker=1,
            memory_limit=0,
            scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
        ) as cluster:
            flags = ["--device", "cpu", "--scheduler", cluster.scheduler_address]
            runs[f"Dask, {count} worker(s)"] = timed([*command, *flags], lines)
    if len({digest for _, _, digest in runs.values()}) > 1:
        sys.exit("the outputs differ")
    print(f"{'':18} {'words/s':>8} {'ratio':>6} {'start, s':>9} {'hours for 1e9 words':>20}")
    for name, (rate, wait, _) in runs.items():
        ratio, hours = rate / runs["one process"][0], 1e9 / rate / 3600
        print(f"{name:18} {rate:8,.0f} {ratio:6.2f} {wait:9.1f} {hours:20.1f}")
    ratio = runs["Dask, 2 worker(s)"][0] / runs["Dask, 1 worker(s)"][0]
    print(f"two Dask workers are {ratio:.2f} times one; all outputs are equal")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, allow_abbrev=False)
    parser.add_argument("what", choices=DEFAULT_LINES)
    parser.add_argument("model")
    parser.add_argument("text", help="tokenized sentences")
    parser.add_argument("--lines", type=int)
    arguments, flags = parser.parse_known_args()
    count = arguments.lines or DEFAULT_LINES[arguments.what]
    lines = distinct_lines(list(read_lines(arguments.text)), count)
    with tempfile.TemporaryDirectory() as folder:
        source = Path(folder, "in")
        source.write_text("".join(f"{line}\n" for line in lines), encoding="utf-8")
        command = [sys.executable, "-m", "gpudec", "translate", "-q", "-m", arguments.model]
        command += ["--tokenized", "-i", str(source), *flags]
        {"memory": memory, "workers": workers}[arguments.what](command, lines, Path(folder))


if __name__ == "__main__":
    main()
