// Logic, shifts and bit fields.
#pragma once

#include <functional>

#include "arithmetic.h"

template <class Function>
void combine_predicates(Warp& warp, const Instruction& instruction, Mask lanes) {
    Mask values = Function{}(warp.operand(instruction, 1).mask, warp.operand(instruction, 2).mask);
    set_predicate(warp.operand(instruction, 0), lanes, values);
}

// A predicate that is written as a number holds in all lanes or in none.
inline void widen_constant_predicates(Statement& s) {
    std::replace(s.operands.begin(), s.operands.end(), std::string("1"), std::string("-1"));
}

template <class Function>
void decode_logic(Statement& s) {
    if (!s.take("pred"))
        return s.with_integer_type([&]<class T>(T) { s.computes<T, T, T>(Function{}); });
    widen_constant_predicates(s);
    s.runs(combine_predicates<Function>, 3);
}

inline void decode_not(Statement& s) {
    s.operands.push_back("-1");
    decode_logic<std::bit_xor<>>(s);
}

inline void decode_shl(Statement& s) {
    s.with_integer_type([&]<class T>(T) {
        s.computes<T, T, uint32_t>(
            [](uint64_t a, uint32_t by) { return by < BITS<T> ? a << by : 0; });
    });
}

inline void decode_shr(Statement& s) {
    s.with_integer_type([&]<class T>(T) {
        s.computes<T, T, uint32_t>(
            [](T a, uint32_t by) { return by < BITS<T> ? a >> by : a >> (BITS<T> - 1) >> 1; });
    });
}

template <bool goes_left, bool clamps>
struct FunnelShift {
    uint32_t operator()(uint64_t low, uint64_t high, uint32_t by) const {
        by = clamps ? std::min(by, 32u) : by % 32;
        return goes_left ? (high << 32 | low) << by >> 32 : (high << 32 | low) >> by;
    }
};

template <bool goes_left>
void decode_funnel_shift(Statement& s) {
    using T = uint32_t;
    if (s.take("clamp")) return s.computes<T, T, T, T>(FunnelShift<goes_left, true>{});
    s.require("wrap");
    s.computes<T, T, T, T>(FunnelShift<goes_left, false>{});
}

inline void decode_shf(Statement& s) {
    s.require("b32");
    if (s.take("l")) return decode_funnel_shift<true>(s);
    s.require("r");
    decode_funnel_shift<false>(s);
}

inline uint64_t low_bits(uint32_t count) { return count < 64 ? (1ull << count) - 1 : ~0ull; }

inline void decode_bfi(Statement& s) {
    s.with_word_type([&]<class T>(T) {
        s.computes<T, T, T, uint8_t, uint8_t>(
            [](uint64_t field, uint64_t base, int start, int length) {
                if (start >= 64) return base;
                uint64_t mask = low_bits(length) << start;
                return (base & ~mask) | (field << start & mask);
            });
    });
}

inline void decode_bfe(Statement& s) {
    s.with_word_type([&]<class T>(T) {
        s.computes<T, T, uint8_t, uint8_t>([](Wide<T> a, int start, int length) -> Wide<T> {
            int unused = 128 - std::min(length, 64);
            return length ? a >> std::min(start, 64) << unused >> unused : 0;
        });
    });
}

inline void decode_brev(Statement& s) {
    s.with_word_type([&]<class T>(T) {
        s.computes<T, T>([](uint64_t a) {
            a = __builtin_bswap64(a);
            a = (a & 0x0F0F0F0F0F0F0F0F) << 4 | (a >> 4 & 0x0F0F0F0F0F0F0F0F);
            a = (a & 0x3333333333333333) << 2 | (a >> 2 & 0x3333333333333333);
            a = (a & 0x5555555555555555) << 1 | (a >> 1 & 0x5555555555555555);
            return a >> (64 - BITS<T>);
        });
    });
}

inline void decode_clz(Statement& s) {
    s.with_word_type([&]<class T>(T) {
        s.computes<uint32_t, T>([](std::make_unsigned_t<T> a) { return std::countl_zero(a); });
    });
}

inline void decode_popc(Statement& s) {
    s.with_word_type([&]<class T>(T) {
        s.computes<uint32_t, T>([](std::make_unsigned_t<T> a) { return std::popcount(a); });
    });
}

inline void decode_bfind(Statement& s) {
    s.with_word_type([&]<class T>(T) {
        if constexpr (std::is_signed_v<T>) unknown_instruction();
        else if (s.take("shiftamt"))
            s.computes<int, T>([](T a) { return a ? std::countl_zero(a) : -1; });
        else s.computes<int, T>([](T a) { return int(std::bit_width(a)) - 1; });
    });
}

// Each digit of the selector picks one of eight bytes, or with its top bit that byte's sign.
inline void decode_prmt(Statement& s) {
    using T = uint32_t;
    s.require("b32");
    s.computes<T, T, T, T>([](uint64_t low, uint64_t high, T selector) {
        T result = 0;
        for (int place = 0; place < 4; place++, selector >>= 4) {
            int8_t byte = (high << 32 | low) >> 8 * (selector & 7);
            result |= T(uint8_t(selector & 8 ? byte >> 7 : byte)) << 8 * place;
        }
        return result;
    });
}
