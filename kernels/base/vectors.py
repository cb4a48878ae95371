"""Vectors of eight scores or integers, for native functions that have one source for all devices.

On a CPU a thread holds a whole vector. It is one register with AVX2, and the compiler splits it for
other processors. On CUDA eight neighbouring lanes hold an element each, so `Floats` is a plain
float, and a warp works on four vectors at once. C++'s operators serve for both.

A module that calls such a function needs `VECTOR_OPTIONS`.
"""

import warp as wp

from .. import module_options
from .coverage import Positions
from .warps import lane, warp_size

WIDTH = 8

_CPU = r"""
#pragma clang diagnostic ignored "-Wpsabi"
namespace vectors {
#define VECTOR static inline __attribute__((always_inline))
typedef float Floats __attribute__((ext_vector_type(8), aligned(4)));
typedef int Ints __attribute__((ext_vector_type(8), aligned(4)));
typedef unsigned char Bytes __attribute__((ext_vector_type(8), aligned(1)));
typedef Ints Mask;

VECTOR Ints elements() { return Ints{0, 1, 2, 3, 4, 5, 6, 7}; }
VECTOR Floats load(const float* first) { return *(const Floats*)first; }
VECTOR Ints load(const int* first) { return *(const Ints*)first; }
VECTOR void store(int* first, Ints values) { *(Ints*)first = values; }
template <typename T> VECTOR auto own(const T* values) { return load(values); }
VECTOR void set_own(int* values, Ints to) { store(values, to); }
// The bytes at `start` plus each offset, in a table that wraps around. It outruns a gather.
VECTOR Ints bytes_from(const unsigned char* table, int size, int start, const int* offsets) {
    Bytes bytes;
    #pragma unroll
    for (int i = 0; i < 8; i++) {
        unsigned index = start + offsets[i];
        asm("" : "+r"(index));  // or it would be worked out in a vector, and be slow to take out
        bytes[i] = table[index & (size - 1)];
    }
    return __builtin_convertvector(bytes, Ints);
}
VECTOR Floats to_floats(Ints values) { return __builtin_convertvector(values, Floats); }
VECTOR Ints bits_of(Floats values) { return (Ints)values; }

#if defined(__AVX2__)
VECTOR Ints bytes_at(const unsigned char* table, Ints index) {
    Ints words = __builtin_ia32_gatherd_d256(Ints(0), (const int*)table, index >> 2, Ints(-1), 4);
    return words >> ((index & 3) << 3) & 255;
}
VECTOR int bit_set(Mask mask) { return __builtin_ia32_movmskps256((Floats)mask); }
VECTOR Ints permuted(Ints values, Ints order) { return __builtin_ia32_permvarsi256(values, order); }
#else
VECTOR Ints bytes_at(const unsigned char* table, Ints index) {
    for (int i = 0; i < 8; i++) index[i] = table[index[i]];
    return index;
}
VECTOR int bit_set(Mask mask) {
    int bits = 0;
    for (int i = 0; i < 8; i++) bits |= mask[i] & 1 << i;
    return bits;
}
VECTOR Ints permuted(Ints values, Ints order) {
    for (int i = 0; i < 8; i++) order[i] = values[order[i]];
    return order;
}
#endif

struct Members {  // of each set of eight bits
    unsigned char of[256][8] = {};
    constexpr Members() {
        for (int bits = 0; bits < 256; bits++)
            for (int i = 0, count = 0; i < 8; i++)
                if (bits >> i & 1) of[bits][count++] = i;
    }
};
static constexpr Members MEMBERS;
VECTOR Ints members_of(int bits) {
    return __builtin_convertvector(*(const Bytes*)MEMBERS.of[bits], Ints);
}

struct Compaction {
    Ints order;
    int count;
    Compaction(Mask keeps)
        : order(members_of(bit_set(keeps))), count(__builtin_popcount(bit_set(keeps))) {}
    void store(int* list, Ints values) const { *(Ints*)list = permuted(values, order); }
    void store(int* list, int value) const { *(Ints*)list = value; }
};
VECTOR Floats smaller(Floats a, Floats b) { return a < b ? a : b; }
VECTOR Floats larger(Floats a, Floats b) { return a > b ? a : b; }
VECTOR Ints clamped(Ints a, Ints low, Ints high) {
    a = a > low ? a : low;
    return a < high ? a : high;
}
}
"""

_CUDA = r"""
namespace vectors {
#define VECTOR static __device__ __forceinline__
typedef float Floats;
typedef int Ints;
typedef bool Mask;

VECTOR Ints elements() { return threadIdx.x & 7; }
template <typename T> VECTOR T load(const T* first) { return first[elements()]; }
VECTOR void store(int* first, Ints value) { first[elements()] = value; }
template <typename T> VECTOR T own(const T* values) { return values[0]; }
VECTOR void set_own(int* values, Ints to) { values[0] = to; }
VECTOR Ints bytes_from(const unsigned char* table, int size, int start, const int* offsets) {
    return table[(start + load(offsets)) & (size - 1)];
}
VECTOR Floats to_floats(Ints value) { return (float)value; }
VECTOR Ints bits_of(Floats value) { return __float_as_int(value); }
VECTOR Ints bytes_at(const unsigned char* table, Ints index) { return table[index]; }

struct Compaction {  // of all the warp's vectors
    bool keeps;
    int place, count;
    __device__ Compaction(Mask keeps) : keeps(keeps) {
        unsigned votes = __ballot_sync(~0u, keeps);
        place = __popc(votes & ((1u << (threadIdx.x & 31)) - 1));
        count = __popc(votes);
    }
    __device__ void store(int* list, Ints value) const { if (keeps) list[place] = value; }
};
VECTOR Floats smaller(Floats a, Floats b) { return a < b ? a : b; }
VECTOR Floats larger(Floats a, Floats b) { return a > b ? a : b; }
VECTOR Ints clamped(Ints a, Ints low, Ints high) { return ::min(::max(a, low), high); }
}
"""

VECTOR_OPTIONS = module_options(_CPU, _CUDA)

# A thread's part of a vector, in its first `own_elements()` places. Native code reads it by `own`.
OwnFloats = wp.types.vector(WIDTH, wp.float32)
OwnInts = wp.types.vector(WIDTH, wp.int32)


@wp.func(inline=True)
def own_elements() -> int:
    return wp.where(warp_size() == 1, WIDTH, 1)


@wp.func(inline=True)
def first_own_element() -> int:
    return lane() & (WIDTH - 1)


@wp.func(inline=True)
def vectors_per_warp() -> int:
    return warp_size() * own_elements() // WIDTH


@wp.func_native("""
    int* list = wp::address(lists, row, 0);
    unsigned long long halves[] = {members.low, members.high};
#if defined(__CUDA_ARCH__)
    int own = __popcll(halves[0]) + __popcll(halves[1]), end = own;
    for (int step = 1; step < 32; step *= 2) {
        int before = __shfl_up_sync(~0u, end, step);
        end += (threadIdx.x & 31) >= step ? before : 0;
    }
    list += count + end - own;
    #pragma unroll
    for (int part = 0; part < 4; part++)
        for (unsigned bits = halves[part / 2] >> 32 * (part & 1); bits; bits &= bits - 1)
            *list++ = base + 32 * part + __ffs(bits) - 1;
    return count + __shfl_sync(~0u, end, 31);
#else
    for (int half = 0; half == 0 || (half == 1 && halves[1]); half++) {
        unsigned long long bits = halves[half];
        int first = base + 64 * half;
        do {
            *(vectors::Ints*)(list + count) = first + vectors::members_of(bits & 255);
            count += __builtin_popcount(bits & 255);
            first += 8;
        } while (bits >>= 8);
    }
    return count;
#endif
""")
def append_members(
    lists: wp.array2d[wp.int32], row: int, count: int, base: int, members: Positions
) -> int:
    """Append `base` plus each of a lane's members to its warp's list, which needs `WIDTH` spare
    places. Returns the new count."""
