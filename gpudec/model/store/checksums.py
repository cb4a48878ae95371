"""The sizes and checksums of a model's files, and remembering that they passed all checks."""

import json
import time
from collections.abc import Iterable, Iterator, Mapping
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from gpudec.errors import UserError
from gpudec.model.store.cache import cache_place, file_state
from gpudec.model.store.description import DAMAGED
from gpudec.text.checksum import crc32
from gpudec.text.files import open_output

# File times move in ticks, so a file this young could change again and keep its state.
_TICK_NS = 20_000_000
_READERS = 2  # the rules and the language model are the large files


def list_checksums(folder: Path) -> dict[str, dict[str, Any]]:
    """The size and checksum of every file in `folder`."""
    return {
        path.name: {"bytes": path.stat().st_size, "crc32": crc32(path)}
        for path in sorted(folder.iterdir())
    }


class ModelFiles:
    """A folder's files as they were when loading began, each found to have its size.

    Reading gigabytes would slow every start, so files are checked once in each state. `context`
    is all that the verdict depends on besides them.
    """

    def __init__(self, folder: Path, checksums: Mapping[str, Any], context: Any) -> None:
        self._folder = folder
        self._checksums = checksums
        self._started = time.time_ns()
        self._states = {
            name: _checked_state(folder / name, entry["bytes"]) for name, entry in checksums.items()
        }
        self._record = json.dumps([checksums, self._states, context]).encode()
        self._place = cache_place("verified", folder)

    def passed_before(self) -> bool:
        try:
            return self._place.read_bytes() == self._record
        except OSError:
            return False

    @contextmanager
    def verifying(self) -> Iterator[None]:
        """Compare the checksums while the caller checks the contents, and remember a pass."""
        with suppress(OSError):
            self._place.unlink()
        with ThreadPoolExecutor(_READERS) as pool:
            found = pool.map(crc32, [self._folder / name for name in self._checksums])
            try:
                yield
            except UserError:
                self._compare(found)  # which would explain the error
                raise
            self._compare(found)
        if all(abs(self._started - state[-1]) > _TICK_NS for state in self._states.values()):
            with suppress(OSError, UserError):
                self._place.parent.mkdir(parents=True, exist_ok=True)
                with open_output(self._place) as file:
                    file.write(self._record)

    def _compare(self, found: Iterable[str]) -> None:
        self.check_unchanged()
        for (name, expected), checksum in zip(self._checksums.items(), found, strict=True):
            if checksum != expected["crc32"]:
                raise UserError(f"the checksum is wrong: {DAMAGED}", self._folder / name)

    def check_unchanged(self) -> None:
        if any(file_state(self._folder / name) != state for name, state in self._states.items()):
            raise UserError("the model changed while it was being loaded: try again", self._folder)


def _checked_state(path: Path, size: int) -> list[int]:
    if not path.is_file():
        raise UserError("this file of the model is missing: copy the whole folder again", path)
    state = file_state(path)
    if state[0] != size:
        raise UserError(f"expected {size:,} bytes, and found {state[0]:,}: {DAMAGED}", path)
    return state
