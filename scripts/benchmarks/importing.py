"""Time and memory of importing, loading and exporting a Moses model, each in a fresh process.

python -m scripts.benchmarks.importing DATA
"""

import argparse
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path


def measure(arguments: list[str | Path], cache: Path) -> tuple[float, float, float]:
    """Seconds, CPU seconds and peak resident MB of one gpudec command."""
    started = time.perf_counter()
    process = subprocess.Popen(
        [sys.executable, "-m", "gpudec", *arguments],
        env=os.environ | {"GPUDEC_CACHE": str(cache)},
        stdout=subprocess.DEVNULL,
    )
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        sys.exit(f"gpudec {arguments[0]} failed")
    unit = 1 if sys.platform == "darwin" else 1024
    cpu_seconds = usage.ru_utime + usage.ru_stime
    return time.perf_counter() - started, cpu_seconds, usage.ru_maxrss * unit / 1e6


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, help="the folder that has tanaka/")
    tanaka = parser.parse_args().data / "tanaka"
    ini = tanaka / "moses" / "moses.ini"
    with tempfile.TemporaryDirectory() as name:
        work = Path(name)
        translate = ["translate", "-m", ini, "--tokenized", "-i", tanaka / "test.ja"]
        commands = {
            "import": ["import", ini, "-o", work / "model"],
            "info, reading all checksums": ["info", work / "model", "--verify"],
            "info": ["info", work / "model"],
            "translate, importing": translate,
            "translate, from the cache": translate,
            "export": ["export", work / "model", "-o", work / "export"],
        }
        print("| command | seconds | CPU seconds | peak MB |\n|---|---|---|---|")
        for label, arguments in commands.items():
            seconds, cpu_seconds, peak = measure(arguments, work / "cache")
            print(f"| {label} | {seconds:.1f} | {cpu_seconds:.1f} | {peak:.0f} |", flush=True)


if __name__ == "__main__":
    main()
