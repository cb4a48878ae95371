"""Load `gpudec serve` on loopback with one client, and with many. Every answer is checked.

Each client sends one sentence of TEXT, waits for the answer, and sends the next. The clients share
this process and, with the server, this machine's cores. One client runs before and after the many,
since a machine's speed drifts.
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
from typing import Any
from urllib.request import ProxyHandler, build_opener

import uvloop

from gpudec import Translator
from gpudec.systems.load import load_model
from gpudec.text.files import read_lines

HOST = "127.0.0.1"
PATIENCE = 10  # seconds, after which a request counts as lost
HEAD = re.compile(rb"HTTP/1.1 (\d+).*?content-length: (\d+).*?\r\n\r\n", re.DOTALL)
COLUMNS = ["clients", "requests", "lost", "wrong", "requests/s", "median ms", "99% ms"]
COLUMNS += ["mean batch", "server CPU ms each", "client CPU ms each"]

Case = tuple[bytes, str]  # a whole HTTP request, and its right translation


@dataclass
class Tally:
    clients: int
    latencies: list[float] = field(default_factory=list)
    lost: int = 0
    wrong: int = 0
    seconds: float = 0
    batches: float = 0
    server_cpu: float = 0
    client_cpu: float = 0

    @property
    def rate(self) -> float:
        return len(self.latencies) / self.seconds

    def row(self) -> str:
        count, times = len(self.latencies), statistics.quantiles(self.latencies, n=100)
        return (
            f"| {self.clients} | {count:,} | {self.lost} | {self.wrong} | {self.rate:,.0f} "
            f"| {1000 * times[49]:.1f} | {1000 * times[98]:.1f} | {count / self.batches:.1f} "
            f"| {1000 * self.server_cpu / count:.2f} | {1000 * self.client_cpu / count:.2f} |"
        )


class Client(asyncio.Protocol):
    """A bare protocol: an HTTP library would take more of the cores than the server does."""

    def __init__(self, cases: Iterator[Case], end: float, tally: Tally) -> None:
        self._cases, self._end, self._tally = cases, end, tally
        self.closed = asyncio.Event()
        self._received = b""
        self._awaited: tuple[float, str] | None = None  # since when, and what

    def connection_made(self, transport: Any) -> None:
        self._transport = transport
        patience = self._end - time.perf_counter() + PATIENCE
        asyncio.get_running_loop().call_later(patience, transport.abort)
        self._ask()

    def data_received(self, data: bytes) -> None:
        self._received += data
        head = HEAD.match(self._received)
        if not head or not self._awaited or len(self._received) < head.end() + int(head[2]):
            return
        (start, right), body = self._awaited, self._received[head.end() :]
        self._received, self._awaited = b"", None
        if head[1] == b"200":
            self._tally.latencies.append(time.perf_counter() - start)
            self._tally.wrong += json.loads(body.decode())["translatedText"] != right
        else:
            self._tally.lost += 1
        self._ask()

    def connection_lost(self, _: Exception | None) -> None:
        self._tally.lost += self._awaited is not None
        self.closed.set()

    def _ask(self) -> None:
        if (now := time.perf_counter()) >= self._end:
            self._transport.close()
            return
        request, right = next(self._cases)
        self._awaited = now, right
        self._transport.write(request)


def cases_of(path: Path, lines: list[str], beam: int | None) -> list[Case]:
    model, cases = load_model(path), []
    settings = {"beam": beam} if beam else {}
    translator = Translator(model, tokenized=not model.source_tokenizer, **settings)
    for line, right in zip(lines, translator.translate(lines), strict=True):
        body = json.dumps({"q": line, "source": "from", "target": "to"})
        head = f"POST /translate HTTP/1.1\r\nHost: {HOST}\r\nContent-Type: application/json"
        cases.append((f"{head}\r\nContent-Length: {len(body)}\r\n\r\n{body}".encode(), right.text))
    return cases


@contextmanager
def serving(model: Path, threads: int | None, beam: int | None) -> Iterator[int]:
    command = [sys.executable, "-m", "gpudec", "serve", "-m", f"from:to={model}", "--port", "0"]
    command += ["--threads", str(threads)] if threads else []
    command += ["--beam", str(beam)] if beam else []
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


async def load(port: int, cases: Iterator[Case], seconds: float, tally: Tally) -> None:
    (server_cpu, batches), client_cpu = counters(port), time.process_time()
    start, loop = time.perf_counter(), asyncio.get_running_loop()
    connections = [
        await loop.create_connection(lambda: Client(cases, start + seconds, tally), HOST, port)
        for _ in range(tally.clients)
    ]
    for _, client in connections:
        await client.closed.wait()
    tally.seconds += time.perf_counter() - start
    tally.client_cpu += time.process_time() - client_cpu
    server_cpu_now, batches_now = counters(port)
    tally.server_cpu += server_cpu_now - server_cpu
    tally.batches += batches_now - batches


def counters(port: int) -> list[float]:
    """The server's CPU seconds and batches so far."""
    with build_opener(ProxyHandler({})).open(f"http://{HOST}:{port}/metrics") as response:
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
    parser.add_argument("--beam", type=int)
    options = parser.parse_args()
    distinct = dict.fromkeys(filter(None, map(str.strip, read_lines(options.text))))
    lines = list(islice(distinct, options.sentences))
    cases = cycle(cases_of(options.model, lines, options.beam))
    words = statistics.mean(len(line.split()) for line in lines)
    warming, one, many = Tally(options.clients), Tally(1), Tally(options.clients)
    with serving(options.model, options.threads, options.beam) as port:
        for tally, share in ((warming, 1 / 12), (one, 1 / 12), (many, 1), (one, 1 / 12)):
            uvloop.run(load(port, cases, share * options.seconds, tally))
    print(f"{len(lines):,} distinct sentences of {words:.1f} words\n")
    print(f"| {' | '.join(COLUMNS)} |\n{'|---' * len(COLUMNS)}|\n{one.row()}\n{many.row()}")
    print(f"\n{many.clients} clients get {many.rate / one.rate:.1f} times one's throughput")
    sys.exit(any(tally.lost or tally.wrong for tally in (warming, one, many)))


if __name__ == "__main__":
    main()
