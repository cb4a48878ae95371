"""Work that a warp does in step: 32 lanes on CUDA, and a lone thread on a CPU.

All of a warp's lanes must come to `append`, `in_any_lane` and `sync_warp` together. So a loop that
appends runs over `range(0, count, warp_size())`, and each lane adds its own number:

    kept = int(0)
    for first in range(0, count, warp_size()):
        item = items[wp.min(first + lane(), count - 1)]
        keeps = first + lane() < count and is_good(item)
        place = append(kept, keeps)
        if may_write(keeps):
            good[place] = item
    sync_warp()

Keep such a loop short. On many CPUs a load waits until the places of all earlier stores are known,
so slow work belongs in a loop of its own, which writes each item's result to the item's own place.
"""

import warp as wp

WARP_SIZE = 32  # on CUDA


@wp.func_native("""
#if defined(__CUDA_ARCH__)
    return 32;
#else
    return 1;
#endif
""")
def warp_size() -> int: ...


@wp.func_native("""
#if defined(__CUDA_ARCH__)
    return threadIdx.x & 31;
#else
    return 0;
#endif
""")
def lane() -> int:
    """The thread's number within its warp."""


@wp.func_native("""
#if defined(__CUDA_ARCH__)
    __syncwarp();
#endif
""")
def sync_warp() -> None:
    """After this, each lane sees what the others have written."""


@wp.func_native("""
#if defined(__CUDA_ARCH__)
    return __any_sync(~0u, condition);
#else
    return condition;
#endif
""")
def in_any_lane(condition: bool) -> bool: ...


@wp.func_native("""
#if defined(__CUDA_ARCH__)
    unsigned votes = __ballot_sync(~0u, condition);
    return wp::vec2i(__popc(votes & ((1u << (threadIdx.x & 31)) - 1)), __popc(votes));
#else
    return wp::vec2i(0, condition);
#endif
""")
def count_lanes(condition: bool) -> wp.vec2i:
    """In how many of the lanes before this one the condition holds, and in how many of all."""


@wp.func(inline=True)
def append(count: wp.ref[int], keeps: bool) -> int:
    """Make room in a list of `count` items for the lanes that keep one. Returns their places."""
    lanes = count_lanes(keeps)
    place = count + lanes[0]
    count += lanes[1]
    return place


@wp.func(inline=True)
def may_write(keeps: bool) -> bool:
    """A CPU writes even an item that is not kept, and the next takes its place: a branch would be
    mispredicted. So a list needs one spare place."""
    return warp_size() == 1 or keeps
