"""Device code. One source compiles to CUDA and to CPU code; docs/glossary.md has the terms.

Until a launch ends or its threads wait for each other, an item reads nothing that another item
writes, except through an atomic.
"""

import warp as wp

from .base.indexing import PREAMBLE

wp.config.log_level = wp.LOG_WARNING

MODULE_OPTIONS = {
    "enable_backward": False,
    "fuse_fp": False,  # fused multiply-adds round differently from one device to the next
    "extra_build_options": wp.ModuleBuildOptions(
        extra_cpu_preamble=PREAMBLE, extra_cuda_preamble=PREAMBLE
    ),
}
