"""How the threads of a launch share out a sentence's items."""

import warp as wp


@wp.struct
class Lanes:
    count: int
    # [thread] the lane that each thread plays. Tests permute it to mimic a GPU's free ordering.
    order: wp.array[wp.int32]
