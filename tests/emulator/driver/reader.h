// Reading one kernel from a module's PTX, as NVIDIA's compiler lays it out.
#pragma once

#include "instructions/opcodes.h"
#include "reconvergence.h"

// `fill_stacks` for `specialise__locals__fill_stacks_0123abcd_cuda_kernel_forward`.
inline std::string python_name(std::string entry) {
    constexpr size_t HASH_LENGTH = 9;
    if (size_t suffix = entry.rfind("_cuda_kernel"); suffix != entry.npos)
        entry.resize(suffix - HASH_LENGTH);
    size_t scope = entry.rfind("__");
    return scope == entry.npos ? entry : entry.substr(scope + 2);
}

class KernelReader {
public:
    KernelReader(std::string_view module, const std::string& entry)
        : module(module), symbols(kernel, module) {
        kernel.name = python_name(entry);
        size_t start = module.find(".entry " + entry + "(");
        if (start == module.npos) throw Fault(kernel.name + ": the module has no such kernel");
        start = module.find('\n', start) + 1;
        line_number = std::count(module.begin(), module.begin() + start, '\n');
        for (size_t end = module.find("\n}\n", start); start < end;
             start = module.find('\n', start) + 1) {
            line_number++;
            std::string_view line = module.substr(start, module.find('\n', start) - start);
            for (const std::string& part : split(line.substr(0, line.find("//")), ";")) read(part);
        }
        for (auto& [branch, label] : jumps) kernel.code[branch].target = labels.at(label);
        symbols.finish();
        find_rejoins(kernel.code);
    }

    Kernel kernel;

private:
    void read(std::string_view part) {
        size_t start = part.find_first_not_of(" \t{})");
        if (start == part.npos) return;
        std::string text = with_single_spaces(part.substr(start));
        std::string line =
            python_line.empty() ? "PTX line " + std::to_string(line_number) : python_line;
        std::string source = "`" + text + "` (" + line + ")";
        try {
            if (text[0] == '.') read_directive(text);
            else if (text.back() == ':')
                labels[text.substr(0, text.size() - 1)] = kernel.code.size();
            else read_instruction(text, source);
        } catch (const std::exception& error) {
            throw Fault(kernel.name + ": " + error.what() + ": " + source);
        }
    }

    void read_directive(const std::string& text) {
        Words words = split(text, " ,");
        const std::string& name = words[0];
        if (name == ".reg") symbols.declare_registers(text);
        else if (name == ".param" || name == ".local" || name == ".shared")
            symbols.declare(Variable(text));
        else if (name == ".loc") read_location(words.at(1), words.at(2));
        else if (name != ".pragma" && name != ".maxntid" && name != ".minnctapersm")  // hints
            throw Fault("an unknown directive");
    }

    // Lines of Warp's own headers count as the Python line that called them.
    void read_location(const std::string& file, const std::string& line) {
        auto [known, is_new] = file_names.try_emplace(file);
        if (size_t at = is_new ? module.find(".file\t" + file + " ") : module.npos;
            at != module.npos)
            known->second = split(module.substr(at, module.find('\n', at) - at), "\"").at(1);
        if (known->second.ends_with(".py")) python_line = known->second + ":" + line;
    }

    void read_instruction(const std::string& text, const std::string& source) {
        Statement statement(text, symbols);
        decode(statement);
        if (statement.instruction.flow == Flow::BRANCH)
            jumps[kernel.code.size()] = statement.operands.at(0);
        kernel.code.push_back(statement.finished());
        kernel.sources.push_back(source);
    }

    std::string_view module;
    Symbols symbols;
    int line_number;
    std::string python_line;  // known only if the module was compiled with line information
    std::unordered_map<std::string, std::string> file_names;
    std::unordered_map<std::string, int> labels;
    std::map<int, std::string> jumps;
};
