"""Loading a model from wherever a user points."""

from os import PathLike
from pathlib import Path

from gpudec.errors import UserError
from gpudec.model.model import Model
from gpudec.model.store.folder import MANIFEST, load_folder
from gpudec.systems.registry import system_named


def load_model(path: str | PathLike[str], verify: bool = False) -> Model:
    """A model folder, or a moses.ini through the cache. `verify` reads every checksum anew."""
    path = Path(path)
    if not path.exists():
        raise UserError("there is no such model: name a model folder or a moses.ini", path)
    if path.name == MANIFEST and path.is_file():
        path = path.parent
    if path.is_dir() and ((path / MANIFEST).exists() or not (path / "moses.ini").exists()):
        return load_folder(path, system_named, verify)
    # Only Moses's formats need pyarrow, which is slow to import.
    from gpudec.model.formats.import_cache import load_through_cache

    return load_through_cache(path, system_named, verify)
