"""Speed against search quality, for several decoders in one run."""

import logging
import math
import zlib
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import pairwise
from statistics import fmean
from typing import Literal

from gpudec.bench.engines import Engine, Run, run_command
from gpudec.errors import UserError

logger = logging.getLogger(__name__)

# Less than this beyond its start-up time is mostly noise.
_LEAST_SHARE, _LEAST_SECONDS = 0.1, 0.02

Quality = Literal["score", "bleu"]


@dataclass(frozen=True)
class Point:
    engine: str
    setting: str
    threads: int
    words_per_second: float
    score: float | None  # the mean model score
    bleu: float | None
    checksum: str = ""  # of the translations


@dataclass(frozen=True)
class Footprint:
    engine: str
    setting: str
    load_seconds: float  # from the start of the process to the end of a one-line job
    peak_megabytes: float  # over the whole input


@dataclass(frozen=True)
class Ratio:
    """gpudec's speed over the peer's, at the quality of one of the peer's settings."""

    peer_setting: str
    threads: int
    ratio: float | None  # None if no beam reached that quality


@dataclass(frozen=True)
class Job:
    engine: Engine
    setting: str
    threads: int


def measure_points(
    jobs: Sequence[Job],
    lines: Sequence[str],
    words: int,
    bleu: Callable[[list[str]], float] | None,
    rounds: int,
) -> list[Point]:
    """The fastest of `rounds` runs of each job. Jobs take turns, so that noise hits all alike."""
    runs: dict[Job, list[Run]] = {job: [] for job in jobs}
    loads: dict[str, list[float]] = {job.engine.name: [] for job in jobs}
    for number in range(rounds):
        logger.info("round %d of %d", number + 1, rounds)
        for job in jobs:
            runs[job].append(job.engine.translate(lines, job.setting, job.threads))
            if job.engine.times_loading:
                loads[job.engine.name].append(job.engine.translate([], job.setting, 1).seconds)
    points = []
    for job, own in runs.items():
        load = min(loads[job.engine.name], default=0.0)
        seconds = min(run.seconds for run in own) - load
        if load and seconds < max(_LEAST_SHARE * load, _LEAST_SECONDS):
            raise UserError(
                f"the peer takes {load:.3f} s to start, and only {seconds:.3f} s to translate: "
                "give a longer input, so that its speed can be measured"
            )
        texts, scores = own[0].texts, own[0].scores
        quality = fmean(scores) if scores else None, bleu(texts) if bleu else None
        speed, checksum = words / seconds, zlib.crc32("\n".join(texts).encode())
        points.append(
            Point(job.engine.name, job.setting, job.threads, speed, *quality, f"{checksum:08x}")
        )
    return points


def measure_footprint(job: Job, lines: Sequence[str]) -> Footprint:
    command = job.engine.command(job.setting, job.threads)
    peak = run_command(command, lines).peak_megabytes
    return Footprint(job.engine.name, job.setting, run_command(command, lines[:1]).seconds, peak)


def ratios(points: Sequence[Point], quality: Quality) -> list[Ratio]:
    found = []
    for peer in points:
        if peer.engine == "peer" and (wanted := getattr(peer, quality)) is not None:
            own = [p for p in points if p.engine == "gpudec" and p.threads == peer.threads]
            speed = speed_at([(getattr(p, quality), p.words_per_second) for p in own], wanted)
            found.append(Ratio(peer.setting, peer.threads, speed and speed / peer.words_per_second))
    return found


def speed_at(curve: Sequence[tuple[float, float]], wanted: float) -> float | None:
    """The speed from which on a curve of (quality, speed), in order of beam, stays at `wanted`.

    Between two beams the logarithm of the speed is interpolated; nothing is extrapolated.
    """
    if not curve or curve[-1][0] < wanted:
        return None
    for (high, slow), (low, fast) in pairwise(reversed(curve)):
        if low < wanted:
            return slow * math.exp(math.log(fast / slow) * (high - wanted) / (high - low))
    return curve[0][1]
