"""The emulator's counts beside those of the PTX interpreter that it was modelled on.

python -m scripts.experiments.compare_emulators ../shared/ptx-interpreter \\
    translate -m MODEL -i FILE --device cuda --threads 1
"""

import argparse
import json
import os
import re
import resource
import subprocess
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

from gpudec.bench.report import table

ROOT = Path(__file__).resolve().parents[2]
# The interpreter has one stream and one current device, and lacks the calls that choose them.
PYTHON = """#!{python}
import contextlib, os, sys
sys.path[:0] = [{root!r}]
import fakecuda, torch
torch.cuda.device = torch.cuda.stream = lambda _: contextlib.nullcontext()
torch.cuda.current_stream = lambda device=torch.device("cuda", 0): fakecuda.Stream(device)
fakecuda.Stream.synchronize = lambda _: None
leave = os._exit  # as gpudec does, past the interpreter's report
os._exit = lambda status: (fakecuda.sim.sim_report(), leave(status))
program, sys.argv = sys.argv[2], sys.argv[2:]
exec(program)
"""
COUNTS = re.compile(r"^SIM (\w+) +launches \d+ blocks \d+ warp_ins (\d+) lanes/ins ([\d.]+)", re.M)


def timed(*command: object) -> tuple[subprocess.CompletedProcess[str], float]:
    environment = os.environ | {"PYTHON": sys.executable, "SIM_RACE": "1"}
    before = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])
    done = subprocess.run(list(map(str, command)), env=environment, capture_output=True, text=True)
    if done.returncode:
        sys.exit(done.stderr)
    return done, sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - before


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("interpreter", type=Path, help="its folder")
    parser.add_argument("arguments", nargs=argparse.REMAINDER, help="of gpudec")
    options = parser.parse_args()
    with TemporaryDirectory() as folder:
        report, python = Path(folder, "report.json"), Path(folder, "python")
        python.write_text(PYTHON.format(python=sys.executable, root=str(ROOT)))
        python.chmod(0o755)
        ours, our_seconds = timed(ROOT / "scripts/emulate", "--report", report, *options.arguments)
        theirs, their_seconds = timed(options.interpreter / "run", python, *options.arguments)
        kernels = json.loads(report.read_text())["kernels"]
    counts = {name: (int(n), float(lanes)) for name, n, lanes in COUNTS.findall(theirs.stderr)}
    rows = []
    for kernel in kernels:
        own, (other, lanes) = kernel["warp_instructions"], counts.pop(kernel["name"])
        active = f"{kernel['lane_instructions'] / own:.1f} / {lanes:.1f}"
        rows.append([kernel["name"], f"{own:,}", f"{other:,}", f"{own / other - 1:+.2%}", active])
    print(
        table(["kernel", "warp instructions", "interpreter's", "difference", "active lanes"], rows)
    )
    print(f"CPU seconds: {our_seconds:.0f} and {their_seconds:.0f}")
    if counts or ours.stdout != theirs.stdout:
        sys.exit("the two runs differ in their kernels or their output")


if __name__ == "__main__":
    main()
