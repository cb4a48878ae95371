// Loads, stores and atomics.
#pragma once

#include "moves.h"

template <class T>
uint64_t read_element(const uint8_t* place) {
    T value;
    memcpy(&value, place, sizeof value);
    return uint64_t(value);
}

// A float is moved as its bits.
template <class T>
using Stored = std::conditional_t<std::is_integral_v<T>, T,
                                  std::conditional_t<sizeof(T) == 4, uint32_t, uint64_t>>;

template <class T, Use use>
void load(Warp& warp, const Instruction& instruction, Mask lanes) {
    int width = instruction.width, index = warp.index_of(instruction);
    const uint64_t* addresses = warp.operand(instruction, width).lanes;
    const uint8_t* place = nullptr;
    uint64_t previous = 0;
    int readers = 0;
    for_each_lane(lanes, [&](int lane) {
        uint64_t address = addresses[lane] + instruction.offset;
        // Often all lanes read one place, and a third reader tells the race detector nothing new.
        bool is_repeat = address == previous && Space(address >> SPACE_SHIFT) != Space::LOCAL;
        readers = is_repeat ? readers + 1 : 1;
        previous = address;
        if (readers <= 2)
            place = warp.memory.access<use>(address, width * sizeof(T), warp.first_thread + lane,
                                            index);
        for (int i = 0; i < width; i++)
            warp.operand(instruction, i).lanes[lane] = read_element<T>(place + i * sizeof(T));
    });
}

template <class T, Use use>
void store(Warp& warp, const Instruction& instruction, Mask lanes) {
    int width = instruction.width, index = warp.index_of(instruction);
    for_each_lane(lanes, [&](int lane) {
        uint64_t address = warp.operand(instruction, 0).lanes[lane] + instruction.offset;
        uint8_t* place =
            warp.memory.access<use>(address, width * sizeof(T), warp.first_thread + lane, index);
        for (int i = 0; i < width; i++)
            memcpy(place + i * sizeof(T), &warp.operand(instruction, 1 + i).lanes[lane], sizeof(T));
    });
}

// Takes what loads and stores have in common, and tells whether the access is atomic. Orders
// stronger than `relaxed` are unknown, because the race detector does not follow them.
inline bool take_access(Statement& s) {
    Space space = take_space(s);
    s.instruction.offset = start_of(space);
    s.instruction.is_counted = space != Space::PARAMETER;
    s.instruction.width = s.take("v2") ? 2 : s.take("v4") ? 4 : 1;
    return s.take("volatile") || (s.take("relaxed") && s.take_any({"cta", "gpu"}));
}

inline void decode_ld(Statement& s) {
    bool is_atomic = take_access(s);
    s.take("nc");  // through the read-only cache
    s.with_any_type([&]<class T>(T) {
        Operation operation =
            is_atomic ? load<Stored<T>, Use::ATOMIC_READ> : load<Stored<T>, Use::READ>;
        s.runs(operation, s.instruction.width + 1);
    });
}

inline void decode_st(Statement& s) {
    bool is_atomic = take_access(s);
    s.with_any_type([&]<class T>(T) {
        using Bits = std::make_unsigned_t<Stored<T>>;
        Operation operation = is_atomic ? store<Bits, Use::ATOMIC_WRITE> : store<Bits, Use::WRITE>;
        s.runs(operation, s.instruction.width + 1);
    });
}

// A card serves the lanes in no fixed order, so they start from a random one.
template <class T, class Update>
void atomic(Warp& warp, const Instruction& instruction, Mask lanes) {
    int first = warp.random() % WARP_SIZE, index = warp.index_of(instruction);
    for_each_lane(std::rotr(lanes, first), [&](int turn) {
        int lane = (first + turn) % WARP_SIZE;
        auto operand = [&](int i) -> uint64_t& { return warp.operand(instruction, i).lanes[lane]; };
        uint8_t* place = warp.memory.access<Use::ATOMIC_WRITE>(
            operand(1) + instruction.offset, sizeof(T), warp.first_thread + lane, index);
        T old = read_element<T>(place), updated = Update{}(old, T(operand(2)), T(operand(3)));
        memcpy(place, &updated, sizeof updated);
        operand(0) = old;
    });
}

// Float atomics are unknown: their sums depend on the order.
inline void decode_atom(Statement& s) {
    s.instruction.offset = start_of(take_space(s));
    s.take("relaxed");
    s.take_any({"cta", "gpu"});
    s.with_word_type([&]<class T>(T) {
        auto updates = [&]<class Update>(Update) { s.runs(atomic<T, Update>, 4); };
        if (s.take("cas"))
            return updates([](T old, T expected, T b) { return old == expected ? b : old; });
        s.operands.push_back("0");
        if (s.take("add")) updates([](T old, T b, T) { return old + b; });
        else if (s.take("exch")) updates([](T, T b, T) { return b; });
        else if (s.take("min")) updates([](T old, T b, T) { return std::min(old, b); });
        else if (s.take("max")) updates([](T old, T b, T) { return std::max(old, b); });
        else if (s.take("and")) updates([](T old, T b, T) { return old & b; });
        else if (s.take("or")) updates([](T old, T b, T) { return old | b; });
        else if (s.take("xor")) updates([](T old, T b, T) { return old ^ b; });
        else unknown_instruction();
    });
}

// An atomic whose result nobody reads.
inline void decode_red(Statement& s) {
    s.operands.insert(s.operands.begin(), "_");
    decode_atom(s);
}
