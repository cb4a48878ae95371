"""Device code. One source compiles to CUDA and to native CPU code; docs/architecture.md has the terms.

Within one launch, an item reads nothing that another item writes, except through an atomic.
"""

import warp as wp

wp.config.log_level = wp.LOG_WARNING
wp.config.enable_backward = False

# Fused multiply-adds round differently from one device to the next.
MODULE_OPTIONS = {"fuse_fp": False, "enable_backward": False}
