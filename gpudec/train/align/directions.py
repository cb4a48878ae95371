"""Word alignment in both directions, side by side."""

import dataclasses
import json
import subprocess
from concurrent.futures import ThreadPoolExecutor, as_completed
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Literal

import numpy as np

from gpudec.errors import UserError
from gpudec.model.ragged import Ragged
from gpudec.model.vocabulary import Vocabulary
from gpudec.settings import require
from gpudec.text.spacing import unmarked
from gpudec.train.align.process import run_worker
from gpudec.train.progress import Progress


@dataclass(frozen=True)
class AlignSettings:
    aligner: Literal["eflomal", "fast_align", "hmm", "ibm4"] = "eflomal"
    effort: float = 1.0  # scales the number of iterations
    samplers: int = 2  # eflomal's independent chains
    stem_length: int = 4  # words that start with so many equal letters are one; 0 for whole words
    symmetrization: Literal[
        "grow-diag-final-and", "grow-diag-final", "grow-diag", "intersection", "union"
    ] = "grow-diag-final-and"

    def __post_init__(self) -> None:
        require(0 < self.effort <= 100, "effort", self.effort, "above 0 and at most 100")
        require(1 <= self.samplers <= 64, "samplers", self.samplers, "from 1 to 64")
        require(self.stem_length >= 0, "stem_length", self.stem_length, "positive, or 0 for none")

    def directional(self) -> dict[str, object]:
        """The settings that matter before symmetrization."""
        return {k: v for k, v in dataclasses.asdict(self).items() if k != "symmetrization"}


@dataclass(frozen=True)
class Directions:
    """For each token, the position of its one partner, counted from 1; 0 if it has none."""

    source: np.ndarray  # [source token] int16
    target: np.ndarray  # [target token] int16


def align_both_ways(
    source: tuple[Ragged, Vocabulary],
    target: tuple[Ragged, Vocabulary],
    settings: AlignSettings,
    *,
    seed: int = 0,
    threads: int = 2,
    scratch: Path | None = None,
    progress: Progress = lambda done, total: None,
) -> Directions:
    """Align sentence pairs of 1 to 200 tokens a side."""
    sides = [
        (_stems(words, settings.stem_length)[rows.values.numpy()], rows.offsets.numpy())
        for rows, words in (source, target)
    ]
    shares = [0.0, 0.0]
    processes: list[subprocess.Popen[str]] = []

    def run(side: int) -> np.ndarray:
        job, result = Path(folder, f"{side}.npz"), Path(folder, f"{side}.npy")
        (words, word_offsets), (given, given_offsets) = sides[side], sides[1 - side]
        np.savez(
            job,
            words=words,
            word_offsets=word_offsets,
            given=given,
            given_offsets=given_offsets,
            settings=json.dumps(settings.directional()),
            seed=seed,
        )

        def note(share: float) -> None:
            shares[side] = share
            progress(sum(shares), 2)

        if failure := run_worker(job, result, threads, note, processes.append):
            raise UserError(
                f"the aligner stopped ({failure}): if memory ran out, pass --threads 1 or "
                "--set samplers=1, or give links with --alignments"
            )
        return np.load(result)

    with TemporaryDirectory(dir=scratch) as folder:
        pool = ThreadPoolExecutor(min(2, threads))
        try:
            futures = [pool.submit(run, side) for side in (0, 1)]
            for future in as_completed(futures):
                future.result()
            return Directions(*(future.result() for future in futures))
        finally:
            pool.shutdown(wait=False, cancel_futures=True)
            for process in processes:
                process.kill()
            pool.shutdown()


def _stems(words: Vocabulary, length: int) -> np.ndarray:
    """A number for each word. Case and spacing do not bear on what a word translates."""
    numbers: dict[str, int] = {}
    bare = (unmarked(word).lower() for word in words.words)
    stems = (word[:length] if length and word.isalpha() else word for word in bare)
    return np.fromiter((numbers.setdefault(stem, len(numbers)) for stem in stems), np.int32)
