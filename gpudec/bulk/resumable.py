"""An output file that a later run can take up where this one stopped.

The bytes go to `.NAME.partial`, which takes the name only when it is whole. `.NAME.checkpoint` says
how many of them are safely on the disk. Where the partial file is a spool, the output is made from
it as `.NAME.whole`.
"""

import fcntl
import logging
import os
import time
import zlib
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from types import TracebackType
from typing import BinaryIO, Self

from gpudec.bulk.blocks import InputBlock
from gpudec.bulk.checkpoint import (
    START_AGAIN,
    Checkpoint,
    finished_mark,
    load_checkpoint,
    mark_finished,
    remove_checkpoint,
    save_checkpoint,
)
from gpudec.bulk.fingerprint import INPUT, RELEASE, TREES, Fingerprint
from gpudec.bulk.output import Assemble, Output, Position, Skip
from gpudec.errors import UserError
from gpudec.text.checksum import crc32
from gpudec.text.files import DISK_FULL, copy_permissions, create

logger = logging.getLogger(__name__)

_CHECKPOINT_SECONDS = 1.0
_WORK_PER_CHECKPOINT = 100  # times as long as saving one takes, for disks that are slow to sync
_LONGEST_NAME = 200  # bytes, which leaves room for the suffixes
_PAST_BAD_LINES = " (--on-error copy gets past a bad line)"


class ResumableOutput(Output):
    """`path` is the user's name for the file `target`."""

    def __init__(
        self, path: Path, target: Path, resumes: bool, is_input: bool, spools: bool = False
    ) -> None:
        self._path, self._target, self._resumes, self._is_input = path, target, resumes, is_input
        self._partial = _companion(target, "partial")
        self._whole = _companion(target, "whole") if spools else self._partial
        self.checkpoint_path = checkpoint_of(target)
        self._fingerprint: Fingerprint | None = None  # from the start of writing to its end
        self._is_renamed = False
        self._due = float("inf")
        super().__init__(_locked(self._partial, path), None if spools else path)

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
            if self._fingerprint and self._whole != self._partial:
                self._whole.unlink(missing_ok=True)
            is_kept = self.checkpoint_path.exists() and self.file.seek(0, os.SEEK_END)
            if not self._is_renamed and not is_kept:
                self._partial.unlink(missing_ok=True)
        if isinstance(error, OSError) and error.errno in DISK_FULL:
            raise UserError(f"{error.strerror}: make room, and add --resume", self._path) from None

    def start(self, fingerprint: Callable[[], Fingerprint], skip: Skip) -> bool:
        own, has_checkpoint = fingerprint(), self.checkpoint_path.exists()
        saved = None
        if self._resumes:
            saved = load_checkpoint(self.checkpoint_path) if has_checkpoint else None
            saved = saved or finished_mark(self._target)
        if saved and not saved.is_finished:
            self._take_up(saved, own, skip)
        elif saved and self._is_done(saved, own):
            return False
        elif self._resumes and self._is_input:
            seen = "there is no checkpoint, so this input may be its own translation already"
            raise UserError(f"{seen}: if it is not, {START_AGAIN}", self._path)
        else:
            if has_checkpoint and not self._resumes:
                logger.warning("%s: starting again, because --resume is not given", self._path)
            remove_checkpoint(self.checkpoint_path)
            super().start(fingerprint, skip)
        self.file.truncate(self.position.size)
        self.file.seek(self.position.size)
        copy_permissions(self._target, self._partial)
        self._fingerprint, self._due = own, time.monotonic() + _CHECKPOINT_SECONDS
        return True

    def write(self, data: bytes | memoryview, block: InputBlock) -> None:
        super().write(data, block)
        if (started := time.monotonic()) >= self._due:
            self._save(self.position)
            cost = time.monotonic() - started
            self._due = started + max(_CHECKPOINT_SECONDS, _WORK_PER_CHECKPOINT * cost)

    def finish(self, assemble: Assemble | None) -> Position:
        assert self._fingerprint
        position = self._assembled(assemble) if assemble else super().finish(None)
        self._save(position, is_finished=True)
        finished = Checkpoint(self._fingerprint.values, position, is_finished=True)
        self._fingerprint = None
        self._deliver(finished)
        return position

    def _take_up(self, saved: Checkpoint, fingerprint: Fingerprint, skip: Skip) -> None:
        """Only what has been translated must be as it was, unless format 1 cannot tell."""
        position, changed = saved.position, fingerprint.differences(saved.fingerprint)
        is_format_1 = position.input_crc32 is None
        excused = (RELEASE,) if is_format_1 else (RELEASE, INPUT, TREES)
        if names := [name for name in changed if name not in excused]:
            seen = f"cannot resume, because {names[0]} has changed since the checkpoint"
            cure = "put it back as it was" + _PAST_BAD_LINES * (names[0] == INPUT)
            raise UserError(f"{seen}: {cure}, or {START_AGAIN}", self._path)
        if not _holds(self._partial, position, exactly=False):
            seen = "cannot resume, because what was written before is changed or gone"
            raise UserError(f"{seen}: {START_AGAIN}", self._path)
        input_crc32, lines = skip(position.lines), f"{position.lines:,}"
        if input_crc32 != position.input_crc32 and not is_format_1:
            name = TREES if TREES in changed and INPUT not in changed else INPUT
            seen = f"cannot resume, because {name} has changed within the {lines} lines done"
            cure = "put those back as they were" + _PAST_BAD_LINES * (name == INPUT)
            raise UserError(f"{seen}: {cure}, or {START_AGAIN}", self._path)
        self.position = replace(position, input_crc32=input_crc32)
        logger.info("%s: resuming after %s lines", self._path, lines)
        if RELEASE in changed:
            logger.warning(
                "%s: gpudec %s began this file, and from line %s on it is %s's, "
                "which may translate differently",
                *(self._path, saved.fingerprint.get(RELEASE), f"{position.lines + 1:,}"),
                fingerprint.values[RELEASE],
            )

    def _is_done(self, saved: Checkpoint, fingerprint: Fingerprint) -> bool:
        """Whether this very run has been finished before. Its renaming may be all that is left."""
        is_delivered = _holds(self._target, saved.position, exactly=True)
        excused = (RELEASE, INPUT) if is_delivered and self._is_input else (RELEASE,)
        changed = [own for own in fingerprint.differences(saved.fingerprint) if own not in excused]
        if not is_delivered and not _holds(self._whole, saved.position, exactly=True):
            changed.append("the output")
        if changed and self._is_input and is_delivered:
            seen = f"this input is its own translation already, and {changed[0]} has changed"
            raise UserError(f"{seen}: to translate it once more, leave out --resume", self._path)
        if changed:
            logger.info("%s: translating again, because %s has changed", self._path, changed[0])
            return False
        self.position = saved.position
        if is_delivered:
            logger.info("%s: finished already", self._path)
            self.file.truncate(0)
            if finished_mark(self._target) == saved:
                remove_checkpoint(self.checkpoint_path)
        else:
            self._deliver(saved)
        return True

    def _assembled(self, assemble: Assemble) -> Position:
        self._save(self.position)
        self._whole.unlink(missing_ok=True)
        with open(self._partial, "rb") as spool, create(self._whole, "xb", self._path) as file:
            copy_permissions(self._partial, self._whole)
            assemble(spool, file)
            file.flush()
            os.fsync(file.fileno())
            size = file.tell()
        return replace(self.position, size=size, crc32=int(crc32(self._whole), 16))

    def _save(self, position: Position, is_finished: bool = False) -> None:
        assert self._fingerprint
        os.fsync(self.file.fileno())
        checkpoint = Checkpoint(self._fingerprint.values, position, is_finished)
        save_checkpoint(checkpoint, self.checkpoint_path, like=self._partial)

    def _deliver(self, finished: Checkpoint) -> None:
        is_marked = mark_finished(finished, self._whole)
        os.replace(self._whole, self._target)
        self._is_renamed = True
        if self._whole != self._partial:
            self._partial.unlink()
        if is_marked:
            remove_checkpoint(self.checkpoint_path)


def checkpoint_of(target: Path) -> Path:
    return _companion(target, "checkpoint")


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
    left, checksum = position.size, 0
    with suppress(FileNotFoundError), open(path, "rb") as file:
        while block := file.read(min(left, 1 << 20)):
            left, checksum = left - len(block), zlib.crc32(block, checksum)
        return (left, checksum) == (0, position.crc32) and not (exactly and file.read(1))
    return False
