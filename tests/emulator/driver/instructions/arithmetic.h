// Integer and floating-point arithmetic.
//
// A float operation must name its rounding. NVIDIA's assembler may fuse those that do not, and the
// approximate ones differ from card to card, so neither would give the CPU's bits.
#pragma once

#include <cmath>

#include "statement.h"

template <class T>
using Wide = std::conditional_t<std::is_signed_v<T>, __int128, unsigned __int128>;
template <class T>
using Long = std::conditional_t<std::is_signed_v<T>, int64_t, uint64_t>;
template <class T>
constexpr uint32_t BITS = 8 * sizeof(T);

template <class Function>
void decode_rounded(Statement& s, Function function) {
    if (s.is_float()) s.require("rn");
    s.with_number_type([&]<class T>(T) { s.computes<T, T, T>(function); });
}

inline void decode_add(Statement& s) {
    decode_rounded(s, [](auto a, auto b) { return a + b; });
}

inline void decode_sub(Statement& s) {
    decode_rounded(s, [](auto a, auto b) { return a - b; });
}

inline void decode_mul(Statement& s) {
    if (s.is_float() || s.take("lo"))
        return decode_rounded(s, [](auto a, auto b) { return a * b; });
    s.with_integer_type([&]<class T>(T) {
        if (s.take("wide")) return s.computes<Long<T>, T, T>([](Long<T> a, T b) { return a * b; });
        s.require("hi");
        s.computes<T, T, T>([](Wide<T> a, T b) { return a * b >> BITS<T>; });
    });
}

inline void decode_mad(Statement& s) {
    s.with_integer_type([&]<class T>(T) {
        auto multiply_add = [](Long<T> a, T b, Long<T> c) { return a * b + c; };
        if (s.take("wide")) return s.computes<Long<T>, T, T, Long<T>>(multiply_add);
        s.require("lo");
        s.computes<T, T, T, T>(multiply_add);
    });
}

// A card does not trap on a division by zero, and compilers do hoist divisions out of branches.
inline void decode_div(Statement& s) {
    decode_rounded(s, []<class T>(T a, T b) -> T {
        if (std::is_integral_v<T> && b == 0) return -1;
        return std::is_signed_v<T> && b == T(-1) ? -a : a / b;
    });
}

inline void decode_rem(Statement& s) {
    s.with_integer_type([&]<class T>(T) {
        s.computes<T, T, T>([](T a, T b) -> T {
            if (b == 0) return -1;
            return std::is_signed_v<T> && b == T(-1) ? 0 : a % b;
        });
    });
}

inline void decode_fma(Statement& s) {
    s.require("rn");
    s.with_float_type([&]<class T>(T) {
        s.computes<T, T, T, T>([](T a, T b, T c) { return std::fma(a, b, c); });
    });
}

inline void decode_sqrt(Statement& s) {
    s.require("rn");
    s.with_float_type([&]<class T>(T) { s.computes<T, T>([](T a) { return std::sqrt(a); }); });
}

inline void decode_rcp(Statement& s) {
    s.require("rn");
    s.with_float_type([&]<class T>(T) { s.computes<T, T>([](T a) { return 1 / a; }); });
}

inline void decode_neg(Statement& s) {
    s.with_number_type([&]<class T>(T) { s.computes<T, T>([](T a) { return -a; }); });
}

inline void decode_abs(Statement& s) {
    s.with_number_type(
        [&]<class T>(T) { s.computes<T, T>([](T a) { return std::signbit(a) ? -a : a; }); });
}

// In PTX's minimum and maximum, a NaN loses to any number, and -0 is less than +0.
template <bool is_minimum>
void decode_extreme(Statement& s) {
    s.with_number_type([&]<class T>(T) {
        s.computes<T, T, T>([](T a, T b) {
            if constexpr (std::is_floating_point_v<T>) {
                if (a != a || b != b) return a != a ? b : a;
                if (a == b) return std::signbit(a) == is_minimum ? a : b;
            }
            return (a < b) == is_minimum ? a : b;
        });
    });
}
