"""What a reader of a benchmark must know of the machine. None of it names a user or a file."""

import platform
import re
from importlib.metadata import version
from pathlib import Path

import torch
import warp as wp

from gpudec.device.runtime import Device, cuda_obstacle, start_warp, usable_cores
from gpudec.version import VERSION


def describe_machine(device: Device) -> dict[str, str]:
    start_warp()
    facts = {"gpudec": VERSION} | {name: version(name) for name in ("torch", "warp-lang")}
    facts["Python"] = f"{platform.python_version()} on {platform.system()} {platform.machine()}"
    facts["CPU"] = f"{_processor()}, {torch.backends.cpu.get_cpu_capability()}"
    facts["cores"] = str(usable_cores())
    if obstacle := cuda_obstacle():
        return facts | {"GPU": f"none: {obstacle}"}
    facts |= {f"cuda:{index}": _card(index) for index in range(torch.cuda.device_count())}
    if device.is_gpu:  # asking another card would take some of its memory
        facts[str(device)] += f", {torch.cuda.mem_get_info(device.memory)[1] / 2**30:.0f} GB"
    return facts | {"driver": f"CUDA {'.'.join(map(str, wp.get_cuda_driver_version() or ()))}"}


def _processor() -> str:
    try:
        named = re.search(r"^model name\s*: (.+)", Path("/proc/cpuinfo").read_text(), re.MULTILINE)
    except OSError:
        named = None
    return named[1] if named else platform.processor() or "unknown"


def _card(index: int) -> str:
    if obstacle := cuda_obstacle(index):
        return f"unusable: {obstacle}"
    card = wp.get_device(f"cuda:{index}")
    return f"{torch.cuda.get_device_name(index)}, sm_{card.arch}, {card.sm_count} multiprocessors"
