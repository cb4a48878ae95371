"""The whole `translate --format jsonl` command against another decoder's, at equal model score.

Both get the same distinct, tokenized lines and one core. A command's start-up is its time on the
first line alone. The peer writes each line's model score before its translation, and gpudec gets
the smallest beam whose mean score is no lower. They take turns, and the median times count.
"""

import argparse
import json
import os
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import cache, partial
from itertools import islice
from pathlib import Path
from statistics import fmean, median

from gpudec import Translator
from gpudec.bench.engines import Gpudec, Peer, Run, run_command
from gpudec.bench.report import table
from gpudec.device.runtime import CPU
from gpudec.errors import UserError
from gpudec.text.files import read_lines

LARGEST_BEAM = 1024
OWN_RUNS = 2  # in a round: they are the shorter ones, and so the noisier
HEADER = (
    *("peer", "lines", "peer's score", "beam", "score", "peer's start-up, s", "start-up, s"),
    *("peer's words/s", "words/s", "ratio", "least to most"),
)


@dataclass
class Timings:
    run: Callable[[Sequence[str]], Run]
    uses_cpu_time: bool
    start_ups: list[float] = field(default_factory=list)
    wholes: list[float] = field(default_factory=list)

    def add(self, lines: Sequence[str]) -> float:
        """Time both jobs once more, and return the mean model score."""
        for times, text in ((self.start_ups, lines[:1]), (self.wholes, lines)):
            before = os.times()
            with one_core():
                run = self.run(text)
            after = os.times()
            cpu = after.children_user + after.children_system
            cpu -= before.children_user + before.children_system
            times.append(cpu if self.uses_cpu_time else run.seconds)
        return fmean(run.scores or [])

    def seconds(self, choose: Callable[[list[float]], float] = median) -> float:
        seconds = choose(self.wholes) - median(self.start_ups)
        if seconds <= max(self.start_ups) - min(self.start_ups):
            raise UserError("a command's time is lost in the noise of its start-up: add lines")
        return seconds


@contextmanager
def one_core() -> Iterator[None]:
    """Either decoder may read and write on threads of their own."""
    if not hasattr(os, "sched_setaffinity"):
        yield
        return
    cores = os.sched_getaffinity(0)
    os.sched_setaffinity(0, {max(cores)})
    try:
        yield
    finally:
        os.sched_setaffinity(0, cores)


def smallest_beam(score_at: Callable[[int], float], wanted: float) -> int:
    """One that reaches the wanted score, while the next smaller does not."""
    low, high = 0, 1
    while score_at(high) < wanted:
        if high == LARGEST_BEAM:
            raise UserError(f"beam {high} is still under the peer's score: has it the same model?")
        low, high = high, 2 * high
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (middle, high) if score_at(middle) < wanted else (low, middle)
    return high


def run_gpudec(engine: Gpudec, beam: int, lines: Sequence[str]) -> Run:
    run = run_command([*engine.command(str(beam), 1), "--format", "jsonl"], lines)
    return Run(run.seconds, run.texts, [json.loads(record)["score"] for record in run.texts])


def compare(
    model: Path, lines: Sequence[str], peer: Peer, rounds: int, uses_cpu_time: bool
) -> list[str]:
    """A row of the table, but for its name."""
    engine = Gpudec(model, CPU, True, {})

    @cache
    def score_at(beam: int) -> float:
        translator = Translator(engine.model, device=CPU, tokenized=True, beam=beam)
        return fmean(result.score for result in translator.translate(lines))

    theirs = Timings(partial(peer.translate, setting="", threads=1), uses_cpu_time)
    theirs.run(lines[:1])  # brings its files into memory, as choosing the beam does ours
    wanted = theirs.add(lines)
    beam = smallest_beam(score_at, wanted)
    ours = Timings(partial(run_gpudec, engine, beam), uses_cpu_time)
    for number in range(rounds):
        if number:
            theirs.add(lines)
        score = min(ours.add(lines) for _ in range(OWN_RUNS))
    words = sum(len(line.split()) for line in lines)
    least, most = theirs.seconds(min) / ours.seconds(max), theirs.seconds(max) / ours.seconds(min)
    return [
        *(f"{len(lines):,}", f"{wanted:.3f}", str(beam), f"{score:.3f}"),
        *(f"{median(each.start_ups):.2f}" for each in (theirs, ours)),
        *(f"{words / each.seconds():,.0f}" for each in (theirs, ours)),
        *(f"{theirs.seconds() / ours.seconds():.1f}", f"{least:.1f} to {most:.1f}"),
    ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "--case",
        nargs=5,
        action="append",
        required=True,
        metavar=("NAME", "MODEL", "INPUT", "LINES", "PEER"),
        help="a row: the first LINES distinct lines of INPUT, and the peer's command",
    )
    parser.add_argument("--rounds", type=int, default=2)
    parser.add_argument("--cpu-time", action="store_true", help="for a busy machine")
    arguments = parser.parse_args()
    if arguments.rounds < 1 or not all(case[3].isdecimal() for case in arguments.case):
        parser.error("LINES and --rounds are whole numbers from 1")
    rows = []
    try:
        for name, model, source, count, command in arguments.case:
            distinct = dict.fromkeys(filter(str.strip, read_lines(source)))
            lines, peer = list(islice(distinct, int(count))), Peer(command, has_scores=True)
            if len(lines) < 2:
                raise UserError("start-up is timed on one line, so give many more", source)
            row = compare(Path(model), lines, peer, arguments.rounds, arguments.cpu_time)
            print(f"{name}: {row[-2]} times the peer", file=sys.stderr)
            rows.append([name, *row])
    except UserError as error:
        parser.error(str(error))
    finally:
        print(table(HEADER, rows))


if __name__ == "__main__":
    main()
