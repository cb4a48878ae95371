// Setting predicates, and choosing by them.
#pragma once

#include "statement.h"

// A comparison is the set of outcomes for which it holds.
enum Outcome { LESS = 1, EQUAL = 2, GREATER = 4, UNORDERED = 8 };

template <class T>
void compare(Warp& warp, const Instruction& instruction, Mask lanes) {
    const uint64_t *left = warp.operand(instruction, 1).lanes,
                   *right = warp.operand(instruction, 2).lanes;
    uint64_t outcomes = warp.operand(instruction, 3).lanes[0];
    Mask values = 0;
    for_each_lane(lanes, [&](int lane) {
        T a = from_bits<T>(left[lane]), b = from_bits<T>(right[lane]);
        int outcome = a != a || b != b ? UNORDERED : 1 << ((a >= b) + (a > b));
        values |= Mask((outcomes & outcome) != 0) << lane;
    });
    set_predicate(warp.operand(instruction, 0), lanes, values);
}

inline void decode_setp(Statement& s) {
    static const std::pair<std::string, int> COMPARISONS[] = {
        {"eq", EQUAL},      {"ne", LESS | GREATER},
        {"lt", LESS},       {"le", LESS | EQUAL},
        {"gt", GREATER},    {"ge", GREATER | EQUAL},
        {"nan", UNORDERED}, {"num", LESS | EQUAL | GREATER},
    };
    for (auto& [name, outcomes] : COMPARISONS) {
        if (s.take(name)) s.operands.push_back(std::to_string(outcomes));
        if (s.take(name + "u")) s.operands.push_back(std::to_string(outcomes | UNORDERED));
    }
    s.with_number_type([&]<class T>(T) { s.runs(compare<T>, 4); });
}

inline void select_by_predicate(Warp& warp, const Instruction& instruction, Mask lanes) {
    uint64_t* results = warp.operand(instruction, 0).lanes;
    const uint64_t* choices[] = {warp.operand(instruction, 2).lanes,
                                 warp.operand(instruction, 1).lanes};
    Mask holds = warp.operand(instruction, 3).mask;
    for_each_lane(lanes, [&](int lane) { results[lane] = choices[holds >> lane & 1][lane]; });
}

inline void decode_selp(Statement& s) {
    s.with_number_type([&](auto) { s.runs(select_by_predicate, 4); });
}
