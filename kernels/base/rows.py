"""Rows of different lengths, as `gpudec.model.ragged.Ragged` holds them."""

import warp as wp


@wp.struct
class Rows:
    values: wp.array[wp.int32]  # [item]
    offsets: wp.array[wp.int64]  # [row + 1]
