"""Runs a gpudec command twenty times, kills each run, and prints the lines that each had saved.

The runs are forked from this process, which has loaded torch and the kernels already. A moment is
a count of the function calls and returns of a run's main thread, so a slow machine changes little.
"""

import json
import os
import random
import signal
import sys
from pathlib import Path

from gpudec.bulk import output, resumable
from gpudec.bulk.checkpoint import load_checkpoint
from gpudec.cli.main import run


def die_soon(rng):
    """Dies within one of the first few writes: in the data, an archive, or the checkpoint."""
    write, writes, events = resumable.ResumableOutput.write, rng.randint(1, 2), rng.randrange(250)

    def count(*_):
        nonlocal events
        if (events := events - 1) < 0:
            os.kill(os.getpid(), signal.SIGKILL)

    def watched(*arguments):
        nonlocal writes
        if (writes := writes - 1) == 0:
            sys.setprofile(count)
        write(*arguments)

    resumable.ResumableOutput.write = watched


def main(arguments):
    resumable._CHECKPOINT_SECONDS = resumable._WORK_PER_CHECKPOINT = 0
    output._ARCHIVE_BYTES = 5000
    Path("warm").write_text("le chat\n")
    stand_ins = {"in": "warm", "out.gz": os.devnull, "--resume": "-q"}
    assert run([stand_ins.get(word, word) for word in arguments]) == 0
    os.remove("warm")
    checkpoint, reached = Path(".out.gz.checkpoint"), []
    for seed in range(20):
        if not (child := os.fork()):
            die_soon(random.Random(seed))
            os._exit(run(arguments))
        assert os.waitstatus_to_exitcode(os.waitpid(child, 0)[1]) == -signal.SIGKILL
        reached.append(load_checkpoint(checkpoint).position.lines if checkpoint.exists() else 0)
    print(json.dumps(reached))


if __name__ == "__main__":
    main(sys.argv[1:])
