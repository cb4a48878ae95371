// Running a launch: its blocks in a random order, and each block's warps in random turns.
#pragma once

#include <numeric>

#include "warp.h"

// A kernel that is loaded on a device.
struct Function {
    Kernel kernel;
    int device;
    std::vector<Register> registers = {};  // [warp, register], kept since it is slow to fill
};

struct Launch {
    Function* function;
    int blocks, threads;
    size_t dynamic_shared_bytes;
    std::vector<uint8_t> parameters;
};

class Grid {
public:
    Grid(const Launch& launch, std::minstd_rand& random)
        : launch(launch),
          kernel(launch.function->kernel),
          random(random),
          memory(kernel, launch.function->device, launch.threads,
                 kernel.shared_bytes + launch.dynamic_shared_bytes, launch.parameters) {
        make_warps(launch.function->registers);
    }

    void run() {
        std::vector<int> blocks(launch.blocks);
        std::iota(blocks.begin(), blocks.end(), 0);
        std::shuffle(blocks.begin(), blocks.end(), random);
        try {
            for (int block : blocks) run_block(block);
        } catch (const Fault& fault) {
            throw Fault(kernel.name + ": " + fault.what() + ": " + kernel.sources[current]);
        }
    }

    std::map<Allocation*, bool> used() const { return memory.used(); }

    uint64_t warp_instructions = 0, lane_instructions = 0;

private:
    static constexpr int SHORTEST_TURN = 8, LONGEST_TURN = 72;  // instructions

    static void fill(Register& target, uint64_t value) {
        std::fill_n(target.lanes, WARP_SIZE, value);
    }

    void make_warps(std::vector<Register>& registers) {
        for (int first = 0; first < launch.threads; first += WARP_SIZE) {
            size_t start = first / WARP_SIZE * kernel.register_count;
            if (start < registers.size()) continue;
            registers.resize(start + kernel.register_count);
            memset(&registers[start], JUNK, kernel.register_count * sizeof(Register));
            for (auto [place, value] : kernel.constants) fill(registers[start + place], value);
            std::iota(registers[start + LANE_INDEX].lanes,
                      registers[start + LANE_INDEX].lanes + WARP_SIZE, 0);
            std::iota(registers[start + THREAD_INDEX].lanes,
                      registers[start + THREAD_INDEX].lanes + WARP_SIZE, first);
        }
        for (int first = 0; first < launch.threads; first += WARP_SIZE) {
            Register* own = &registers[first / WARP_SIZE * kernel.register_count];
            fill(own[BLOCK_SIZE], launch.threads);
            fill(own[GRID_SIZE], launch.blocks);
            warps.push_back({kernel, memory, random, own, first});
        }
    }

    Mask lanes_of(const Warp& warp) const {
        return ALL_LANES >> std::max(0, warp.first_thread + WARP_SIZE - launch.threads);
    }

    void run_block(int block) {
        memory.start_block();
        for (Warp& warp : warps) {
            fill(warp.registers[BLOCK_INDEX], block);
            warp.live = lanes_of(warp);
            warp.paths.assign(1, {0, int(kernel.code.size()), warp.live});
        }
        do run_to_barrier();
        while (pass_barrier());
    }

    void run_to_barrier() {
        ready.clear();
        for (Warp& warp : warps) ready.push_back(&warp);
        while (!ready.empty()) {
            auto warp = ready.begin() + random() % ready.size();
            take_turn(**warp, SHORTEST_TURN + random() % (LONGEST_TURN - SHORTEST_TURN));
            if ((*warp)->barrier || (*warp)->paths.empty()) ready.erase(warp);
        }
    }

    // False if the block has ended instead.
    bool pass_barrier() {
        auto waiting =
            std::find_if(warps.begin(), warps.end(), [](Warp& warp) { return warp.barrier; });
        if (waiting == warps.end()) return false;
        const Instruction* barrier = waiting->barrier;
        current = waiting->index_of(*barrier);
        for (Warp& warp : warps) {
            if (warp.barrier != barrier)
                throw Fault("a divergent barrier: a warp of the block is missing");
            warp.barrier = nullptr;
        }
        memory.races.pass_barrier();
        return true;
    }

    void take_turn(Warp& warp, int instructions) {
        while (instructions > 0 && !warp.paths.empty() && !warp.barrier) {
            Path& path = warp.paths.back();
            Mask active = path.lanes & warp.live;
            if (!active || path.next == path.rejoin) warp.paths.pop_back();
            else instructions -= run_path(warp, path, active, instructions);
        }
    }

    // Runs up to `most` instructions, until the path's lanes change. Returns how many it ran.
    int run_path(Warp& warp, Path& path, Mask active, int most) {
        int done = 0, counted = 0;
        for (bool goes_on = true; goes_on && done < most && path.next != path.rejoin; done++) {
            const Instruction& instruction = kernel.code[current = path.next++];
            counted += instruction.is_counted;
            Mask lanes = active;
            if (instruction.guard != NO_REGISTER)
                lanes &=
                    warp.registers[instruction.guard].mask ^ -Mask(instruction.is_guard_negated);
            if (!lanes) continue;
            if (instruction.flow == Flow::NEXT) instruction.run(warp, instruction, lanes);
            else if (instruction.flow == Flow::BRANCH && lanes == active)
                path.next = instruction.target;
            else goes_on = false, leave_path(warp, instruction, active, lanes);
        }
        warp_instructions += counted;
        lane_instructions += counted * std::popcount(active);
        return done;
    }

    void leave_path(Warp& warp, const Instruction& instruction, Mask active, Mask lanes) {
        if (instruction.flow == Flow::EXIT) {
            warp.live &= ~lanes;
        } else if (instruction.flow == Flow::BARRIER) {
            if (lanes != lanes_of(warp))
                throw Fault("a divergent barrier: lanes of a warp are missing");
            warp.barrier = &instruction;
        } else {
            Path& path = warp.paths.back();
            Path staying = {path.next, instruction.rejoin, active & ~lanes};
            // A path that would only wait to end is dropped, or a loop would deepen the stack.
            if (path.rejoin == instruction.rejoin) warp.paths.pop_back();
            else path.next = instruction.rejoin;
            warp.paths.push_back(staying);
            warp.paths.push_back({instruction.target, instruction.rejoin, lanes});
        }
    }

    const Launch& launch;
    const Kernel& kernel;
    std::minstd_rand& random;
    Memory memory;
    std::vector<Warp> warps;
    std::vector<Warp*> ready;
    int current = 0;  // the instruction that is running, for messages
};
