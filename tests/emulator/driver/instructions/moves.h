// Moves and conversions.
#pragma once

#include <limits>

#include "bits.h"

inline void copy_lanes(Warp& warp, const Instruction& instruction, Mask lanes) {
    uint64_t *results = warp.operand(instruction, 0).lanes, offset = instruction.offset;
    const uint64_t* sources = warp.operand(instruction, 1).lanes;
    for_each_lane(lanes, [&](int lane) { results[lane] = sources[lane] + offset; });
}

// `mov.b64 %rd1, {%r1, %r2}`
template <class T>
void pack(Warp& warp, const Instruction& instruction, Mask lanes) {
    int bits = BITS<T> / instruction.width;
    for_each_lane(lanes, [&](int lane) {
        uint64_t whole = 0;
        for (int i = 0; i < instruction.width; i++)
            whole |= (warp.operand(instruction, 1 + i).lanes[lane] & low_bits(bits)) << i * bits;
        warp.operand(instruction, 0).lanes[lane] = whole;
    });
}

// `mov.b64 {%r1, %r2}, %rd1`
template <class T>
void unpack(Warp& warp, const Instruction& instruction, Mask lanes) {
    int bits = BITS<T> / instruction.width;
    for_each_lane(lanes, [&](int lane) {
        uint64_t whole = warp.operand(instruction, instruction.width).lanes[lane];
        for (int i = 0; i < instruction.width; i++)
            warp.operand(instruction, i).lanes[lane] = whole >> i * bits & low_bits(bits);
    });
}

inline void decode_mov(Statement& s) {
    s.instruction.is_counted = false;
    if (s.take("pred")) {
        widen_constant_predicates(s);
        s.operands.push_back("0");
        return s.runs(combine_predicates<std::bit_or<>>, 3);
    }
    s.with_number_type([&]<class T>(T) {
        size_t brace = s.text.find('{');
        if (brace == s.text.npos) return s.runs(copy_lanes, 2);
        s.instruction.width = s.operands.size() == 5 ? 4 : 2;
        s.runs(brace < s.text.find(',') ? unpack<T> : pack<T>, s.instruction.width + 1);
    });
}

// An address with no space is generic, and so are global ones.
inline Space take_space(Statement& s) {
    if (s.take("shared")) return Space::SHARED;
    if (s.take("local")) return Space::LOCAL;
    if (s.take("param")) return Space::PARAMETER;
    if (s.take("const")) return Space::CONSTANT;
    s.take("global");
    return Space::GLOBAL;
}

inline void decode_cvta(Statement& s) {
    s.require("u64");
    s.instruction.is_counted = false;
    s.instruction.offset = s.take("to") ? -start_of(take_space(s)) : start_of(take_space(s));
    s.runs(copy_lanes, 2);
}

template <class To>
To saturated(double whole) {
    using Limits = std::numeric_limits<To>;
    if constexpr (std::is_integral_v<To>) {
        if (whole != whole) return 0;
        if (whole <= double(Limits::min())) return Limits::min();
        if (whole >= double(Limits::max())) return Limits::max();
    }
    return To(whole);
}

template <class To, class From>
void decode_conversion(Statement& s) {
    constexpr bool from_float = std::is_floating_point_v<From>,
                   to_float = std::is_floating_point_v<To>;
    s.instruction.is_counted = from_float || to_float;
    if constexpr (from_float) {
        if (s.take("rzi"))
            return s.computes<To, From>([](From a) { return saturated<To>(std::trunc(a)); });
        if (s.take("rni"))
            return s.computes<To, From>([](From a) { return saturated<To>(std::rint(a)); });
        if (s.take("rmi"))
            return s.computes<To, From>([](From a) { return saturated<To>(std::floor(a)); });
        if (s.take("rpi"))
            return s.computes<To, From>([](From a) { return saturated<To>(std::ceil(a)); });
        if (!to_float) unknown_instruction();
    }
    if (to_float) s.take("rn");
    s.computes<To, From>(std::identity{});
}

inline void decode_cvt(Statement& s) {
    s.with_any_type([&]<class From>(From) {
        s.with_any_type([&]<class To>(To) { decode_conversion<To, From>(s); });
    });
}
