"""What each kernel takes of a GPU's multiprocessor, by NVIDIA's assembler. No GPU is needed."""

import os
import re
import shutil
import subprocess
from dataclasses import dataclass
from importlib.metadata import PackageNotFoundError, files
from pathlib import Path
from typing import Any

from gpudec.device.ptx import compile_ptx
from gpudec.device.runtime import CUDA_BLOCK_THREADS
from gpudec.errors import UserError

_INSTALL = 'run pip install ".[ptxas]" in gpudec\'s source folder'
_WARP_THREADS = 32
# A multiprocessor has four register files, from which a warp takes whole pages.
_REGISTER_FILES, _FILE_REGISTERS, _PAGE_REGISTERS = 4, 16_384, 256
# The most warps that it holds at once, by architecture.
RESIDENT_WARPS = {75: 32, 80: 64, 86: 48, 89: 48, 90: 64, 100: 64, 120: 48}

_ENTRY = re.compile(
    r"Function properties for (?:\w+__locals__)?(\w+)_[0-9a-f]{8}_cuda_kernel_forward\s+"
    r"(\d+) bytes stack frame, (\d+) bytes spill stores, (\d+) bytes spill loads\s+"
    r".*?Used (\d+) registers"
)


@dataclass(frozen=True)
class Usage:
    """Of one thread."""

    kernel: str
    frame_bytes: int  # of local memory: spills, and what is indexed at run time or passed to a call
    spill_store_bytes: int
    spill_load_bytes: int
    registers: int


def find_ptxas() -> str:
    """The one from PyPI, which the extra pins to Warp's own toolkit, or else the one on PATH."""
    try:
        installed = [file for file in files("nvidia-cuda-nvcc") or [] if file.stem == "ptxas"]
    except PackageNotFoundError:
        installed = []
    if path := installed[0].locate() if installed else shutil.which("ptxas"):
        return str(path)
    raise UserError(f"counting registers needs NVIDIA's ptxas: {_INSTALL}")


def measure_usage(module: Any, architecture: int, ptxas: str) -> list[Usage]:
    """The PTX and the assembler's report stay in Warp's cache, under the module's hash."""
    ptx = compile_ptx(module, architecture)
    version = re.findall(r"V([0-9.]+)", _run(ptxas, "--version"))[0]
    report = Path(f"{ptx}.ptxas-{version}.txt")
    if not report.exists():
        report.write_text(_run(ptxas, "-v", f"-arch=sm_{architecture}", "-o", os.devnull, str(ptx)))
    return read_usage(report.read_text())


def read_usage(report: str) -> list[Usage]:
    found = [Usage(name, *map(int, numbers)) for name, *numbers in _ENTRY.findall(report)]
    if len(found) != report.count("Compiling entry function"):
        raise UserError(f"this ptxas words its report in an unknown way: {_INSTALL}")
    return sorted(found, key=lambda usage: usage.kernel)


def occupancy(registers: int, architecture: int) -> float:
    """The share of a multiprocessor's warps that can be resident. No kernel uses shared memory."""
    most_warps = RESIDENT_WARPS[architecture]
    pages = -(-registers * _WARP_THREADS // _PAGE_REGISTERS)
    warps = min(_REGISTER_FILES * (_FILE_REGISTERS // (pages * _PAGE_REGISTERS)), most_warps)
    block_warps = CUDA_BLOCK_THREADS // _WARP_THREADS
    return warps // block_warps * block_warps / most_warps


def _run(*command: str) -> str:
    run = subprocess.run(command, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True)
    if "Unsupported .version" in run.stdout:
        raise UserError(f"{command[0]} is older than the PTX that Warp writes: {_INSTALL}")
    if run.returncode:
        raise UserError(f"{command[0]} failed: {run.stdout.strip()}")
    return run.stdout
