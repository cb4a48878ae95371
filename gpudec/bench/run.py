"""A whole benchmark."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from itertools import product

from gpudec.bench.curve import Job, Quality, measure_footprint, measure_points, ratios
from gpudec.bench.engines import Gpudec, Peer, tokenized_rows
from gpudec.bench.lm import measure_lm
from gpudec.bench.machine import describe_machine
from gpudec.bench.report import Report
from gpudec.bench.text_path import BATCH_SIZE, measure_text_path
from gpudec.device.runtime import CPU, Device, usable_cores
from gpudec.errors import UserError
from gpudec.metrics.scoring import score
from gpudec.text.counting import count_words

logger = logging.getLogger(__name__)

GPU_LINES = 20_000  # a few of a GPU's batches


@dataclass(frozen=True)
class Plan:
    beams: Sequence[int]
    default_beam: int
    peer_settings: Sequence[str]
    threads: int  # besides one
    rounds: int
    quality: Quality
    times_lm: bool


def benchmark(
    own: Gpudec,
    peer: Peer | None,
    lines: Sequence[str],
    references: Sequence[Sequence[str]],
    plan: Plan,
    device: Device,
) -> Report:
    places = _distinct_places(lines)
    lines = [lines[place] for place in places]
    references = [[reference[place] for place in places] for reference in references]
    words, unit = count_words(lines, None if own.tokenized else own.model.source_language)
    bleu = partial(_bleu, references, "none" if own.tokenized else "auto") if references else None

    if device.is_gpu and len(lines) < GPU_LINES:
        message = "%s lines do not fill a GPU, so it will seem slow: give at least %s"
        logger.warning(message, f"{len(lines):,}", f"{GPU_LINES:,}")
    if peer:  # a wrong command shows before the wait for gpudec's own runs
        peer.translate(lines[:2], plan.peer_settings[0], 1)
    loaded = [Job(own, str(plan.default_beam), 1)]
    loaded += [Job(peer, plan.peer_settings[-1], 1)] if peer else []
    points = measure_points(_jobs(own, peer, plan, device), lines, words, bleu, plan.rounds)
    footprints = [measure_footprint(job, lines) for job in loaded]
    new_translator = partial(own.translator, min(plan.beams), 1, BATCH_SIZE)
    text_rates = measure_text_path(new_translator, lines, words, plan.rounds)

    lm = []
    if plan.times_lm:
        texts = own.translate(lines, str(min(plan.beams)), plan.threads).texts
        rows = tokenized_rows(None if own.tokenized else own.model.target_tokenizer, texts)
        lm = measure_lm(own.model.lm, rows, device)
    return Report(
        device=str(device),
        sentences=len(lines),
        words=words,
        unit=unit,
        quality=plan.quality,
        points=points,
        ratios=ratios(points, plan.quality),
        footprints=footprints,
        text_path=text_rates,
        lm=lm,
        demands=own.demands(lines),
        machine=describe_machine(device),
        model=own.describe(),
    )


def spliced(lines: Sequence[str], count: int) -> list[str]:
    """Up to `count` distinct lines, each the first half of one line and the second of another."""
    rows = [line.split() for line in lines]
    found: dict[str, None] = {}
    for shift, place in product(range(len(rows)), repeat=2):
        first, second = rows[place], rows[(place + shift) % len(rows)]
        found[" ".join(first[: len(first) // 2] + second[len(second) // 2 :])] = None
        if len(found) == count:
            break
    return list(found)


def _jobs(own: Gpudec, peer: Peer | None, plan: Plan, device: Device) -> list[Job]:
    beams = [str(beam) for beam in sorted(set(plan.beams))]
    jobs = []
    for threads in sorted({1, plan.threads}):
        jobs += [Job(own, beam, threads) for beam in beams]
        if peer and (threads == 1 or peer.has_threads):
            jobs += [Job(peer, setting, threads) for setting in plan.peer_settings]
    if device != CPU:
        twin = own.on_cpu()
        jobs += [Job(twin, beam, usable_cores()) for beam in beams]
    return jobs


def _distinct_places(lines: Sequence[str]) -> list[int]:
    """Repeated lines would be served from caches, and blank ones cost nothing."""
    places = sorted({line: place for place, line in enumerate(lines) if line.strip()}.values())
    if not places:
        raise UserError("there are no sentences to time: give a file with one on each line")
    if len(places) < len(lines):
        logger.info("leaving out %d blank or repeated lines", len(lines) - len(places))
    return places


def _bleu(references: Sequence[Sequence[str]], tokenize: str, texts: list[str]) -> float:
    return score(texts, references, metrics=["bleu"], tokenize=tokenize)["bleu"]
