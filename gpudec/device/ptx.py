"""Compiling kernels for a GPU that need not be here."""

from pathlib import Path
from typing import Any

import warp as wp

from gpudec.device.runtime import CUDA_BLOCK_THREADS, WARP_LOCK, start_warp


def compile_ptx(module: Any, architecture: int) -> Path:
    """The very PTX that a launch would load. Warp's cache keeps it under the module's hash."""
    with WARP_LOCK:
        start_warp()
        wp.set_module_options({"block_dim": CUDA_BLOCK_THREADS}, module)
        (path,) = wp.compile_aot_module(module, arch=architecture, use_ptx=True)
    return path
