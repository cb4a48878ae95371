"""How much memory a device has free, and how it says that it has run out."""

import re
from contextlib import suppress
from pathlib import Path

import torch

from gpudec.device.runtime import Device

_PROC = Path("/proc")
_CONTROL_GROUPS = Path("/sys/fs/cgroup")


def free_bytes(device: Device) -> int | None:
    """None where the system does not tell."""
    if device.is_dry:
        return None
    if device.is_cuda:
        return torch.cuda.mem_get_info(device.memory)[0]
    amounts = []
    with suppress(OSError):
        amounts.append(_entry(_PROC / "meminfo", "MemAvailable:") * 1024)
    # A container or a batch job may be allowed far less than the machine has.
    with suppress(OSError):
        own = Path((_PROC / "self/cgroup").read_text().rpartition("::/")[2].strip())
        for group in (_CONTROL_GROUPS / path for path in (own, *own.parents)):
            with suppress(OSError, ValueError):  # no limit is spelt "max"
                limit = int((group / "memory.max").read_text())
                amounts.append(limit - _entry(group / "memory.stat", "anon"))
    return min(amounts, default=None)


def is_out_of_memory(error: Exception) -> bool:
    # torch's CPU allocator raises a plain RuntimeError.
    return isinstance(error, MemoryError | torch.OutOfMemoryError) or (
        isinstance(error, RuntimeError) and "can't allocate memory" in str(error)
    )


def _entry(path: Path, name: str) -> int:
    if match := re.search(rf"^{name}\s+(\d+)", path.read_text(), re.MULTILINE):
        return int(match[1])
    raise OSError(f"{path} has no {name}")
