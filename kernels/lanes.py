"""How the threads of a launch share out a sentence's items."""

import warp as wp


@wp.struct
class Lanes:
    count: int
    # [thread] the lane that each thread plays. Tests permute it to mimic a GPU's free ordering.
    order: wp.array[wp.int32]


@wp.func_native("""
#if defined(__CUDA_ARCH__)
    __syncthreads();
#endif
""")
def wait_for_lanes() -> None:
    """On CUDA a sentence's lanes are one block. A CPU has one lane, or a launch for each step."""
