"""Load `gpudec serve` on loopback: one client, then many. Every answer is checked.

    python scripts/bench_service.py MODEL TEXT

Each client sends one sentence of TEXT, waits for the answer, and sends the next. The clients share
this process and, with the server, this machine's cores.
"""

import argparse
import asyncio
import json
import re
import statistics
import subprocess
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from itertools import cycle, islice
from pathlib import Path
from urllib.request import urlopen

import uvloop

from gpudec import Translator
from gpudec.text.files import read_lines

HOST = "127.0.0.1"
PATIENCE = 10  # seconds, after which a request counts as lost

Case = tuple[bytes, str]  # a whole HTTP request, and its right translation


@dataclass
class Tally:
    latencies: list[float] = field(default_factory=list)
    lost: int = 0
    wrong: int = 0


def cases_of(model: Path, lines: list[str]) -> list[Case]:
    cases = []
    for line, right in zip(lines, Translator.load(model).translate(lines), strict=True):
        body = json.dumps({"q": line, "source": "from", "target": "to"})
        head = f"POST /translate HTTP/1.1\r\nHost: {HOST}\r\nContent-Type: application/json"
        cases.append((f"{head}\r\nContent-Length: {len(body)}\r\n\r\n{body}".encode(), right.text))
    return cases


@contextmanager
def serving(model: Path, threads: int | None) -> Iterator[int]:
    command = [sys.executable, "-m", "gpudec", "serve", "-m", f"from:to={model}", "--port", "0"]
    command += ["--threads", str(threads)] if threads else []
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as server:
        try:
            for line in server.stderr:
                print(line, end="", file=sys.stderr)
                if line.startswith("serving on"):
                    yield int(line.rpartition(":")[2])
                    return
            sys.exit("the server did not start")
        finally:
            server.terminate()


async def client(port: int, cases: Iterator[Case], end: float, tally: Tally) -> None:
    """Plain streams: an HTTP library would take more of the cores than the server does."""
    reader, writer = await asyncio.open_connection(HOST, port)
    try:
        async with asyncio.timeout(end - time.perf_counter() + PATIENCE):
            while (start := time.perf_counter()) < end:
                request, right = next(cases)
                writer.write(request)
                head = await reader.readuntil(b"\r\n\r\n")
                body = await reader.readexactly(int(re.search(rb"content-length: (\d+)", head)[1]))
                if head.startswith(b"HTTP/1.1 200"):
                    tally.latencies.append(time.perf_counter() - start)
                    tally.wrong += json.loads(body)["translatedText"] != right
                else:
                    tally.lost += 1
    except (OSError, EOFError):
        tally.lost += 1
    writer.close()


async def load(port: int, cases: Iterator[Case], clients: int, seconds: float) -> Tally:
    tally, end = Tally(), time.perf_counter() + seconds
    await asyncio.gather(*(client(port, cases, end, tally) for _ in range(clients)))
    return tally


def counters(port: int) -> list[float]:
    """The server's CPU seconds and batches so far."""
    with urlopen(f"http://{HOST}:{port}/metrics") as response:
        values = dict(line.rsplit(" ", 1) for line in response.read().decode().splitlines())
    names = ("process_cpu_seconds_total", "gpudec_batch_requests_count")
    return [float(values.get(name, "nan")) for name in names]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("model", type=Path)
    parser.add_argument("text", type=Path)
    parser.add_argument("--clients", type=int, default=64)
    parser.add_argument("--seconds", type=float, default=60, help="one client gets a sixth of it")
    parser.add_argument("--sentences", type=int, default=10_000, help="the most taken from TEXT")
    parser.add_argument("--threads", type=int)
    options = parser.parse_args()
    distinct = dict.fromkeys(filter(None, map(str.strip, read_lines(options.text))))
    lines = list(islice(distinct, options.sentences))
    cases = cycle(cases_of(options.model, lines))
    words = statistics.mean(len(line.split()) for line in lines)
    print(f"{len(lines):,} distinct sentences of {words:.1f} words\n")
    columns = (
        "clients|requests|lost|wrong|requests/s|median ms|99% ms|mean batch|server CPU ms each"
    )
    print(f"| {columns.replace('|', ' | ')} |\n{'|---' * 9}|")
    rates, faults = [], 0
    with serving(options.model, options.threads) as port:
        uvloop.run(load(port, cases, options.clients, options.seconds / 15))  # warms both alike
        for clients, seconds in ((1, options.seconds / 6), (options.clients, options.seconds)):
            before, start = counters(port), time.perf_counter()
            tally = uvloop.run(load(port, cases, clients, seconds))
            count = len(tally.latencies)
            rates.append(count / (time.perf_counter() - start))
            cpu, batches = (new - old for old, new in zip(before, counters(port), strict=True))
            times = statistics.quantiles(tally.latencies, n=100)
            faults += tally.lost + tally.wrong
            print(
                f"| {clients} | {count:,} | {tally.lost} | {tally.wrong} | {rates[-1]:,.0f} "
                f"| {1000 * times[49]:.1f} | {1000 * times[98]:.1f} | {count / batches:.1f} "
                f"| {1000 * cpu / count:.2f} |"
            )
    print(f"\n{options.clients} clients get {rates[1] / rates[0]:.1f} times one's throughput")
    sys.exit(faults > 0)


if __name__ == "__main__":
    main()
