"""Bit operations and hashing."""

import warp as wp

FIRST_MULTIPLIER = wp.uint64(0x9E3779B97F4A7C15)
SECOND_MULTIPLIER = wp.uint64(0xD6E8FEB86659FD93)
SIGN_BIT = -(2**31)


@wp.func_native("""
#if defined(__CUDA_ARCH__)
    return __clzll(__brevll(bits));
#else
    return bits ? __builtin_ctzll(bits) : 64;
#endif
""")
def trailing_zeros(bits: wp.uint64) -> int: ...


@wp.func_native("""
#if defined(__CUDA_ARCH__)
    return __clzll(bits);
#else
    return bits ? __builtin_clzll(bits) : 64;
#endif
""")
def leading_zeros(bits: wp.uint64) -> int: ...


@wp.func_native("""
#if defined(__CUDA_ARCH__)
    return __popcll(bits);
#else
    return __builtin_popcountll(bits);
#endif
""")
def count_bits(bits: wp.uint64) -> int: ...


@wp.func_native("union { float f; int i; } both; both.f = value; return both.i;")
def float_bits(value: float) -> int: ...


@wp.func_native("union { float f; int i; } both; both.i = bits; return both.f;")
def bits_float(bits: int) -> float: ...


@wp.func
def larger(first: float, second: float) -> float:
    """One instruction on a CPU, where `wp.max` takes four to be careful of NaN."""
    return wp.where(first > second, first, second)


@wp.func
def smaller(first: float, second: float) -> float:
    return wp.where(first < second, first, second)


@wp.func_native("""
#if defined(__CUDA_ARCH__)
    return condition ? first : second;
#else
    return __builtin_unpredictable(condition) ? first : second;
#endif
""")
def pick(condition: bool, first: int, second: int) -> int:
    """Like `wp.where`, but never compiled to a branch, which a CPU would mispredict."""


@wp.func_native("""
#if defined(__CUDA_ARCH__)
    return condition ? first : second;
#else
    int one = __builtin_bit_cast(int, first), other = __builtin_bit_cast(int, second);
    asm("" : "+r"(one), "+r"(other));  // the compiler would see floats, and branch
    return __builtin_bit_cast(float, __builtin_unpredictable(condition) ? one : other);
#endif
""")
def pick_score(condition: bool, first: float, second: float) -> float: ...


@wp.func_native("return first & second;")
def both(first: bool, second: bool) -> bool:
    """`and` without a branch."""


@wp.func
def pair(high: int, low: int) -> wp.uint64:
    return (wp.uint64(wp.uint32(high)) << wp.uint64(32)) | wp.uint64(wp.uint32(low))


@wp.func
def mix(hashed: wp.uint64, value: wp.uint64) -> wp.uint64:
    """Fold `value` into a 64-bit hash. For a fixed `hashed`, different values never collide."""
    bits = ((hashed + SECOND_MULTIPLIER) ^ value) * FIRST_MULTIPLIER
    bits = (bits ^ (bits >> wp.uint64(32))) * SECOND_MULTIPLIER
    return bits ^ (bits >> wp.uint64(32))


@wp.func
def bucket_of(hashed: wp.uint64, buckets: int) -> int:
    """Scale the top half of a hash to [0, buckets)."""
    return int(((hashed >> wp.uint64(32)) * wp.uint64(buckets)) >> wp.uint64(32))


@wp.func
def ordered(score: float) -> wp.uint32:
    """An unsigned integer that sorts as `score` does, and is never 0."""
    bits = float_bits(score)
    return wp.uint32(bits ^ ((bits >> 31) | SIGN_BIT))


@wp.func
def unordered(key: wp.uint32) -> float:
    """The inverse of `ordered`."""
    bits = int(key)
    return bits_float(bits ^ ((~bits >> 31) | SIGN_BIT))


@wp.func
def ranking(score: float, tie: int) -> wp.uint64:
    """One word that sorts by `score`, then by `tie`."""
    return pair(int(ordered(score)), tie)


@wp.func
def low_half(word: wp.uint64) -> int:
    return int(wp.uint32(word))
