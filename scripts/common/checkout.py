"""Running the gpudec of any checkout, such as an earlier release's, with this Python."""

import os
import subprocess
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

HERE = Path(__file__).resolve().parents[2]


@dataclass(frozen=True)
class Checkout:
    root: Path
    cache: Path  # of imported models; two releases would keep replacing each other's

    def __post_init__(self) -> None:
        # Python would fall back on the installed package, and that would be compared with itself.
        if not (self.root / "gpudec/__init__.py").is_file():
            sys.exit(f"{self.root} is not a checkout of gpudec: make one with git worktree add")

    @property
    def variables(self) -> dict[str, str]:
        """Of the environment, under which `python -P` imports this checkout."""
        return {"PYTHONPATH": str(self.root.resolve()), "GPUDEC_CACHE": str(self.cache)}

    def gpudec(self, *arguments: str | Path) -> bytes:
        """A command's standard output."""
        with self.python("-m", "gpudec", *arguments) as process:
            return process.communicate()[0]

    @contextmanager
    def python(self, *arguments: str | Path) -> Iterator[subprocess.Popen[bytes]]:
        """A process with pipes to and from it. Its failure ends the script."""
        # -P keeps the working directory, which may be another checkout, off the module path.
        command: Sequence[str | Path] = [sys.executable, "-P", *arguments]
        pipe, own = subprocess.PIPE, self.variables
        with subprocess.Popen(command, stdin=pipe, stdout=pipe, env=os.environ | own) as process:
            yield process
        if process.returncode:
            shown = " ".join(map(str, arguments))
            sys.exit(f"{shown} ended with status {process.returncode} in {self.root}")
