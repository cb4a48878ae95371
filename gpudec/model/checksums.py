"""The sizes and checksums that keep a damaged file from reaching a kernel."""

import json
import time
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from gpudec.errors import UserError
from gpudec.model.cache import cache_place, file_state
from gpudec.model.description import DAMAGED
from gpudec.text.checksum import crc32
from gpudec.text.files import open_output

# File times move in ticks, so a file this young could change again and keep its state.
_TICK_NS = 20_000_000


def list_checksums(folder: Path) -> dict[str, dict[str, Any]]:
    """The size and checksum of every file under `folder`."""
    return {
        path.relative_to(folder).as_posix(): {"bytes": path.stat().st_size, "crc32": crc32(path)}
        for path in sorted(folder.rglob("*"))
        if path.is_file()
    }


@contextmanager
def verified(folder: Path, checksums: Mapping[str, Any], always: bool) -> Iterator[None]:
    """Check the files, and check afterwards that they were not replaced meanwhile.

    Reading gigabytes would slow every start, so a file is read once in each state unless `always`.
    """
    started = time.time_ns()
    states = {name: _checked_state(folder / name, checksums[name]["bytes"]) for name in checksums}
    record = json.dumps([checksums, states]).encode()
    place = cache_place("verified", folder)
    if always or not _is_remembered(record, place):
        with suppress(OSError):
            place.unlink()
        for name, expected in checksums.items():
            if crc32(folder / name) != expected["crc32"]:
                raise UserError(f"the checksum is wrong: {DAMAGED}", folder / name)
        if all(abs(started - state[-1]) > _TICK_NS for state in states.values()):
            _remember(record, place)
    yield
    if any(file_state(folder / name) != state for name, state in states.items()):
        raise UserError("the model changed while it was being loaded: try again", folder)


def _checked_state(path: Path, size: int) -> list[int]:
    if not path.is_file():
        raise UserError("this file of the model is missing: copy the whole folder again", path)
    state = file_state(path)
    if state[0] != size:
        raise UserError(f"expected {size:,} bytes, and found {state[0]:,}: {DAMAGED}", path)
    return state


def _is_remembered(record: bytes, place: Path) -> bool:
    try:
        return place.read_bytes() == record
    except OSError:
        return False


def _remember(record: bytes, place: Path) -> None:
    with suppress(OSError, UserError):
        place.parent.mkdir(parents=True, exist_ok=True)
        with open_output(place) as file:
            file.write(record)
