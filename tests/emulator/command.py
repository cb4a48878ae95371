"""scripts/emulate: run a gpudec command on emulated GPUs, with race checks and counts."""

import argparse
import json
import os
import subprocess
import sys
from pathlib import Path
from tempfile import NamedTemporaryFile

from tests.emulator import build
from tests.emulator.journal import Journal
from tests.emulator.settings import EmulatorSettings

FAULT_STATUS = 70
# Lines must be asked for before any kernel is defined.
_WITH_LINES = "import warp; warp.config.lineinfo = True; import gpudec.__main__ as m; m.main()"


def parser():
    parser = argparse.ArgumentParser("scripts/emulate", description=__doc__.partition(": ")[2])
    option = parser.add_argument
    option("--report", type=Path, metavar="FILE", help="write the counts and faults as JSON")
    option("--cards", type=_numbers, default=(80,), help="their architectures, as in 80,80 or 70")
    option("--memory", type=float, default=4096, metavar="MB", help="on each card (default: 4096)")
    option("--lines", action="store_true", help="name Python lines in faults; compiles anew")
    option("arguments", nargs=argparse.REMAINDER, metavar="GPUDEC-ARGUMENTS")
    return parser


def _numbers(text):
    return tuple(map(int, text.split(",")))


def emulate(options):
    """The command's exit status, and what the driver saw."""
    build.built_library()
    program = ["-c", _WITH_LINES] if options.lines else ["-m", "gpudec"]
    with NamedTemporaryFile(prefix="gpudec-journal-") as file:
        settings = EmulatorSettings(file.name, options.cards, int(options.memory * 2**20))
        command = [sys.executable, "-P", *program, *options.arguments]
        done = subprocess.run(command, env=os.environ | settings.environment())
        return done.returncode, Journal.read(Path(file.name))


def print_summary(journal):
    lines = [f"{'kernel':<24}{'launches':>9}{'warp instructions':>19}{'active lanes':>14}"]
    for kernel in journal.kernels():
        warps, lanes = kernel["warp_instructions"], kernel["lane_instructions"]
        name, launches = kernel["name"], kernel["launches"]
        lines.append(f"{name:<24}{launches:>9,}{warps:>19,}{lanes / warps:>14.1f}")
    if not journal.launches:
        lines = ["no kernel ran on an emulated GPU"]
    lines += [f"fault: {fault}" for fault in journal.faults]
    print(*lines, sep="\n", file=sys.stderr)


def main():
    options = parser().parse_args()
    if obstacle := build.obstacle():
        parser().error(obstacle)
    if options.report and not options.report.parent.is_dir():
        parser().error(f"there is no folder {options.report.parent} for the report")
    status, journal = emulate(options)
    print_summary(journal)
    if options.report:
        report = {"kernels": journal.kernels(), "faults": journal.faults}
        options.report.write_text(json.dumps(report, indent=2) + "\n")
    return FAULT_STATUS if journal.faults else status


if __name__ == "__main__":
    sys.exit(main())
