"""How the threads of a launch share out a sentence's items."""

import warp as wp


@wp.struct
class ThreadBlock:
    count: int
    # [thread] the number that each thread takes. Tests permute it to mimic a GPU's free ordering.
    order: wp.array[wp.int32]


@wp.func_native("WP_TILE_SYNC();")
def sync_threads() -> None:
    """A barrier for one block, which is a row's threads: all of them must come to it.

    On a CPU it does nothing, so there is one thread, or a launch for each step.
    """


@wp.func_native("""
#if defined(__CUDA_ARCH__)
    int count;
    asm volatile("ld.relaxed.cta.s32 %0, [%1];" : "=r"(count) : "l"(wp::address(counts, index)));
    return count;
#else
    return *wp::address(counts, index);
#endif
""")
def count_so_far(counts: wp.array[wp.int32], index: int) -> int:
    """Read a count that a row's threads are still adding to. An atomic would queue behind them."""


@wp.func_native("""
#if defined(__CUDA_ARCH__)
    asm volatile("st.relaxed.cta.u64 [%0], 0;" :: "l"(wp::address(words, row, index)) : "memory");
#else
    *wp::address(words, row, index) = 0;
#endif
""")
def clear_together(words: wp.array2d[wp.uint64], row: int, index: int) -> None:
    """Zero a word that others of a row's threads may zero too. Plain stores would be a race."""
