"""Inputs whose translations are known without running anything."""

import os
import time

DICTIONARY = {"le": "the", "chat": "cat", "café": "coffee"}
PATIENCE = 600  # seconds, which only a failing test spends


def french(count, first=0):
    return "".join(f"le chat {number}\n" for number in range(first, first + count))


def english(count, first=0):
    return "".join(f"the cat {number}\n" for number in range(first, first + count))


def files(folder="."):
    """But for the checkpoints that stand for a mark, on a file system that cannot hold one."""
    names = sorted(os.listdir(folder))
    try:
        os.setxattr(folder, "user.test", b"")
    except (OSError, AttributeError):
        return [name for name in names if name[1:].removesuffix(".checkpoint") not in names]
    return names


def wait_until(condition):
    deadline = time.monotonic() + PATIENCE
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.01)
