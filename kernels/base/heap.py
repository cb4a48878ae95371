"""A binary min-heap of 64-bit words, in the slice of an array that starts at `base`."""

import warp as wp


@wp.func
def push(heap: wp.array[wp.uint64], base: int, size: int, word: wp.uint64) -> None:
    """Add a word to a heap that holds `size` words."""
    hole = size
    while hole > 0:
        above = (hole - 1) >> 1
        if heap[base + above] <= word:
            break
        heap[base + hole] = heap[base + above]
        hole = above
    heap[base + hole] = word


@wp.func
def replace_least(heap: wp.array[wp.uint64], base: int, size: int, word: wp.uint64) -> None:
    hole = int(0)
    while 2 * hole + 1 < size:
        below = 2 * hole + 1
        if below + 1 < size:
            below += wp.where(heap[base + below + 1] < heap[base + below], 1, 0)
        if word <= heap[base + below]:
            break
        heap[base + hole] = heap[base + below]
        hole = below
    heap[base + hole] = word


@wp.func
def pop(heap: wp.array[wp.uint64], base: int, size: int) -> wp.uint64:
    """Take the least word from a heap that holds `size` words."""
    least = heap[base]
    replace_least(heap, base, size - 1, heap[base + size - 1])
    return least
