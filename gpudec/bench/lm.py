"""Language model queries per second, beside KenLM's probing table in the same run.

A query is a word or the end of a sentence. Each engine runs on one thread.
"""

import logging
import math
import tempfile
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import torch

from gpudec.device.runtime import CPU, Device
from gpudec.errors import UserError, import_extra
from gpudec.model.formats.arpa_writer import write_arpa
from gpudec.model.lm.language_model import LanguageModel
from gpudec.model.lm.ngrams import spell
from gpudec.model.ragged import Ragged

logger = logging.getLogger(__name__)

CACHE_BYTES = 128 << 20  # more than a core's caches hold

Run = Callable[[], float]  # scores all sentences, and gives their log probability


@dataclass(frozen=True)
class LmSpeed:
    engine: str
    method: str  # how it was called, and so what the time includes
    queries: int
    seconds: float  # of the fastest round: CPU time, or wall-clock time beside a GPU
    queries_per_second: float
    log_probability: float  # of all sentences: the engines did the same work if these agree


def measure_lm(
    lm: LanguageModel, sentences: Sequence[Sequence[str]], device: Device = CPU, rounds: int = 5
) -> list[LmSpeed]:
    """gpudec from word ids, gpudec from text, and `kenlm` from text; or a warning why not.

    The sentences should be distinct, and thousands. The engines take turns, and the CPU's caches
    are emptied before each turn, so that no round profits from the one before.
    """
    if not sentences:
        raise UserError("there are no sentences to time the language model on")
    text = "".join(" ".join(sentence) + "\n" for sentence in sentences).encode()
    rows = lm.encode_lines(text)

    def score(rows: Ragged) -> float:
        return float(lm.score_parts(rows, True, device)[0].sum())

    runs: dict[tuple[str, str], Run] = {
        ("gpudec", "one launch, from word ids"): lambda: score(rows),
        ("gpudec", "one launch, from text"): lambda: score(lm.encode_lines(text)),
    }
    try:
        runs["kenlm", "Model.score for each sentence, from text"] = _kenlm_run(lm, sentences)
    except UserError as error:
        logger.warning("kenlm is left out: %s", error)
    totals = [run() for run in runs.values()]  # Compiles the kernel, and maps the model's pages.
    queries = len(rows.values) + len(rows)
    clock = time.perf_counter if device.is_cuda else time.thread_time
    times = _fastest_times(list(runs.values()), rounds, clock)
    return [
        LmSpeed(engine, method, queries, seconds, queries / seconds, total)
        for (engine, method), seconds, total in zip(runs, times, totals, strict=True)
    ]


def _kenlm_run(lm: LanguageModel, sentences: Sequence[Sequence[str]]) -> Run:
    """The package takes no ids. Given bytes, `score` splits, hashes and queries in C++."""
    peer = _load_into_kenlm(lm)
    lines = [" ".join(spell(sentence)).encode() for sentence in sentences]
    return lambda: sum(map(peer.score, lines)) * math.log(10)


def _load_into_kenlm(lm: LanguageModel) -> Any:
    kenlm = import_extra("kenlm", "kenlm", "comparing with KenLM")
    config = kenlm.Config()
    config.show_progress = False
    config.arpa_complain = kenlm.ARPALoadComplain.NONE
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "lm.arpa")
        write_arpa(lm.ngrams(), path)
        try:
            return kenlm.Model(str(path), config)
        except OSError as error:
            raise UserError(f"it cannot load this model of order {lm.order}: {error}") from None


def _fastest_times(runs: list[Run], rounds: int, clock: Callable[[], float]) -> list[float]:
    filler = np.zeros(CACHE_BYTES // 8)
    fastest = [math.inf] * len(runs)
    threads = torch.get_num_threads()
    torch.set_num_threads(1)
    try:
        for _ in range(rounds):
            for index, run in enumerate(runs):
                filler += 1
                start = clock()
                run()
                fastest[index] = min(fastest[index], clock() - start)
    finally:
        torch.set_num_threads(threads)
    return fastest
