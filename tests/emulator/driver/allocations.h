// The tensors that are on a card, and the streams that have used each.
#pragma once

#include <map>

#include "journal.h"
#include "streams.h"

struct Allocation {
    uint64_t start, size;
    int stream;  // on which it was made; torch gives its memory to that stream's next tensor
    Work last_write;
    std::map<int, Work> last_reads;  // by stream

    void use(Work work, bool writes, const std::string& user) {
        if (!streams.precedes(last_write, work.stream) || (writes && !is_idle_for(work.stream)))
            journal.fault(user + ": uses a tensor without waiting for another stream that uses it");
        (writes ? last_write : last_reads[work.stream]) = work;
    }

    bool is_idle_for(int user) const {
        for (auto& [_, read] : last_reads)
            if (!streams.precedes(read, user)) return false;
        return streams.precedes(last_write, user);
    }
};

class Allocations {
public:
    void add(uint64_t start, uint64_t size, int stream) {
        by_start[start] = {start, size, stream, {}, {}};
    }

    void remove(uint64_t start) {
        const Allocation& allocation = by_start.at(start);
        if (!allocation.is_idle_for(allocation.stream))
            journal.fault("a tensor was freed while another stream may still be using it");
        by_start.erase(start);
    }

    Allocation* holding(uint64_t address) {
        auto next = by_start.upper_bound(address);
        if (next == by_start.begin()) return nullptr;
        Allocation& allocation = std::prev(next)->second;
        return address < allocation.start + allocation.size ? &allocation : nullptr;
    }

private:
    std::map<uint64_t, Allocation> by_start;
};

inline Allocations allocations;
