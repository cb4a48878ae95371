"""Importing a moses.ini once, and mapping the result from then on.

Each ini has one entry, which holds only what comes from its large files. The ini itself is read
anew every time, so a change of weights or limits costs nothing.
"""

import logging
import os
import shutil
from contextlib import suppress
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

from gpudec.errors import UserError
from gpudec.model.formats.moses.reader import MosesModel
from gpudec.model.formats.release import release_freed_memory
from gpudec.model.model import Model
from gpudec.model.schema import SchemaNamed
from gpudec.model.store.cache import cache_place, file_state
from gpudec.model.store.folder import load_folder, read_manifest, save_model

logger = logging.getLogger(__name__)

# Raised whenever the same files would be imported to other tensors.
_IMPORT_VERSION = 2
_MODEL = "model"
_INI = "ini-path"


def load_through_cache(path: Path, schemas: SchemaNamed, verify: bool = False) -> Model:
    moses = MosesModel.open(path)
    entry, origin = cache_place("imports", moses.ini.path), _origin(moses)
    model = _cached(entry, origin, schemas, verify)
    if model is None:
        model = _import_once(moses, entry, origin, schemas)
        release_freed_memory()
    return moses.complete(model)


def _origin(moses: MosesModel) -> dict[str, Any]:
    """All that an entry's tensors depend on."""
    return {
        "version": _IMPORT_VERSION,
        "form": asdict(moses.form),
        "files": {name: file_state(file) for name, file in moses.ini.files.items()},
    }


def _cached(
    entry: Path, origin: dict[str, Any], schemas: SchemaNamed, verify: bool = False
) -> Model | None:
    """The entry's model, unless it is missing, stale or damaged."""
    with suppress(UserError, OSError):
        # The first look spares checking a stale entry; the second sees one replaced in between.
        if read_manifest(entry / _MODEL)["provenance"] == origin:
            model = load_folder(entry / _MODEL, schemas, verify)
            return model if model.provenance == origin else None
    return None


def _import_once(
    moses: MosesModel, entry: Path, origin: dict[str, Any], schemas: SchemaNamed
) -> Model:
    lock = _lock(entry)
    try:
        entry.parent.mkdir(parents=True, exist_ok=True)
        _acquire(lock, moses.ini.path)
    except (OSError, NotImplementedError) as error:
        _report_unwritable(error)
        return _read(moses)
    try:
        return _cached(entry, origin, schemas) or _store(
            _read(moses), moses.ini.path, entry, origin, schemas
        )
    finally:
        lock.release()


def _lock(entry: Path) -> Any:
    # It is slow to import, and a run that finds its entry needs no lock.
    from filelock import FileLock

    return FileLock(entry.with_suffix(".lock"))


def _acquire(lock: Any, ini: Path) -> None:
    try:
        lock.acquire(timeout=0)
    except TimeoutError:
        logger.info("waiting for another run that is importing %s", ini)
        lock.acquire()


def _read(moses: MosesModel) -> Model:
    logger.info("importing %s", moses.ini.path)
    try:
        return moses.read_large_files()
    except UserError as error:
        if "--encoding" not in str(error):
            raise
        raise UserError(f"{error}. For a model's files, pass it to gpudec import") from None


def _store(
    model: Model, ini: Path, entry: Path, origin: dict[str, Any], schemas: SchemaNamed
) -> Model:
    """The model mapped from its new entry, or as it is if that cannot be written."""
    shutil.rmtree(entry, ignore_errors=True)
    try:
        _remove_orphans(entry.parent)
        entry.mkdir(exist_ok=True)
        (entry / _INI).write_bytes(os.fsencode(ini.resolve()))
        save_model(replace(model, provenance=origin), entry / _MODEL, force=True)
    except (OSError, UserError) as error:
        _report_unwritable(error)
        return model
    return _cached(entry, origin, schemas) or model


def _remove_orphans(imports: Path) -> None:
    """Remove the entries of inis that are gone, which nothing would ever replace."""
    for note in list(imports.glob(f"*/{_INI}")):
        with suppress(OSError), _lock(note.parent).acquire(timeout=0):
            if not os.path.exists(note.read_bytes()):
                shutil.rmtree(note.parent)


def _report_unwritable(error: Exception) -> None:
    logger.warning(
        "the cache cannot be written (%s), so every run imports anew: "
        "set GPUDEC_CACHE to a writable folder, or use gpudec import",
        error,
    )
