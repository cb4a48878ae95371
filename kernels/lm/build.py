"""What building a language model's automaton needs of its hash functions and its look-up."""

import warp as wp

from .. import MODULE_OPTIONS
from .automaton import Automaton, Transition, follow, home_bucket, signature_bit

wp.set_module_options(MODULE_OPTIONS)


@wp.kernel
def find_homes(
    origins: wp.array[wp.int32],
    words: wp.array[wp.int32],
    home_buckets: int,
    homes: wp.array[wp.int32],
) -> None:
    arc = wp.tid()
    homes[arc] = home_bucket(origins[arc], words[arc], home_buckets)


@wp.kernel
def sign_contexts(
    offsets: wp.array[wp.int64], words: wp.array[wp.int32], signatures: wp.array[wp.int64]
) -> None:
    context = wp.tid()
    signature = wp.uint64(0)
    for arc in range(int(offsets[context]), int(offsets[context + 1])):
        signature |= signature_bit(words[arc])
    signatures[context] = wp.int64(signature)


@wp.kernel
def follow_each(
    lm: Automaton,
    states: wp.array[wp.int32],
    words: wp.array[wp.int32],
    transitions: wp.array[Transition],
) -> None:
    query = wp.tid()
    transitions[query] = follow(lm, states[query], words[query])
