"""What is emulated. It reaches a child process through the environment."""

import json
import os
from dataclasses import asdict, dataclass
from pathlib import Path

VARIABLE = "GPUDEC_EMULATOR"
_FOLDER = Path(__file__).parent


@dataclass(frozen=True)
class EmulatorSettings:
    journal: str  # a file that exists
    architectures: tuple[int, ...] = (80,)  # one for each card: 80 is sm_80
    memory: int = 4 << 30  # bytes on each card

    @classmethod
    def inherited(cls):
        return cls(**json.loads(os.environ[VARIABLE]))

    def environment(self):
        """The variables with which a new Python process runs on the emulator."""
        paths = [_FOLDER / "startup", _FOLDER.parents[1], os.environ.get("PYTHONPATH")]
        return {
            VARIABLE: json.dumps(asdict(self)),
            "PYTHONPATH": os.pathsep.join(str(path) for path in paths if path),
        }
