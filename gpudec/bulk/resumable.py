"""An output file that a later run can take up where this one stopped.

The bytes go to `.NAME.partial`, which takes the name only when it is whole. `.NAME.checkpoint` says
how many of them are safely on the disk. It outlives the renaming, so that a run over many files can
tell which are done.
"""

import fcntl
import logging
import os
import time
import zlib
from contextlib import suppress
from pathlib import Path
from types import TracebackType
from typing import BinaryIO, Self

from gpudec.bulk.checkpoint import (
    START_AGAIN,
    Checkpoint,
    load_checkpoint,
    remove_checkpoint,
    save_checkpoint,
)
from gpudec.bulk.fingerprint import INPUT, RELEASE, Fingerprint
from gpudec.bulk.output import Output, Position
from gpudec.errors import UserError
from gpudec.text.files import DISK_FULL, copy_permissions, create

logger = logging.getLogger(__name__)

_CHECKPOINT_SECONDS = 1.0
_WORK_PER_CHECKPOINT = 100  # times as long as saving one takes, for disks that are slow to sync
_LONGEST_NAME = 200  # bytes, which leaves room for the suffixes


class ResumableOutput(Output):
    """`path` is the user's name for the file `target`."""

    def __init__(self, path: Path, target: Path, resumes: bool, is_input: bool) -> None:
        self._path, self._target, self._resumes, self._is_input = path, target, resumes, is_input
        self._partial = _companion(target, "partial")
        self.checkpoint_path = _companion(target, "checkpoint")
        self._fingerprint: Fingerprint | None = None  # from the start of writing to its end
        self._is_renamed = False
        self._due = float("inf")
        super().__init__(_locked(self._partial, path), path)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, _: object, error: BaseException | None, __: TracebackType | None) -> None:
        with self.file:
            is_saved = self.checkpoint_path.exists()
            # A mistake that shows at once has cost nothing that is worth keeping.
            is_worth_it = is_saved or (self.position.lines and not isinstance(error, UserError))
            if self._fingerprint and is_worth_it:
                with suppress(OSError):  # on a full disk, the last checkpoint has to do
                    self._save(self.position)
                    lines = f"{self.position.lines:,}"
                    logger.info("%s: %s lines are kept for --resume", self._path, lines)
            is_kept = self.checkpoint_path.exists() and self.file.seek(0, os.SEEK_END)
            if not self._is_renamed and not is_kept:
                self._partial.unlink(missing_ok=True)
        if isinstance(error, OSError) and error.errno in DISK_FULL:
            raise UserError(f"{error.strerror}: make room, and add --resume", self._path) from None

    def start(self, fingerprint: Fingerprint) -> bool:
        if self._resumes and self.checkpoint_path.exists():
            if not self._take_up(load_checkpoint(self.checkpoint_path), fingerprint):
                return False
        elif self._resumes and self._is_input:
            seen = "there is no checkpoint, so this input may be its own translation already"
            raise UserError(f"{seen}: if it is not, {START_AGAIN}", self._path)
        else:
            if self.checkpoint_path.exists():
                logger.warning("%s: starting again, because --resume is not given", self._path)
            remove_checkpoint(self.checkpoint_path)
        self.file.truncate(self.position.size)
        self.file.seek(self.position.size)
        copy_permissions(self._target, self._partial)
        self._fingerprint, self._due = fingerprint, time.monotonic() + _CHECKPOINT_SECONDS
        return True

    def write(self, data: bytes | memoryview, lines: int, faults: list[str]) -> None:
        super().write(data, lines, faults)
        if (started := time.monotonic()) >= self._due:
            self._save(self.position)
            cost = time.monotonic() - started
            self._due = started + max(_CHECKPOINT_SECONDS, _WORK_PER_CHECKPOINT * cost)

    def finish(self) -> Position:
        position = super().finish()
        self._save(position, is_finished=True)
        self._fingerprint = None
        self._rename()
        return position

    def _take_up(self, checkpoint: Checkpoint, fingerprint: Fingerprint) -> bool:
        position = checkpoint.position
        is_delivered = checkpoint.is_finished and _holds(self._target, position, exactly=True)
        if is_delivered and self._is_input:
            fingerprint = fingerprint.with_values({INPUT: checkpoint.fingerprint[INPUT]})
        changed = fingerprint.differences(checkpoint.fingerprint)
        if names := [name for name in changed if name != RELEASE]:
            seen = f"cannot resume, because {names[0]} has changed since the checkpoint"
            raise UserError(f"{seen}: put it back as it was, or {START_AGAIN}", self._path)
        if not is_delivered and not _holds(self._partial, position, checkpoint.is_finished):
            seen = "cannot resume, because what was written before is changed or gone"
            raise UserError(f"{seen}: {START_AGAIN}", self._path)
        self.position = position
        if not checkpoint.is_finished:
            logger.info("%s: resuming after %s lines", self._path, f"{position.lines:,}")
            if RELEASE in changed:
                logger.warning(
                    "%s: gpudec %s began this file, and from line %s on it is %s's, "
                    "which may translate differently",
                    *(self._path, checkpoint.fingerprint.get(RELEASE), f"{position.lines + 1:,}"),
                    fingerprint.values[RELEASE],
                )
        elif is_delivered:
            self.file.truncate(0)
        else:
            self._rename()
        return not checkpoint.is_finished

    def _save(self, position: Position, is_finished: bool = False) -> None:
        assert self._fingerprint
        os.fsync(self.file.fileno())
        checkpoint = Checkpoint(self._fingerprint.values, position, is_finished)
        save_checkpoint(checkpoint, self.checkpoint_path, like=self._partial)

    def _rename(self) -> None:
        os.replace(self._partial, self._target)
        self._is_renamed = True


def _companion(target: Path, kind: str) -> Path:
    name = os.fsencode(target.name)
    stem = target.name if len(name) <= _LONGEST_NAME else f"{target.name[:40]}{zlib.crc32(name):x}"
    return target.with_name(f".{stem}.{kind}")


def _locked(partial: Path, shown: Path) -> BinaryIO:
    def opener(path: str, flags: int) -> int:
        return os.open(path, flags | os.O_CREAT | os.O_NOFOLLOW, 0o666)

    # Unbuffered, so that closing it on a full disk has nothing left to write.
    file = create(partial, "r+b", shown, buffering=0, opener=opener)
    try:
        try:
            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except OSError as error:
            if isinstance(error, BlockingIOError):  # other errors: this file system has no locks
                raise
        # The run that held the lock may have just renamed the file.
        if os.path.samestat(os.fstat(file.fileno()), partial.stat()):
            return file
    except (BlockingIOError, FileNotFoundError):
        pass
    file.close()
    raise UserError("another run is writing this file: wait for it, or choose another name", shown)


def _holds(path: Path, position: Position, exactly: bool) -> bool:
    """Whether the file starts with the bytes that were written up to this position."""
    left, crc32 = position.size, 0
    with suppress(FileNotFoundError), open(path, "rb") as file:
        while block := file.read(min(left, 1 << 20)):
            left, crc32 = left - len(block), zlib.crc32(block, crc32)
        return (left, crc32) == (0, position.crc32) and not (exactly and file.read(1))
    return False
