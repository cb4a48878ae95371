"""Histograms of scores, which find the best items without sorting.

Bin 0 holds the best scores. Bins widen with their distance from the best, 32 to each doubling.
"""

import warp as wp

from .bits import bits_float, float_bits

BINS = 256
ONE = 0x3F800000  # the bits of 1.0
DROPPED_MANTISSA_BITS = 18


@wp.func
def bin_of(score: float, best: float, bin_scale: float) -> int:
    """The bin of a score that is at most `best`. `bin_scale` undoes the scale of the weights."""
    distance = 1.0 + (best - score) * bin_scale
    return wp.clamp((float_bits(distance) - ONE) >> DROPPED_MANTISSA_BITS, 0, BINS - 1)


@wp.func
def threshold_of(last_bin: int, best: float, bin_scale: float) -> float:
    """A score that is lower than any in the bins up to `last_bin`, whatever the rounding."""
    distance = bits_float(ONE + ((last_bin + 1) << DROPPED_MANTISSA_BITS))
    threshold = best - (1.001 * distance - 1.0) / bin_scale - 1.0e-6 * wp.abs(best)
    return wp.where(last_bin < BINS - 1, threshold, -wp.inf)


@wp.func(inline=True)
def clear_bins(counts: wp.array2d[wp.int32], row: int, thread: int, threads: int) -> None:
    if threads == 1:  # a CPU's compiler makes this a few wide stores
        for own_bin in range(BINS):
            counts[row, own_bin] = 0
    else:
        for own_bin in range(thread, BINS, threads):
            counts[row, own_bin] = 0


@wp.func_native("""
    const int* bins = wp::address(counts, row, 0);
    int first = 0, total = 0;
#if defined(__CUDA_ARCH__)
    // Each lane takes eight bins.
    int own[8], lane = threadIdx.x & 31;
    first = 8 * lane;
    for (int i = 0; i < 8; i += 4)
        asm volatile("ld.relaxed.cta.v4.s32 {%0, %1, %2, %3}, [%4];"
            : "=r"(own[i]), "=r"(own[i + 1]), "=r"(own[i + 2]), "=r"(own[i + 3])
            : "l"(bins + first + i));
    int sum = own[0] + own[1] + own[2] + own[3] + own[4] + own[5] + own[6] + own[7];
    total = sum;
    for (int step = 1; step < 32; step *= 2) {
        int before = __shfl_up_sync(~0u, total, step);
        total += lane >= step ? before : 0;
    }
    int owner = __popc(__ballot_sync(~0u, total < wanted) & 0x7FFFFFFF);
    total -= sum;
#else
    for (; first < 248; first += 8) {
        int sum = 0;
        for (int i = 0; i < 8; i++) sum += bins[first + i];
        if (total + sum >= wanted) break;
        total += sum;
    }
    const int* own = bins + first;
#endif
    int last = first - 1;
    for (int i = 0; i < 8; i++) {
        int is_needed = total < wanted;
        last += is_needed;
        total += own[i] & -is_needed;
    }
#if defined(__CUDA_ARCH__)
    return wp::vec2i(__shfl_sync(~0u, last, owner), __shfl_sync(~0u, total, owner));
#else
    return wp::vec2i(last, total);
#endif
""")
def cutoff_by_warp(counts: wp.array2d[wp.int32], row: int, wanted: int) -> wp.vec2i:
    """The first bin by which the `wanted` count is reached, or the last, and the count up to there.

    It is for all of a warp's lanes at once, and `wanted` is positive. While other warps are still
    filling the histogram, the bin is no lower than the final one.
    """
