"""Running worker.py, and following its progress."""

import os
import subprocess
import sys
from collections.abc import Callable
from importlib.util import find_spec
from pathlib import Path

from gpudec.errors import UserError

_WORKER = Path(__file__).with_name("worker.py")


def check_aligner() -> None:
    if find_spec("thot") is None:
        raise UserError(
            "aligning words needs sil-thot: run pip install sil-thot. It has no wheel for Linux "
            "on Arm: there, build it from its source, give --alignments, or train on another "
            "machine and copy the model"
        )


def run_worker(
    job: Path,
    result: Path,
    threads: int,
    progress: Callable[[float], None],
    started: Callable[["subprocess.Popen[str]"], None] = lambda process: None,
) -> str | None:
    """Why the worker failed, or None. `started` lets another thread end the process.

    It takes half of the threads, as one of two directions. On several threads, sil-thot adds its
    counts in no fixed order.
    """
    check_aligner()
    limits = {"OMP_NUM_THREADS": str(max(1, threads // 2)), "OPENBLAS_NUM_THREADS": "1"}
    last_words = ""
    with subprocess.Popen(
        [sys.executable, "-P", _WORKER, job, result],
        stdin=subprocess.DEVNULL,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
        errors="replace",
        env=os.environ | limits,
    ) as process:
        try:
            started(process)
            for line in process.stdout or ():
                if line.startswith("progress "):
                    progress(float(line.split()[1]))
                else:
                    last_words = line.strip()
        except BaseException:
            process.kill()
            raise
    return (last_words or f"status {process.returncode}") if process.returncode else None
