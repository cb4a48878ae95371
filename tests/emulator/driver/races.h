// Finding accesses to one place, by two threads, that nothing puts in order.
//
// Blocks run one after another, and a clock ticks at each block's start and at each barrier. So the
// time of an earlier access tells whether it was another block's, or came before the last barrier.
// A race is found whether or not the order in which the threads happened to run made it do harm.
#pragma once

#include <array>
#include <cstring>
#include <memory_resource>
#include <set>
#include <utility>

#include "journal.h"
#include "program.h"

enum class Use : uint8_t { READ, ATOMIC_READ, WRITE, ATOMIC_WRITE };

struct Access {
    uint32_t time;  // 0 for none
    uint32_t thread : 10;
    uint32_t use : 2;
    uint32_t instruction : 20;
};

// Two readers are enough: a later writer can be only one of them. So for atomic writers.
using AccessPair = std::array<Access, 2>;

struct Writes {
    Access plain;
    AccessPair atomic;
};

constexpr int LINE_BYTES = 64;  // torch aligns tensors to this, so no two share a line

// The last accesses to each word of a line, or to each byte once a part of a word has been used.
struct LineHistory {
    int unit_bits = 2;  // a word has 1 << 2 bytes
    AccessPair* reads = nullptr;
    Writes* writes = nullptr;  // most lines are never written
};

class RaceDetector {
public:
    RaceDetector(const Kernel& kernel, int threads) : kernel(kernel), meetings(threads) {}

    void start_block() { block_start = last_barrier = ++now; }

    void pass_barrier() { last_barrier = ++now; }

    void pass_warp_barrier(int first_thread, Mask lanes) {
        ++now;
        for (int a = 0; a < WARP_SIZE; a++)
            for (int b = 0; b < WARP_SIZE; b++)
                if (lanes >> a & lanes >> b & 1) meetings[first_thread + a][b] = now;
    }

    template <Use use>
    [[gnu::always_inline]] void record(LineHistory& line, int offset, int size, uint32_t thread,
                                       uint32_t instruction) {
        constexpr bool is_write = use == Use::WRITE || use == Use::ATOMIC_WRITE;
        Access access = {now, thread, uint32_t(use), instruction};
        if (size < 1 << line.unit_bits) split(line);
        if (is_write && !line.writes) line.writes = make<Writes>(line);
        if (!is_write && !line.reads) line.reads = make<AccessPair>(line);
        for (int i = offset >> line.unit_bits; i < (offset + size) >> line.unit_bits; i++) {
            if (line.writes) check_writes<use>(line.writes[i], access);
            if (is_write && line.reads) check_reads<use>(line.reads[i], access);
            if (use == Use::WRITE) line.writes[i].plain = access;
            else add(is_write ? line.writes[i].atomic : line.reads[i], access);
        }
    }

private:
    template <Use use>
    void check_writes(const Writes& writes, Access access) {
        check(writes.plain, access);
        if (use == Use::READ || use == Use::WRITE)
            for (Access other : writes.atomic) check(other, access);
    }

    template <Use use>
    void check_reads(const AccessPair& reads, Access access) {
        for (Access other : reads)
            if (use == Use::WRITE || Use(other.use) == Use::READ) check(other, access);
    }

    // The first of the pair stays until an access comes that is sure to be after it.
    void add(AccessPair& pair, Access access) const {
        pair[is_concurrent(pair[0], access)] = access;
    }

    [[gnu::always_inline]] bool is_concurrent(Access earlier, Access access) const {
        if (earlier.time < last_barrier) return earlier.time && earlier.time < block_start;
        if (earlier.thread == access.thread) return false;
        return earlier.thread / WARP_SIZE != access.thread / WARP_SIZE ||
               earlier.time >= meetings[access.thread][earlier.thread % WARP_SIZE];
    }

    [[gnu::always_inline]] void check(Access earlier, Access access) {
        if (is_concurrent(earlier, access)) report(earlier, access);
    }

    [[gnu::cold]] void report(Access earlier, Access access) {
        if (!reported.insert(uint64_t(earlier.instruction) << 32 | access.instruction).second)
            return;
        std::string who = earlier.time < block_start ? "two blocks" : "two threads of a block";
        journal.fault(kernel.name + ": a race between " + who + ": " +
                      kernel.sources[earlier.instruction] + " and " +
                      kernel.sources[access.instruction]);
    }

    template <class T>
    [[gnu::noinline]] T* make(const LineHistory& line) {
        size_t bytes = (LINE_BYTES >> line.unit_bits) * sizeof(T);
        return static_cast<T*>(memset(arena.allocate(bytes), 0, bytes));
    }

    [[gnu::noinline]] void split(LineHistory& line) {
        line.unit_bits = 0;
        auto spread = [&]<class T>(T*& units) {
            T* words = std::exchange(units, make<T>(line));
            for (int i = 0; i < LINE_BYTES; i++) units[i] = words[i / 4];
        };
        if (line.reads) spread(line.reads);
        if (line.writes) spread(line.writes);
    }

    const Kernel& kernel;
    uint32_t now = 0, block_start = 0, last_barrier = 0;
    // [thread, lane of its warp] when the two last met at a warp's barrier
    std::vector<std::array<uint32_t, WARP_SIZE>> meetings;
    std::set<uint64_t> reported;
    std::pmr::monotonic_buffer_resource arena;  // of the histories
};
