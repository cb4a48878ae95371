"""Compiling the driver. Run as a module, it prints where the library is."""

import hashlib
import os
import shutil
import subprocess
import sys
from pathlib import Path

from filelock import FileLock
from platformdirs import user_cache_path

SOURCES = Path(__file__).with_name("driver")
# Warp asks for libcuda.so, and gets the library that is already loaded under that name.
FLAGS = [
    *("-std=c++20", "-O2", "-fwrapv", "-ffp-contract=off", "-fvisibility=hidden"),
    *("-shared", "-fPIC", "-Wl,-soname,libcuda.so"),
]


def compiler():
    names = [os.environ["CXX"]] if os.environ.get("CXX") else ["g++", "clang++", "c++"]
    return next(filter(None, map(shutil.which, names)), None)


def obstacle():
    """Why the emulator cannot run here, or None if it can."""
    if sys.platform != "linux":
        return "the emulator needs Linux"
    return None if compiler() else "the emulator needs a C++ compiler: install g++, or set CXX"


def built_library():
    """The library for these very sources, which is compiled once for all checkouts."""
    digest = hashlib.sha256(" ".join(FLAGS).encode())
    for path in sorted([*SOURCES.rglob("*.h"), *SOURCES.rglob("*.cpp")]):
        digest.update(path.read_bytes())
    folder = user_cache_path("gpudec-emulator") / digest.hexdigest()[:16]
    folder.mkdir(parents=True, exist_ok=True)
    library, unfinished = folder / "libcuda.so", folder / "unfinished.so"
    with FileLock(folder / "lock"):
        if not library.exists():
            command = [compiler(), *FLAGS, SOURCES / "driver.cpp", "-o", unfinished]
            subprocess.run(command, check=True)
            unfinished.replace(library)
    return library


if __name__ == "__main__":
    print(obstacle() or built_library())
