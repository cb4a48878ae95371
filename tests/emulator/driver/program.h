// A kernel as the interpreter runs it.
#pragma once

#include <cstdint>
#include <stdexcept>
#include <string>
#include <vector>

constexpr int WARP_SIZE = 32;
using Mask = uint32_t;  // a bit for each lane of a warp
constexpr Mask ALL_LANES = ~Mask{0};

// One register of each lane, extended to 64 bits. A predicate register is one mask instead.
union Register {
    uint64_t lanes[WARP_SIZE];
    Mask mask;
};

// Something that ends a launch, or keeps a kernel from loading.
struct Fault : std::runtime_error {
    using std::runtime_error::runtime_error;
};

// PTX's state spaces. A generic address has its space in its top byte, which is 0 for global
// memory: a global address is the host's own.
enum class Space : uint8_t { GLOBAL, SHARED, LOCAL, PARAMETER, CONSTANT };
constexpr int SPACE_SHIFT = 56;
constexpr uint64_t start_of(Space space) { return uint64_t(space) << SPACE_SHIFT; }

enum class Flow : uint8_t { NEXT, BRANCH, BARRIER, EXIT };

struct Warp;
struct Instruction;
using Operation = void (*)(Warp&, const Instruction&, Mask);

constexpr int NO_REGISTER = -1;

struct Instruction {
    Operation run = nullptr;  // where the flow is NEXT
    Flow flow = Flow::NEXT;
    bool is_counted = true;  // not what NVIDIA's assembler mostly folds away, such as a move
    bool is_guard_negated = false;
    uint8_t width = 1;  // the elements of a vector operand
    int guard = NO_REGISTER;
    int operands[6] = {};  // registers, in the order written; constants have registers too
    int target = 0;        // of a branch
    int rejoin = 0;        // where lanes that part at a branch meet again
    uint64_t offset = 0;   // added to an address to make it generic
};

// The registers that a launch fills in come first.
enum SpecialRegister {
    THREAD_INDEX,
    BLOCK_SIZE,
    BLOCK_INDEX,
    GRID_SIZE,
    LANE_INDEX,
    SPECIAL_COUNT
};

struct Constant {
    int place;  // its register
    uint64_t value;
};

struct Parameter {
    size_t offset, size;
};

struct Kernel {
    std::string name;
    std::vector<Instruction> code;
    std::vector<std::string> sources;  // [instruction] its text and line, for messages
    int register_count = SPECIAL_COUNT;
    std::vector<Constant> constants;
    std::vector<Parameter> parameters;
    size_t parameter_bytes = 0, local_bytes = 0, shared_bytes = 0;
    std::vector<uint8_t> constant_memory;
};
