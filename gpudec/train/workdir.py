"""The work folder, where each finished stage lies under the fingerprint of what made it.

A stage is made in a folder with a temporary name and then renamed, so a kill at any moment leaves
it either whole or absent.
"""

import gc
import hashlib
import json
import logging
import os
import shutil
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from filelock import FileLock, Timeout

from gpudec.errors import UserError
from gpudec.model.formats.release import release_freed_memory
from gpudec.model.store.tensor_file import Tensors, map_tensors, write_tensors
from gpudec.train.progress import Progress, stage_progress
from gpudec.version import VERSION

logger = logging.getLogger(__name__)

_LOCK = "gpudec.lock"
_RECORD = "stage.json"
_UNFINISHED = ".unfinished-stage"
_SMALL_STAGE_SECONDS = 3  # a quicker stage leaves too little behind to be worth a collection


@dataclass(frozen=True)
class Stage:
    """A stage's folder, and what the stage found, as JSON values."""

    folder: Path
    findings: dict[str, Any]
    progress: Progress = lambda done, total: None

    def save(self, name: str, tensors: Tensors) -> None:
        write_tensors(tensors, self.folder / f"{name}.safetensors")

    def load(self, name: str) -> Tensors:
        return map_tensors(self.folder / f"{name}.safetensors")


class WorkDir:
    def __init__(self, folder: Path) -> None:
        self.folder = folder

    def run(self, name: str, inputs: list[Any], make: Callable[[Stage], str]) -> Stage:
        """The stage for `inputs`: earlier stages and JSON values. `make` gives its summary."""
        named = [each.folder.name if isinstance(each, Stage) else each for each in inputs]
        recipe = json.dumps([VERSION, named], sort_keys=True)
        folder = self.folder / f"{name}-{hashlib.sha256(recipe.encode()).hexdigest()[:16]}"
        if record := _intact_record(folder):
            logger.info("%-10s %9s  %s", name, "reused", record["summary"])
        else:
            record = self._make(name, folder, named, make)
            logger.info("%-10s %7.1f s  %s", name, record["seconds"], record["summary"])
        return Stage(folder, record["findings"])

    def _make(
        self, name: str, folder: Path, inputs: list[Any], make: Callable[[Stage], str]
    ) -> dict[str, Any]:
        unfinished, start = self.folder / _UNFINISHED, time.perf_counter()
        for stale in (folder, unfinished):
            shutil.rmtree(stale, ignore_errors=True)
        unfinished.mkdir()
        try:
            with stage_progress(name) as progress:
                stage = Stage(unfinished, {}, progress)
                summary = make(stage)
            record: dict[str, Any] = {
                "inputs": inputs,
                "summary": summary,
                "findings": stage.findings,
                "seconds": time.perf_counter() - start,
                "files": _sizes(unfinished),
            }
            (unfinished / _RECORD).write_text(json.dumps(record, indent=1))
            unfinished.rename(folder)
        finally:
            shutil.rmtree(unfinished, ignore_errors=True)
        if record["seconds"] > _SMALL_STAGE_SECONDS:
            gc.collect()
            release_freed_memory()  # for the aligner's processes
        return record


@contextmanager
def open_work_dir(folder: Path, keep: bool) -> Iterator[WorkDir]:
    """Unless it is to be kept, the folder goes once it has nothing that a rerun could use."""
    foreign = folder.is_dir() and any(folder.iterdir()) and not (folder / _LOCK).exists()
    if folder.is_file() or (foreign and not keep):
        raise UserError("this is not gpudec's work folder: move it, or pass --work-dir", folder)
    folder.mkdir(parents=True, exist_ok=True)
    with _locked(folder):
        try:
            yield WorkDir(folder)
        except BaseException as error:
            if not keep and not any(folder.glob(f"*/{_RECORD}")):
                shutil.rmtree(folder, ignore_errors=True)
            elif not isinstance(error, UserError):
                logger.info("the same command goes on from the stages finished in %s", folder)
            raise
        if not keep:
            shutil.rmtree(folder, ignore_errors=True)


@contextmanager
def _locked(folder: Path) -> Iterator[None]:
    # The marker is not the lock file itself, which filelock may delete.
    (folder / _LOCK).touch()
    lock = FileLock(folder / f"{_LOCK}.held")
    try:
        lock.acquire(timeout=0)
    except Timeout:
        logger.info("waiting for the training that is using %s", folder)
        lock.acquire()
    try:
        yield
    finally:
        lock.release()


def _sizes(folder: Path) -> dict[str, int]:
    files = (path for path in folder.rglob("*") if path.is_file())
    return {path.relative_to(folder).as_posix(): path.stat().st_size for path in files}


def _intact_record(folder: Path) -> dict[str, Any] | None:
    """The record of a finished stage, unless one of its files has since been lost or cut short."""
    try:
        record = json.loads((folder / _RECORD).read_bytes())
        whole = all(
            os.path.getsize(folder / name) == size for name, size in record["files"].items()
        )
    except (OSError, ValueError, KeyError):
        return None
    return record if whole else None
