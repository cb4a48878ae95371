"""Runs a command with its output on a given descriptor, and prints its seconds and peak megabytes.

It is a script of its own because a child's peak memory starts from that of its parent.
"""

import resource
import subprocess
import sys
import time


def main(descriptor: str, *command: str) -> int:
    start = time.perf_counter()
    try:
        status = subprocess.call(command, stdout=int(descriptor))
    except OSError as error:
        sys.exit(error.strerror)
    seconds = time.perf_counter() - start
    unit = 1 if sys.platform == "darwin" else 1024
    print(seconds, resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss * unit / 1e6)
    return status


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
