"""The checkpoint file: one line of JSON, and then the text that awaits its archive.

A finished output carries its last checkpoint as an extended attribute, so that no file is left.
"""

import json
import os
import zlib
from dataclasses import dataclass
from pathlib import Path

from gpudec.bulk.output import Position
from gpudec.errors import UserError
from gpudec.text.files import copy_permissions

FORMAT_VERSION = 2
START_AGAIN = "leave out --resume to start again"

_FORMAT = "gpudec-checkpoint"
_ATTRIBUTE = "user.gpudec.finished"


@dataclass(frozen=True)
class Checkpoint:
    fingerprint: dict[str, str]  # the values of a `Fingerprint`; "facts" in the file
    position: Position
    is_finished: bool = False


def save_checkpoint(checkpoint: Checkpoint, path: Path, like: Path) -> None:
    """Whole or not at all, with the permissions of the file `like`."""
    draft = _draft_of(path)
    try:
        draft.unlink(missing_ok=True)
        with open(draft, "xb") as file:
            copy_permissions(like, draft)
            file.write(_encoded(checkpoint))
            file.flush()
            os.fsync(file.fileno())
        os.replace(draft, path)
    finally:
        draft.unlink(missing_ok=True)


def load_checkpoint(path: Path) -> Checkpoint:
    return _decoded(path.read_bytes(), path)


def mark_finished(checkpoint: Checkpoint, output: Path) -> bool:
    """Whether the system and the file system could."""
    try:
        os.setxattr(output, _ATTRIBUTE, _encoded(checkpoint))
    except (OSError, AttributeError):
        return False
    return True


def finished_mark(output: Path) -> Checkpoint | None:
    try:
        return _decoded(os.getxattr(output, _ATTRIBUTE), output)
    except (OSError, AttributeError, UserError):
        return None


def remove_checkpoint(path: Path) -> None:
    _draft_of(path).unlink(missing_ok=True)
    path.unlink(missing_ok=True)


def _encoded(checkpoint: Checkpoint) -> bytes:
    position = dict(vars(checkpoint.position))
    text = bytes(position.pop("buffer")[: checkpoint.position.buffered])
    state = {
        "facts": checkpoint.fingerprint,
        "position": position,
        "finished": checkpoint.is_finished,
    }
    head = {"format": _FORMAT, "format_version": FORMAT_VERSION, "crc32": _crc32(state, text)}
    return json.dumps(head | state).encode() + b"\n" + text


def _decoded(data: bytes, path: Path) -> Checkpoint:
    line, _, text = data.partition(b"\n")
    try:
        document = json.loads(line)
        version = document["format_version"] if document["format"] == _FORMAT else None
        if version in range(1, FORMAT_VERSION + 1):
            state = {key: document[key] for key in ("facts", "position", "finished")}
            if document["crc32"] == _crc32(state, text):
                position = Position(**state["position"], buffer=bytearray(text))
                return Checkpoint(state["facts"], position, state["finished"])
    except (ValueError, KeyError, TypeError):
        version = None
    if isinstance(version, int) and version > FORMAT_VERSION:
        seen = f"this is format version {version}, and this gpudec reads up to {FORMAT_VERSION}"
        raise UserError(f"{seen}: resume with the gpudec that wrote it, or {START_AGAIN}", path)
    raise UserError(f"the checkpoint is damaged: {START_AGAIN}", path)


def _draft_of(path: Path) -> Path:
    return path.with_name(f"{path.name}.new")


def _crc32(state: dict[str, object], text: bytes) -> int:
    return zlib.crc32(text, zlib.crc32(json.dumps(state).encode()))
