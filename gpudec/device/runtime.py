"""Starting Warp quietly, and choosing a device."""

import logging
import os
import re
import sys
import tempfile
import threading
from dataclasses import dataclass, replace
from functools import cache, cached_property
from typing import Self

import torch
import warp as wp

import gpudec.kernels  # noqa: F401  (configures Warp)
from gpudec.device.cores import usable_cores as usable_cores
from gpudec.errors import UserError

logger = logging.getLogger(__name__)

CUDA_BLOCK_THREADS = 128
GRAPHS_VARIABLE = "GPUDEC_CUDA_GRAPHS"
_OLDEST_ARCHITECTURE = 70  # the first with the relaxed loads and stores of kernels/base/threads.py

# Warp's module loader and code generator are not thread-safe.
WARP_LOCK = threading.RLock()


@dataclass(frozen=True)
class Device:
    """Where kernels run, and how a sentence's items are shared out there."""

    memory: torch.device
    thread_order: tuple[int, ...] = (0,)  # the number that each of a sentence's threads takes
    uses_graphs: bool = False  # whether a search's loop is replayed as a CUDA graph

    @cached_property
    def is_cuda(self) -> bool:
        """Whether work is sized and copied as for a GPU, as it is on a dry device too."""
        return self.memory.type != "cpu"

    @cached_property
    def is_gpu(self) -> bool:
        return self.memory.type == "cuda"

    @cached_property
    def is_dry(self) -> bool:
        """torch's meta device holds no data and runs nothing. It shows what a GPU is asked for."""
        return self.memory.type == "meta"

    @property
    def imitates_block(self) -> bool:
        """Whether threads run one after another, so that only a launch's end makes them all
        wait."""
        return self.memory.type == "cpu" and len(self.thread_order) > 1

    def narrowed(self, threads: int) -> Self:
        """The same device, with blocks of at most so many threads."""
        order = tuple(thread for thread in self.thread_order if thread < threads)
        return replace(self, thread_order=order)

    def __str__(self) -> str:
        return str(self.memory)


CPU = Device(torch.device("cpu"))
DRY = Device(torch.device("meta"), tuple(range(CUDA_BLOCK_THREADS)))


@cache
def start_warp() -> str:
    """Initialise Warp, and return what it would have printed, such as its no-driver warning."""
    with WARP_LOCK, tempfile.TemporaryFile() as captured:
        # The warning comes from native code, so the descriptor itself has to be redirected.
        sys.stderr.flush()
        terminal = os.dup(2)
        os.dup2(captured.fileno(), 2)
        try:
            wp.init()
        except OSError as error:
            if not error.filename:
                raise
            seen = f"the cache of compiled kernels cannot be made ({error.strerror})"
            cure = "set WARP_CACHE_PATH to a writable folder"
            raise UserError(f"{seen}: {cure}", error.filename) from None
        finally:
            os.dup2(terminal, 2)
            os.close(terminal)
        captured.seek(0)
        return captured.read().decode(errors="replace").strip()


def cuda_obstacle(index: int | None = None) -> str | None:
    """Why that GPU cannot be used, or without an index why none can. It reads `cause; cure`."""
    if torch.version.cuda is None:
        return f"torch {torch.__version__} is built without CUDA; install a CUDA build of torch"
    if not torch.cuda.is_available():
        return "torch finds no GPU; check the NVIDIA driver with nvidia-smi"
    complaint = start_warp()
    if not wp.is_cuda_available():
        cure = "update the NVIDIA driver, or install Warp's CUDA 12 build"
        return f"Warp cannot use the GPU; {cure} ({complaint})"
    count = torch.cuda.device_count()
    if index is None:
        obstacles = [_card_obstacle(each) for each in range(count)]
        return obstacles[0] if all(obstacles) else None
    if index >= count:
        return f"the GPUs here are cuda:0 to cuda:{count - 1}; name one of them"
    return _card_obstacle(index)


def _card_obstacle(index: int) -> str | None:
    card = wp.get_device(f"cuda:{index}")
    least = max(min(wp.get_cuda_supported_archs()), _OLDEST_ARCHITECTURE)
    if card.arch >= least:
        return None
    can_run = card.arch >= _OLDEST_ARCHITECTURE
    cure = "install the CUDA 12 builds of Warp and torch" if can_run else "use a newer GPU"
    return f"{card.name} is sm_{card.arch}, and the kernels need sm_{least} or newer; {cure}"


def usable_gpus() -> list[int]:
    """Their indices. A machine may have an old card for its display beside a new one."""
    if cuda_obstacle():
        return []
    return [index for index in range(torch.cuda.device_count()) if not _card_obstacle(index)]


def choose_device(name: str | torch.device | Device = "auto") -> Device:
    """The device for `auto`, `cpu`, `cuda` or `cuda:N`. Only `auto` may fall back to the CPU."""
    if isinstance(name, Device):
        return name
    name = str(name)
    if name == "cpu":
        return CPU
    match = re.fullmatch(r"auto|cuda(?::([0-9]+))?", name)
    if not match:
        raise UserError(f"there is no device {name!r}: use auto, cpu, cuda or cuda:N")
    obstacle = cuda_obstacle(int(match[1]) if match[1] else None)
    if obstacle and name == "auto":
        logger.info("device: cpu (%s)", obstacle.partition(";")[0])
        return CPU
    if obstacle:
        raise UserError(f"cannot use {name}: {obstacle}, or pass --device cpu")
    index = int(match[1]) if match[1] else usable_gpus()[0]
    if name == "auto":
        logger.info("device: cuda:%d (%s)", index, torch.cuda.get_device_name(index))
    return Device(torch.device("cuda", index), tuple(range(CUDA_BLOCK_THREADS)), _wants_graphs())


def _wants_graphs() -> bool:
    value = os.environ.get(GRAPHS_VARIABLE) or "0"
    if value not in ("0", "1"):
        raise UserError(f"{GRAPHS_VARIABLE} is {value!r}: set it to 1 for CUDA graphs, or to 0")
    return value == "1"
