"""Running worker.py, and following its progress."""

import os
import subprocess
import sys
from collections.abc import Callable
from pathlib import Path

_WORKER = Path(__file__).with_name("worker.py")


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
