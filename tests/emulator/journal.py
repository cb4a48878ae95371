"""Reading what the driver has seen, in this process and in its children."""

from collections import Counter
from dataclasses import dataclass, field
from pathlib import Path


@dataclass(frozen=True)
class Launch:
    kernel: str
    device: int
    stream: int
    blocks: int
    warp_instructions: int
    lane_instructions: int


@dataclass
class Journal:
    launches: list[Launch] = field(default_factory=list)
    faults: list[str] = field(default_factory=list)  # each only once
    calls: list[str] = field(default_factory=list)  # those that start CUDA, or start it on a card

    @classmethod
    def read(cls, path: Path):
        journal = cls()
        for line in path.read_text().splitlines():
            kind, text, *numbers = line.split("\t")
            if kind == "launch":
                journal.launches.append(Launch(text, *map(int, numbers)))
            elif kind == "call":
                journal.calls.append(text)
            elif text not in journal.faults:
                journal.faults.append(text)
        return journal

    def kernels(self):
        """Each kernel's counts, summed over its launches."""
        totals = {}
        for launch in self.launches:
            totals.setdefault(launch.kernel, Counter()).update(
                launches=1,
                blocks=launch.blocks,
                warp_instructions=launch.warp_instructions,
                lane_instructions=launch.lane_instructions,
            )
        return [{"name": name, **counts} for name, counts in sorted(totals.items())]
