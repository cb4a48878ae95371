// What the lanes of a warp do together. The last operand of each names the lanes that take part.
#pragma once

#include "statement.h"

// The lanes that have returned, or that only wait for others before they do.
inline Mask finished_lanes(const Warp& warp) {
    Mask finished = ~warp.live, placed = 0;
    for (auto path = warp.paths.rbegin(); path != warp.paths.rend(); path++) {
        if (size_t(path->next) == warp.kernel.code.size()) continue;
        const Instruction& next = warp.kernel.code[path->next];
        bool returns = next.flow == Flow::EXIT && next.guard == NO_REGISTER;
        if (returns && path != warp.paths.rbegin()) finished |= path->lanes & ~placed;
        placed |= path->lanes;
    }
    return finished;
}

// Calls `visit(lane, its partners)`. A card would wait for partners that are on another path, but
// here lanes meet only where their paths do, so that is a fault.
template <class Visit>
void for_each_member(Warp& warp, const Register& members, Mask lanes, Visit visit) {
    for_each_lane(lanes, [&](int lane) {
        Mask named = members.lanes[lane];
        if (!(named >> lane & 1)) throw Fault("a lane is missing from its own mask");
        if (named & ~lanes && named & ~lanes & ~finished_lanes(warp))
            throw Fault("a divergent warp: the mask names lanes that are elsewhere");
        visit(lane, named & lanes);
    });
}

inline void meet_in_warp(Warp& warp, const Instruction& instruction, Mask lanes) {
    for_each_member(warp, warp.operand(instruction, 0), lanes, [&](int lane, Mask partners) {
        if (lane == std::countr_zero(partners))
            warp.memory.races.pass_warp_barrier(warp.first_thread, partners);
    });
}

enum class Shuffle { UP, DOWN, BUTTERFLY, INDEX };

// `shfl.sync result|in_range, value, source, limits, members`
template <Shuffle mode>
void shuffle(Warp& warp, const Instruction& instruction, Mask lanes) {
    constexpr uint64_t UNDEFINED = 0x0101010101010101u * JUNK;
    Register values = warp.operand(instruction, 2);
    for_each_member(warp, warp.operand(instruction, 5), lanes, [&](int lane, Mask partners) {
        int b = warp.operand(instruction, 3).lanes[lane] % WARP_SIZE;
        uint32_t limits = warp.operand(instruction, 4).lanes[lane];
        int segment = (limits >> 8) % WARP_SIZE, first = lane & segment;
        int bound = first | (limits % WARP_SIZE & ~segment);
        int source = mode == Shuffle::UP          ? lane - b
                     : mode == Shuffle::DOWN      ? lane + b
                     : mode == Shuffle::BUTTERFLY ? lane ^ b
                                                  : first | (b & ~segment);
        bool is_in_range = mode == Shuffle::UP ? source >= bound : source <= bound;
        if (!is_in_range) source = lane;
        warp.operand(instruction, 0).lanes[lane] =
            partners >> source & 1 ? values.lanes[source] : UNDEFINED;
        set_predicate(warp.operand(instruction, 1), 1u << lane, is_in_range ? ALL_LANES : 0);
    });
}

inline void decode_shfl(Statement& s) {
    s.require("sync");
    s.require("b32");
    if (s.text.find('|') == s.text.npos) s.operands.insert(s.operands.begin() + 1, "_");
    if (s.take("up")) s.runs(shuffle<Shuffle::UP>, 6);
    else if (s.take("down")) s.runs(shuffle<Shuffle::DOWN>, 6);
    else if (s.take("bfly")) s.runs(shuffle<Shuffle::BUTTERFLY>, 6);
    else if (s.take("idx")) s.runs(shuffle<Shuffle::INDEX>, 6);
    else unknown_instruction();
}

enum class Vote { BALLOT, ANY, ALL };

template <Vote mode>
void vote(Warp& warp, const Instruction& instruction, Mask lanes) {
    Register& result = warp.operand(instruction, 0);
    Mask ayes = warp.operand(instruction, 1).mask;
    for_each_member(warp, warp.operand(instruction, 2), lanes, [&](int lane, Mask partners) {
        bool passes = mode == Vote::ANY ? ayes & partners : !(~ayes & partners);
        if (mode == Vote::BALLOT) result.lanes[lane] = ayes & partners;
        else set_predicate(result, 1u << lane, passes ? ALL_LANES : 0);
    });
}

inline void decode_vote(Statement& s) {
    s.require("sync");
    if (s.take("ballot") && s.take("b32")) return s.runs(vote<Vote::BALLOT>, 3);
    s.require("pred");
    if (s.take("any")) return s.runs(vote<Vote::ANY>, 3);
    s.require("all");
    s.runs(vote<Vote::ALL>, 3);
}

// Gives each lane `fold(so_far, own value, a partner's value, that partner)` over its partners.
template <class T, class Fold, bool starts_from_own>
void fold_lanes(Warp& warp, const Instruction& instruction, Mask lanes) {
    Register values = warp.operand(instruction, 1);
    for_each_member(warp, warp.operand(instruction, 2), lanes, [&](int lane, Mask partners) {
        T own = values.lanes[lane], result = starts_from_own ? own : 0;
        for_each_lane(partners, [&](int other) {
            result = Fold{}(result, own, T(values.lanes[other]), other);
        });
        warp.operand(instruction, 0).lanes[lane] = result;
    });
}

inline void decode_match(Statement& s) {
    s.require("any");
    s.require("sync");
    s.with_word_type([&]<class T>(T) {
        auto add_if_equal = [](T equals, T own, T value, int lane) {
            return equals | T(own == value) << lane;
        };
        s.runs(fold_lanes<T, decltype(add_if_equal), false>, 3);
    });
}

inline void decode_redux(Statement& s) {
    s.require("sync");
    s.with_word_type([&]<class T>(T) {
        auto add = [](T sum, T, T value, int) { return sum + value; };
        auto keeps = [&]<class Fold>(Fold) { s.runs(fold_lanes<T, Fold, true>, 3); };
        if (s.take("add")) s.runs(fold_lanes<T, decltype(add), false>, 3);
        else if (s.take("min"))
            keeps([](T least, T, T value, int) { return std::min(least, value); });
        else if (s.take("max"))
            keeps([](T most, T, T value, int) { return std::max(most, value); });
        else if (s.take("and")) keeps([](T bits, T, T value, int) { return bits & value; });
        else if (s.take("or")) keeps([](T bits, T, T value, int) { return bits | value; });
        else unknown_instruction();
    });
}

inline void read_active_lanes(Warp& warp, const Instruction& instruction, Mask lanes) {
    for_each_lane(lanes, [&](int lane) { warp.operand(instruction, 0).lanes[lane] = lanes; });
}

inline void decode_activemask(Statement& s) {
    s.require("b32");
    s.runs(read_active_lanes, 1);
}
