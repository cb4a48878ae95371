"""Writing a folder under a temporary name, so that it appears whole or not at all."""

import logging
import os
import shutil
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from pathlib import Path

from gpudec.errors import UserError

logger = logging.getLogger(__name__)


def check_free(folder: Path, force: bool, is_replaceable: bool, what: str) -> None:
    """Refuse a place that holds anything, unless that is `what` and `force` allows it."""
    place = folder.resolve()
    if place.exists() and (not place.is_dir() or any(place.iterdir())):
        if not is_replaceable:
            raise UserError(f"this exists and is not {what}: choose another name", folder)
        if not force:
            raise UserError(f"this is {what} already: pass --force to replace it", folder)
    if Path.cwd().is_relative_to(place):
        cure = "name a new folder, or run the command from outside"
        raise UserError(f"the working directory cannot be replaced: {cure}", folder)
    parent = next(parent for parent in place.parents if parent.exists())
    if not parent.is_dir() or not os.access(parent, os.W_OK):
        raise UserError(f"no folder can be made in {parent}: write elsewhere", folder)


@contextmanager
def staged(folder: Path, old_files: Collection[str]) -> Iterator[Path]:
    """An empty folder that takes the place of `folder` on success.

    Of what was there, only `old_files` and files written anew are lost: the rest is the user's.
    """
    place = folder.resolve()
    stage = place.with_name(f".{place.name[:50]}.{os.urandom(4).hex()}.partial")
    try:
        stage.mkdir(parents=True)
        yield stage
        for path in filter(Path.is_file, stage.rglob("*")):
            with open(path, "r+b") as file:
                os.fsync(file.fileno())
        if place.exists():
            _replace(place, stage, old_files)
        else:
            stage.rename(place)
    except OSError as error:
        cure = "make room, or write elsewhere"
        raise UserError(f"cannot be written ({error.strerror or error}): {cure}", folder) from error
    finally:
        shutil.rmtree(stage, ignore_errors=True)


def _replace(place: Path, stage: Path, old_files: Collection[str]) -> None:
    old = stage.with_suffix(".old")
    try:
        place.rename(old)
        stage.rename(place)
    except BaseException:
        if old.exists() and not place.exists():
            old.rename(place)
        raise
    for path in list(old.iterdir()):
        if path.name not in old_files and not (place / path.name).exists():
            path.rename(place / path.name)
            logger.info("kept %s, which is not part of the model", place / path.name)
    shutil.rmtree(old, ignore_errors=True)
