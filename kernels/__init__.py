"""Device code. One source compiles to CUDA and to CPU code; docs/glossary.md has the terms.

Until a launch ends or its threads wait for each other, an item reads nothing that another item
writes, except through an atomic.
"""

from typing import Any

import warp as wp

from .base.indexing import PREAMBLE

wp.config.log_level = wp.LOG_WARNING


def module_options(cpu_preamble: str = "", cuda_preamble: str = "") -> dict[str, Any]:
    return {
        "enable_backward": False,
        "fuse_fp": False,  # fused multiply-adds round differently from one device to the next
        "extra_build_options": wp.ModuleBuildOptions(
            extra_cpu_preamble=cpu_preamble + PREAMBLE, extra_cuda_preamble=cuda_preamble + PREAMBLE
        ),
    }


MODULE_OPTIONS = module_options()
