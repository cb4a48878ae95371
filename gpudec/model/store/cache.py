"""Where gpudec keeps what it can make again, and how it notices that a file has changed."""

import hashlib
import os
from pathlib import Path

import platformdirs


def cache_folder() -> Path:
    root = os.environ.get("GPUDEC_CACHE") or platformdirs.user_cache_dir("gpudec", appauthor=False)
    return Path(os.path.expanduser(root))


def cache_place(kind: str, owner: Path) -> Path:
    """The path of the cache's entry of one kind for a user's file or folder."""
    name = hashlib.sha256(os.fsencode(owner.resolve())).hexdigest()[:24]
    return cache_folder() / kind / name


def file_state(path: Path) -> list[int]:
    """Size, inode and two times. The last moves even if a copy keeps the modification time."""
    status = path.stat()
    return [status.st_size, status.st_ino, status.st_mtime_ns, status.st_ctime_ns]
