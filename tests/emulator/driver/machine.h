// The emulated cards, and what the two interfaces to them share.
#pragma once

#include <mutex>

#include "grid.h"

// The values of CUresult that the emulator gives.
enum Status {
    SUCCESS = 0,
    INVALID_VALUE = 1,
    OUT_OF_MEMORY = 2,
    INVALID_CONTEXT = 201,
    INVALID_PTX = 218,
    INVALID_HANDLE = 400,
    LAUNCH_FAILED = 719,
    NOT_SUPPORTED = 801,
};

constexpr int NO_DEVICE = -1;

struct Card {
    int architecture;  // 80 for sm_80
    int default_stream;
};

struct Machine {
    std::mutex mutex;  // held in every call, so one launch runs at a time
    std::vector<Card> cards;
    std::minstd_rand random;
    std::map<int, std::vector<Launch>> captures;  // by the stream that is being captured
    std::vector<std::vector<Launch>> recordings;  // the launches of graphs
    std::map<std::string, int> refusals;  // how many more times each call is to find no memory

    bool refuses(const std::string& call) { return refusals[call] > 0 && refusals[call]--; }

    Status run(const Launch& launch, int stream) {
        const std::string& name = launch.function->kernel.name;
        Grid grid(launch, random);
        try {
            grid.run();
        } catch (const Fault& fault) {
            journal.fault(fault.what());
            return LAUNCH_FAILED;
        }
        Work work = streams.enqueue(stream);
        for (auto [allocation, is_written] : grid.used()) allocation->use(work, is_written, name);
        std::string line = "launch\t" + name;
        for (uint64_t field :
             {uint64_t(launch.function->device), uint64_t(stream), uint64_t(launch.blocks),
              grid.warp_instructions, grid.lane_instructions})
            line += "\t" + std::to_string(field);
        journal.write(line);
        return SUCCESS;
    }
};

inline Machine machine;
inline thread_local int current_device = NO_DEVICE;  // a device has one context, its primary one

using Lock = std::lock_guard<std::mutex>;
