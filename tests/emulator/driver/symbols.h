// The names in a kernel: registers, constants, and variables in each state space.
#pragma once

#include <algorithm>
#include <cstring>
#include <unordered_map>
#include <unordered_set>

#include "program.h"
#include "text.h"

// The bits of 12, -1, 0xFFU, or a float such as 0f3F800000.
inline uint64_t literal(const std::string& text) {
    bool is_float = text.starts_with("0f") || text.starts_with("0d");
    char* end;
    uint64_t value = strtoull(text.c_str() + 2 * is_float, &end, is_float ? 16 : 0);
    if (*end && strcmp(end, "U")) throw Fault("an unknown constant");
    return value;
}

// As in `.shared .align 4 .b8 counts[512]` or `.const .align 4 .u32 limit = 7`.
struct Variable {
    std::string space, name;
    size_t alignment = 1, element_bytes = 1, count = 1;
    bool is_dynamic = false;  // shared memory whose size the launch gives
    Words values;

    explicit Variable(std::string_view declaration) {
        size_t equals = std::min(declaration.find('='), declaration.size());
        values = split(declaration.substr(equals), "= {},;");
        Words words = split(declaration.substr(0, equals), " \t[],;");
        is_dynamic = words.at(0) == ".extern";
        size_t at = is_dynamic || words[0] == ".visible" || words[0] == ".weak";
        space = words.at(at++);
        if (words.at(at) == ".align") alignment = literal(words.at(at + 1)), at += 2;
        element_bytes = literal(words.at(at++).substr(2)) / 8;
        alignment = std::max(alignment, element_bytes);
        name = words.at(at++);
        if (at < words.size()) count = literal(words[at]);
    }
};

class Symbols {
public:
    // `module` is the text in which to look for the variables that the kernel does not declare.
    Symbols(Kernel& kernel, std::string_view module) : kernel(kernel), module(module) {}

    // As in `.reg .b32 %r<72>` or `.reg .b32 low, high`.
    void declare_registers(std::string_view declaration) {
        Words words = split(declaration, " \t,");
        for (size_t i = 2; i < words.size(); i++)
            declared.insert(words[i].substr(0, words[i].find('<')));
    }

    void declare(const Variable& variable) { places[variable.name] = constant(allocate(variable)); }

    int place_of(const std::string& name) {
        if (auto known = places.find(name); known != places.end()) return known->second;
        if (isdigit(name[0]) || name[0] == '-') return places[name] = constant(literal(name));
        std::string family = name.substr(0, name.find_last_not_of("0123456789") + 1);
        if (declared.contains(name) || declared.contains(family))
            return places[name] = kernel.register_count++;
        declare(module_variable(name));
        return places.at(name);
    }

    // Dynamic shared memory follows all the rest, whose size is known only at the end.
    void finish() {
        kernel.shared_bytes = aligned(kernel.shared_bytes, DYNAMIC_ALIGNMENT);
        for (size_t index : dynamic_constants) kernel.constants[index].value = kernel.shared_bytes;
    }

private:
    static constexpr size_t DYNAMIC_ALIGNMENT = 16;

    static size_t aligned(size_t size, size_t alignment) {
        return (size + alignment - 1) / alignment * alignment;
    }

    int constant(uint64_t value) {
        kernel.constants.push_back({kernel.register_count, value});
        return kernel.register_count++;
    }

    // The variable's address in its own space.
    uint64_t allocate(const Variable& variable) {
        size_t size = variable.element_bytes * variable.count;
        auto append_to = [&](size_t& used) {
            used = aligned(used, variable.alignment) + size;
            return used - size;
        };
        if (variable.space == ".local") return append_to(kernel.local_bytes);
        if (variable.space == ".shared" && variable.is_dynamic) {
            dynamic_constants.push_back(kernel.constants.size());
            return 0;
        }
        if (variable.space == ".shared") return append_to(kernel.shared_bytes);
        if (variable.space == ".param") {
            kernel.parameters.push_back({append_to(kernel.parameter_bytes), size});
            return kernel.parameters.back().offset;
        }
        // What is left are the module's tables, which kernels may only read.
        size_t used = kernel.constant_memory.size(), start = append_to(used);
        kernel.constant_memory.resize(used);
        for (size_t i = 0; i < variable.values.size(); i++) {
            uint64_t value = literal(variable.values[i]);
            size_t place = start + i * variable.element_bytes;
            memcpy(&kernel.constant_memory.at(place), &value, variable.element_bytes);
        }
        return variable.space == ".global" ? start_of(Space::CONSTANT) + start : start;
    }

    Variable module_variable(const std::string& name) const {
        for (const char* follower : {"[", " =", ";"}) {
            size_t at = module.find(" " + name + follower);
            if (at == module.npos) continue;
            size_t start = module.rfind('\n', at) + 1;
            if (module[start] == '.')
                return Variable(module.substr(start, module.find(';', at) - start));
        }
        throw Fault("an unknown name");
    }

    Kernel& kernel;
    std::string_view module;
    std::unordered_set<std::string> declared = {"_"};  // `_` takes a result that nobody reads
    std::unordered_map<std::string, int> places = {
        {"%tid.x", THREAD_INDEX}, {"%ntid.x", BLOCK_SIZE}, {"%ctaid.x", BLOCK_INDEX},
        {"%nctaid.x", GRID_SIZE}, {"%laneid", LANE_INDEX},
    };
    std::vector<size_t> dynamic_constants;
};
