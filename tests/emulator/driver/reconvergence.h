// Where lanes that part at a branch meet again: at its immediate post-dominator.
//
// This is the dominator algorithm of Cooper, Harvey and Kennedy (2001), on the reversed graph.
#pragma once

#include "program.h"

using Graph = std::vector<std::vector<int>>;  // [instruction] its neighbours; the last is the exit

inline Graph successors_in(const std::vector<Instruction>& code) {
    Graph successors(code.size() + 1);
    for (size_t i = 0; i < code.size(); i++) {
        bool jumps = code[i].flow == Flow::BRANCH || code[i].flow == Flow::EXIT;
        if (jumps)
            successors[i].push_back(code[i].flow == Flow::BRANCH ? code[i].target : code.size());
        if (!jumps || code[i].guard != NO_REGISTER) successors[i].push_back(i + 1);
    }
    return successors;
}

// The order in which a depth-first search backwards from the exit is done with each instruction.
inline std::vector<int> postorder_from_exit(const Graph& successors) {
    Graph unvisited(successors.size());
    for (size_t i = 0; i < successors.size(); i++)
        for (int successor : successors[i]) unvisited[successor].push_back(i);
    std::vector<int> order, is_seen(successors.size()), trail = {int(successors.size()) - 1};
    while (!trail.empty()) {
        std::vector<int>& predecessors = unvisited[trail.back()];
        if (predecessors.empty()) {
            order.push_back(trail.back());
            trail.pop_back();
            continue;
        }
        if (!is_seen[predecessors.back()]++) trail.push_back(predecessors.back());
        predecessors.pop_back();
    }
    return order;
}

inline void find_rejoins(std::vector<Instruction>& code) {
    constexpr int UNKNOWN = -1;
    Graph successors = successors_in(code);
    std::vector<int> order = postorder_from_exit(successors);
    std::vector<int> ranks(successors.size()), dominators(successors.size(), UNKNOWN);
    for (size_t rank = 0; rank < order.size(); rank++) ranks[order[rank]] = rank;
    dominators.back() = code.size();
    auto common_dominator = [&](int a, int b) {
        while (a != b) {
            int& lower = ranks[a] < ranks[b] ? a : b;
            lower = dominators[lower];
        }
        return a;
    };
    for (bool has_changed = true; has_changed;) {
        has_changed = false;
        for (auto node = order.rbegin() + 1; node != order.rend(); node++) {
            int dominator = UNKNOWN;
            for (int successor : successors[*node])
                if (dominators[successor] != UNKNOWN)
                    dominator =
                        dominator == UNKNOWN ? successor : common_dominator(dominator, successor);
            has_changed |= dominators[*node] != dominator;
            dominators[*node] = dominator;
        }
    }
    for (size_t i = 0; i < code.size(); i++) code[i].rejoin = dominators[i];
}
