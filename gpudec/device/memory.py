"""How much memory a device has free, and how it says that it has run out."""

import re
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import torch
import warp as wp

from gpudec.device.runtime import WARP_LOCK, Device
from gpudec.errors import UserError

_PROC = Path("/proc")
_CONTROL_GROUPS = Path("/sys/fs/cgroup")
# As torch's CPU allocator, its AcceleratorError, and a launch by Warp put it.
_NO_MEMORY = re.compile(r"can't allocate memory|CUDA error(?: 2)?: out of memory")
_WARP_FAILURES = ("Failed to load CUDA", "Failed to acquire primary", "Failed to create stream")


def free_bytes(device: Device) -> int | None:
    """None where the system does not tell."""
    if device.is_dry:
        return None
    if device.is_cuda:
        gpu = device.memory
        cached = torch.cuda.memory_reserved(gpu) - torch.cuda.memory_allocated(gpu)
        return torch.cuda.mem_get_info(gpu)[0] + cached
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


def release_cached(device: Device) -> None:
    """Hand back what torch has cached. Kernels are loaded and launched in memory outside it."""
    if device.is_gpu:
        with WARP_LOCK, torch.cuda.device(device.memory):  # no graph is being captured meanwhile
            torch.cuda.empty_cache()


def require_indexable(shape: tuple[int, ...]) -> None:
    """Warp counts a dimension in 32 bits. To a batch, that is one more way to be too large."""
    if max(shape, default=0) >= 2**31:
        raise MemoryError(f"an array of {max(shape):,} elements is too long for a kernel")


def is_out_of_memory(error: Exception) -> bool:
    if isinstance(error, MemoryError | torch.OutOfMemoryError):
        return True
    message = str(error)
    if message.startswith(_WARP_FAILURES):
        # Warp's exception gives no cause, and only its runtime holds the driver's last error.
        cause = wp._src.context.runtime.get_error_string()
        return not cause or "out of memory" in cause
    return not isinstance(error, ValueError | OSError) and bool(_NO_MEMORY.search(message))


@contextmanager
def fitting(what: str, size: int, device: Device, cure: str) -> Iterator[None]:
    """Turns a lack of memory for something of about `size` bytes into a message."""
    free = free_bytes(device) if device.is_gpu else None
    try:
        yield
    except Exception as error:
        if free is None or not is_out_of_memory(error):
            raise
        raise UserError(
            f"{what} needs about {megabytes(size)} on {device}, which has {megabytes(free)} free: "
            f"stop the card's other programs (see nvidia-smi), {cure}, or pass --device cpu"
        ) from None


def megabytes(size: int) -> str:
    return f"{size / 1e6:,.{0 if size >= 1e7 else 2}f} MB"


def _entry(path: Path, name: str) -> int:
    if match := re.search(rf"^{name}\s+(\d+)", path.read_text(), re.MULTILINE):
        return int(match[1])
    raise OSError(f"{path} has no {name}")
