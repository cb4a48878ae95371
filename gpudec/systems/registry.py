"""Finding the systems: each folder here declares one or more, and is imported on demand."""

import pkgutil
from collections.abc import Iterable, Iterator
from importlib import import_module
from typing import Any

import gpudec.systems
from gpudec.device.runtime import WARP_LOCK
from gpudec.errors import UserError, shown
from gpudec.systems.system import Decoding, System


def all_systems() -> list[System]:
    return list(_declared_in(_folders()))


def system_named(name: str) -> System:
    # Most systems have a folder of their own name, and then no other folder is imported.
    folders = sorted(_folders(), key=lambda folder: folder != name.replace("-", "_"))
    for system in _declared_in(folders):
        if system.name == name:
            return system
    names = ", ".join(system.name for system in all_systems())
    raise UserError(f"there is no system {shown(name)!r}: use one of {names}, or upgrade gpudec")


def decoding_of(name: str) -> Decoding[Any]:
    return imported(system_named(name).decoding)


def imported(reference: str) -> Any:
    """What a declaration names as "MODULE:NAME"."""
    with WARP_LOCK:
        return pkgutil.resolve_name(reference)


def _folders() -> list[str]:
    return [entry.name for entry in pkgutil.iter_modules(gpudec.systems.__path__) if entry.ispkg]


def _declared_in(folders: Iterable[str]) -> Iterator[System]:
    for folder in folders:
        with WARP_LOCK:
            module = import_module(f"gpudec.systems.{folder}")
        yield from module.SYSTEMS
