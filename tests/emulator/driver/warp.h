// A warp's state, and the means by which an instruction reads and writes it.
#pragma once

#include <bit>
#include <random>
#include <type_traits>
#include <utility>

#include "memory.h"

// Lanes that run together, until they reach `rejoin`.
struct Path {
    int next, rejoin;
    Mask lanes;
};

struct Warp {
    const Kernel& kernel;
    Memory& memory;
    std::minstd_rand& random;
    Register* registers;
    int first_thread;
    Mask live = 0;                         // the lanes that have not returned
    std::vector<Path> paths = {};          // a stack, of which the top runs
    const Instruction* barrier = nullptr;  // at which it waits

    Register& operand(const Instruction& instruction, int index) {
        return registers[instruction.operands[index]];
    }

    int index_of(const Instruction& instruction) const { return &instruction - kernel.code.data(); }
};

template <class T>
T from_bits(uint64_t bits) {
    if constexpr (std::is_same_v<T, float>) return std::bit_cast<float>(uint32_t(bits));
    else if constexpr (std::is_same_v<T, double>) return std::bit_cast<double>(bits);
    else return T(bits);
}

template <class T>
uint64_t to_bits(T value) {
    constexpr uint32_t CUDA_NAN = 0x7FFFFFFF;
    if constexpr (std::is_same_v<T, float>)
        return value != value ? CUDA_NAN : std::bit_cast<uint32_t>(value);
    else if constexpr (std::is_same_v<T, double>) return std::bit_cast<uint64_t>(value);
    else return uint64_t(value);
}

template <class Visit>
[[gnu::always_inline]] inline void for_each_lane(Mask lanes, Visit visit) {
    for (; lanes; lanes &= lanes - 1) visit(std::countr_zero(lanes));
}

inline void set_predicate(Register& predicate, Mask lanes, Mask values) {
    predicate.mask = (predicate.mask & ~lanes) | (values & lanes);
}

// The operation that sets its first operand to a function of the others, in each lane.
template <class Function, class Result, class... Arguments>
void lanewise(Warp& warp, const Instruction& instruction, Mask lanes) {
    [&]<size_t... index>(std::index_sequence<index...>) {
        uint64_t* results = warp.operand(instruction, 0).lanes;
        const uint64_t* sources[] = {warp.operand(instruction, index + 1).lanes...};
        for_each_lane(lanes, [&](int lane) {
            results[lane] =
                to_bits(Result(Function{}(from_bits<Arguments>(sources[index][lane])...)));
        });
    }(std::index_sequence_for<Arguments...>{});
}
