// The memory that one launch sees. Every access is checked for bounds, alignment and races.
#pragma once

#include <cstring>
#include <unordered_map>

#include "allocations.h"
#include "races.h"

constexpr uint8_t JUNK = 0xAB;  // fills what a card leaves undefined

class Memory {
public:
    Memory(const Kernel& kernel, int device, int threads, size_t shared_bytes,
           std::vector<uint8_t> parameters)
        : races(kernel, threads),
          device(device),
          local_bytes(kernel.local_bytes),
          parameters(std::move(parameters)),
          constants(kernel.constant_memory),
          locals(threads * local_bytes, JUNK),
          shared(shared_bytes) {}

    void start_block() {
        races.start_block();
        std::fill(shared.begin(), shared.end(), JUNK);
        shared_histories.clear();
        shared_histories.resize((shared.size() + LINE_BYTES - 1) / LINE_BYTES);
    }

    // Where the host keeps the bytes at a generic address.
    template <Use use>
    uint8_t* access(uint64_t address, int size, int thread, int instruction) {
        constexpr bool writes = use == Use::WRITE || use == Use::ATOMIC_WRITE;
        if (address & (size - 1)) throw Fault("a misaligned address");
        Space space = Space(address >> SPACE_SHIFT);
        uint64_t offset = address - start_of(space), end = offset + size;
        LineHistory* history;
        uint8_t* place;
        if (space == Space::GLOBAL) {
            Line& line = line_at(address / LINE_BYTES);
            if (end > line.end) throw Fault("an access out of bounds");
            history = &line.history, place = reinterpret_cast<uint8_t*>(address);
        } else if (space == Space::SHARED && end <= shared.size()) {
            history = &shared_histories[offset / LINE_BYTES], place = &shared[offset];
        } else if (space == Space::LOCAL && end <= local_bytes) {
            return &locals[thread * local_bytes + offset];
        } else if (space == Space::PARAMETER && !writes && end <= parameters.size()) {
            return &parameters[offset];
        } else if (space == Space::CONSTANT && !writes && end <= constants.size()) {
            return &constants[offset];
        } else {
            throw Fault("an access out of bounds");
        }
        races.record<use>(*history, address % LINE_BYTES, size, thread, instruction);
        return place;
    }

    // The tensors that the launch has used, and whether it wrote to each.
    std::map<Allocation*, bool> used() const {
        std::map<Allocation*, bool> found;
        for (auto& [_, line] : lines) found[line.allocation] |= line.history.writes != nullptr;
        return found;
    }

    RaceDetector races;

private:
    struct Line {
        uint64_t number, end;  // `end` is the tensor's
        Allocation* allocation;
        LineHistory history;
    };

    Line& line_at(uint64_t number) {
        Line*& line = recent[(number * 0x9E3779B97F4A7C15) >> (64 - RECENT_BITS)];
        if (!line || line->number != number) line = &find_line(number);
        return *line;
    }

    [[gnu::noinline]] Line& find_line(uint64_t number) {
        if (auto known = lines.find(number); known != lines.end()) return known->second;
        Allocation* allocation = allocations.holding(number * LINE_BYTES);
        if (!allocation) throw Fault("an access out of bounds");
        if (int owner = streams.device_of(allocation->stream); owner != device)
            throw Fault("an access from cuda:" + std::to_string(device) +
                        " to the memory of cuda:" + std::to_string(owner));
        return lines[number] = {number, allocation->start + allocation->size, allocation, {}};
    }

    static constexpr int RECENT_BITS = 13;

    int device;
    size_t local_bytes;  // of each thread
    std::vector<uint8_t> parameters, constants, locals, shared;
    std::vector<LineHistory> shared_histories;
    std::pmr::monotonic_buffer_resource arena;
    std::pmr::unordered_map<uint64_t, Line> lines{&arena};  // of global memory
    std::vector<Line*> recent = std::vector<Line*>(1 << RECENT_BITS);
};
