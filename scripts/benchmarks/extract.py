"""Time and peak memory of the lexicon, extraction and scoring stages, beside a peer's time.

Both start from a tokenized, aligned corpus. Starting Python and reading the corpus are shown apart.
"""

import argparse
import resource
import shlex
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import torch

from gpudec.errors import UserError
from gpudec.text.files import read_blocks
from gpudec.train.data.corpus import AlignedCorpus
from gpudec.train.extract import ExtractSettings, estimate_lexicon, extract_rules, score_rules
from scripts.common.aligned_input import parser_for, run


def cpu_seconds() -> float:
    children = resource.getrusage(resource.RUSAGE_CHILDREN)
    return time.process_time() + children.ru_utime + children.ru_stime


@contextmanager
def timed(name: str, seconds: dict[str, float]) -> Iterator[None]:
    cpu, wall = cpu_seconds(), time.perf_counter()
    yield
    seconds[name] = cpu_seconds() - cpu
    print(f"{name:8} {seconds[name]:7.2f} CPU s {time.perf_counter() - wall:7.2f} s", flush=True)


def peak_gigabytes() -> float:
    unit = 1 if sys.platform == "darwin" else 1024
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit / 1e9


def time_stages(
    corpus: AlignedCorpus, settings: ExtractSettings, folder: Path, threads: int | None
) -> float:
    """Their CPU seconds together."""
    seconds: dict[str, float] = {}
    with timed("lexicon", seconds):
        lexicon = estimate_lexicon(corpus)
    with timed("extract", seconds):
        extraction = extract_rules(corpus, lexicon, settings, folder, threads=threads)
    disk = sum(path.stat().st_size for path in folder.rglob("*.bin"))
    with timed("score", seconds):
        table = score_rules(corpus, settings, folder, threads=threads)
    parts = (*vars(table.trie).values(), *vars(table.targets).values(), table.scores)
    size = sum(part.nbytes for part in parts) + table.reordering.nbytes
    print(
        f"{len(corpus):,} pairs, {extraction.instances:,} instances, {extraction.rules:,} rules "
        f"({disk / 1e9:.2f} GB on disk), {len(table):,} kept ({size / 1e9:.2f} GB); "
        f"{sum(seconds.values()):.2f} CPU s, peak memory {peak_gigabytes():.2f} GB"
    )
    return sum(seconds.values())


def time_peer(command: str, files: list[Path], encoding: str | None, folder: Path) -> float:
    copies = [folder / name for name in ("source", "target", "links")]
    for file, copy in zip(files, copies, strict=True):
        copy.write_bytes(b"".join(block for _, block in read_blocks(file, encoding)))
    seconds: dict[str, float] = {}
    with timed("peer", seconds):
        peer = subprocess.run([*shlex.split(command), *copies, folder], capture_output=True)
    if peer.returncode:
        complaint = peer.stderr.decode(errors="replace")[-500:]
        raise UserError(f"the peer ended with status {peer.returncode}: {complaint}")
    return seconds["peer"]


def bench(corpus: AlignedCorpus, settings: ExtractSettings, arguments: argparse.Namespace) -> None:
    if arguments.peer and (len(arguments.corpus) != 3 or arguments.every != 1):
        raise UserError("a peer needs the whole corpus as three files, without --every")
    if arguments.every < 1:
        raise UserError("--every must be at least 1")
    if arguments.threads:
        torch.set_num_threads(arguments.threads)
    if arguments.every > 1:
        corpus = corpus.take(torch.arange(0, len(corpus), arguments.every))
    with tempfile.TemporaryDirectory(dir=arguments.scratch) as name:
        folder = Path(name).resolve()
        # The kernels are compiled or loaded on their first launch.
        first = corpus.take(torch.arange(min(len(corpus), 10)))
        extract_rules(first, estimate_lexicon(first), settings, folder)
        score_rules(first, settings, folder)
        start_up = cpu_seconds()
        print(f"{'start-up':8} {start_up:7.2f} CPU s")
        ours = time_stages(corpus, settings, folder, arguments.threads)
        if arguments.peer:
            peers = time_peer(arguments.peer, arguments.corpus, arguments.encoding, folder)
            print(
                f"the peer takes {peers / ours:.1f} times the CPU time, "
                f"or {peers / (ours + start_up):.1f} times with start-up"
            )


if __name__ == "__main__":
    parser = parser_for(__doc__)
    parser.add_argument("--every", type=int, default=1, metavar="N", help="use every Nth pair")
    parser.add_argument("--peer", metavar="COMMAND", help="run with SOURCE TARGET LINKS FOLDER")
    run(bench, parser)
