"""Asking a CPU for memory ahead of its use. A GPU hides latency with its other threads."""

from typing import Any

import warp as wp


@wp.func_native("""
#if !defined(__CUDA_ARCH__)
    __builtin_prefetch(table.data + index);
#endif
""")
def prefetch(table: wp.array[Any], index: int) -> None: ...


@wp.func_native("""
#if !defined(__CUDA_ARCH__)
    __builtin_prefetch(table.data + (long long)row * table.shape[1]);
#endif
""")
def prefetch_row(table: wp.array2d[wp.float32], row: int) -> None: ...
