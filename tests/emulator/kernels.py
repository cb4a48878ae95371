"""Kernels for the tests of the emulator. Each takes (mode, values, results), one block a row."""

import warp as wp
from gpudec.kernels import MODULE_OPTIONS
from gpudec.kernels.base.threads import sync_threads

wp.set_module_options(MODULE_OPTIONS)

Rows = wp.array2d[wp.int32]

(
    ATOMIC_SUM,
    NEIGHBOUR_AFTER_BARRIER,
    OWN_BYTES,
    SHARED_AFTER_BARRIER,
    SHARED_AFTER_WARP_BARRIER,
    CARELESS_SUM,
    SAME_VALUE,
    NEIGHBOUR,
    NEXT_BLOCK,
    READ_OF_ATOMIC,
    WORD_OF_BYTES,
    SHARED_NEIGHBOUR,
    SHARED_OTHER_WARP,
    READ_PAST_END,
    WRITE_BEFORE_START,
    SHARED_PAST_END,
    MISALIGNED,
    BARRIER_FOR_SOME_LANES,
    BARRIER_FOR_SOME_WARPS,
    SHUFFLE_FOR_SOME_LANES,
) = range(20)


@wp.func_native("((char*)words.data)[index] = (char)value;")
def store_byte(words: Rows, index: int, value: int) -> None: ...


@wp.func_native("return *(int*)((char*)words.data + offset);")
def word_at_byte(words: Rows, offset: int) -> int: ...


@wp.func_native("""
    __shared__ int slots[128];
    slots[threadIdx.x] = value;
    if (barrier == 1) __syncwarp();
    if (barrier == 2) __syncthreads();
    return slots[other];
""")
def through_shared(value: int, other: int, barrier: int) -> int: ...


@wp.func_native("return __shfl_xor_sync(0xFFFFFFFF, value, 1);")
def from_neighbour(value: int) -> int: ...


@wp.kernel
def planted(mode: int, values: Rows, results: Rows) -> None:
    """The first modes are sound, and each of the others has one fault."""
    row, thread = wp.tid()
    value = values[row, thread]
    if mode == ATOMIC_SUM:
        wp.atomic_add(results, 0, 0, value)
    elif mode == CARELESS_SUM:
        results[row, 0] = results[row, 0] + value
    elif mode == SAME_VALUE:
        results[row, 0] = 0
    elif mode == NEIGHBOUR or mode == NEIGHBOUR_AFTER_BARRIER or mode == NEXT_BLOCK:  # noqa: SIM109
        values[row, thread] = value + 1
        if mode != NEIGHBOUR:
            sync_threads()
        results[row, thread] = values[wp.where(mode == NEXT_BLOCK, row ^ 1, row), thread ^ 1]
    elif mode == READ_OF_ATOMIC:
        wp.atomic_add(values, row, 0, 1)
    elif mode == OWN_BYTES or mode == WORD_OF_BYTES:  # noqa: SIM109
        store_byte(results, 512 * row + thread, value)
        if mode == WORD_OF_BYTES and thread == 3:
            values[row, thread] = results[row, 0]
    elif mode == SHARED_AFTER_BARRIER:
        results[row, thread] = through_shared(value, thread ^ 32, 2)
    elif mode == SHARED_AFTER_WARP_BARRIER:
        results[row, thread] = through_shared(value, thread ^ 1, 1)
    elif mode == SHARED_NEIGHBOUR:
        results[row, thread] = through_shared(value, thread ^ 1, 0)
    elif mode == SHARED_OTHER_WARP:
        results[row, thread] = through_shared(value, thread ^ 32, 1)
    elif mode == SHARED_PAST_END:
        results[row, thread] = through_shared(value, thread + 1, 2)
    elif mode == READ_PAST_END:
        results[row, thread] = values[row, thread + 1]
    elif mode == WRITE_BEFORE_START:
        results[row, thread - 1] = value
    elif mode == MISALIGNED:
        results[row, thread] = word_at_byte(values, value & 2)
    elif mode == SHUFFLE_FOR_SOME_LANES:
        if thread % 32 < 16:
            value = from_neighbour(value)
        results[row, thread] = value
    else:
        if wp.where(mode == BARRIER_FOR_SOME_LANES, thread % 32, thread // 2) < 16:
            sync_threads()
        results[row, thread] = value


@wp.func_native("""
    const unsigned all = 0xFFFFFFFF;
    switch (mode) {
        case 0: return __shfl_sync(all, value, 5);
        case 1: return __shfl_up_sync(all, value, 3);
        case 2: return __shfl_down_sync(all, value, 3, 16);
        case 3: return __shfl_xor_sync(all, value, 4);
        case 4: return __ballot_sync(all, value & 1);
        case 5: return __any_sync(all, value < 8);
        case 6: return __all_sync(all, value >= 8);
        case 7: return __match_any_sync(all, value & 3);
#if __CUDA_ARCH__ >= 800
        case 8: return __reduce_add_sync(all, value);
        case 9: return __reduce_max_sync(all, value);
#endif
        default: return value & 1 ? __activemask() : 0;
    }
""")
def intrinsic(mode: int, value: int) -> int: ...


@wp.kernel
def use_intrinsic(mode: int, values: Rows, results: Rows) -> None:
    row, thread = wp.tid()
    results[row, thread] = intrinsic(mode, values[row, thread])


@wp.kernel
def use_tiles(mode: int, values: Rows, results: Rows) -> None:
    """Warp's own sum over a block, which has shuffles and dynamic shared memory."""
    row, thread = wp.tid()
    value = values[row, thread]
    results[row, thread] = wp.tile_extract(wp.tile_sum(wp.tile(value)), 0)


@wp.func_native('unsigned now; asm volatile("mov.u32 %0, %%clock;" : "=r"(now)); return now;')
def clock() -> int: ...


@wp.kernel
def use_unknown_register(mode: int, values: Rows, results: Rows) -> None:
    row, thread = wp.tid()
    results[row, thread] = clock()
