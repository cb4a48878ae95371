// One line of PTX on its way to becoming an `Instruction`.
//
// An opcode's decoder takes the modifiers that it implements. Any that is left makes the
// instruction unknown, so that none is ever ignored.
#pragma once

#include "../symbols.h"
#include "../warp.h"

[[noreturn]] inline void unknown_instruction() { throw Fault("an unknown instruction"); }

class Statement {
public:
    // As in `@!%p1 ld.global.v2.u32 {%r1, %r2}, [%rd1+8]`.
    Statement(std::string_view text, Symbols& symbols) : text(text), symbols(symbols) {
        operands = split(text, " ,{}[]|");
        if (operands.at(0)[0] == '@') {
            instruction.is_guard_negated = operands[0][1] == '!';
            instruction.guard =
                symbols.place_of(operands[0].substr(1 + instruction.is_guard_negated));
            operands.erase(operands.begin());
        }
        modifiers = split(operands.at(0), ".");
        opcode = modifiers.at(0);
        operands.erase(operands.begin());
        modifiers.erase(modifiers.begin());
    }

    bool take(std::string_view modifier) {
        auto found = std::find(modifiers.begin(), modifiers.end(), modifier);
        if (found == modifiers.end()) return false;
        modifiers.erase(found);
        return true;
    }

    bool take_any(std::initializer_list<std::string_view> choices) {
        return std::any_of(choices.begin(), choices.end(), [&](auto each) { return take(each); });
    }

    void require(std::string_view modifier) {
        if (!take(modifier)) unknown_instruction();
    }

    bool is_float() const { return !modifiers.empty() && modifiers.back()[0] == 'f'; }

    // Takes the type, and calls `visit` with a value of it.
    template <class Visit>
    void with_word_type(Visit visit) {
        if (take_last_if("s32")) visit(int32_t{});
        else if (take_last_if("u32") || take_last_if("b32")) visit(uint32_t{});
        else if (take_last_if("s64")) visit(int64_t{});
        else if (take_last_if("u64") || take_last_if("b64")) visit(uint64_t{});
        else unknown_instruction();
    }

    template <class Visit>
    void with_integer_type(Visit visit) {
        if (take_last_if("s16")) visit(int16_t{});
        else if (take_last_if("u16") || take_last_if("b16")) visit(uint16_t{});
        else with_word_type(visit);
    }

    template <class Visit>
    void with_float_type(Visit visit) {
        if (take_last_if("f32")) visit(float{});
        else if (take_last_if("f64")) visit(double{});
        else unknown_instruction();
    }

    template <class Visit>
    void with_number_type(Visit visit) {
        if (is_float()) with_float_type(visit);
        else with_integer_type(visit);
    }

    // Only loads, stores and conversions know bytes.
    template <class Visit>
    void with_any_type(Visit visit) {
        if (take_last_if("s8")) visit(int8_t{});
        else if (take_last_if("u8") || take_last_if("b8")) visit(uint8_t{});
        else with_number_type(visit);
    }

    void runs(Operation operation, size_t operand_count) {
        if (operands.size() != operand_count) unknown_instruction();
        instruction.run = operation;
        for (size_t i = 0; i < operand_count; i++) {
            size_t plus = operands[i].find('+');
            if (plus != std::string::npos)
                instruction.offset += literal(operands[i].substr(plus + 1));
            instruction.operands[i] = symbols.place_of(operands[i].substr(0, plus));
        }
    }

    template <class Result, class... Arguments, class Function>
    void computes(Function) {
        runs(lanewise<Function, Result, Arguments...>, 1 + sizeof...(Arguments));
    }

    const Instruction& finished() const {
        if (!modifiers.empty()) unknown_instruction();
        return instruction;
    }

    std::string_view text;
    std::string opcode;
    Words operands;
    Instruction instruction;

private:
    bool take_last_if(std::string_view type) {
        if (modifiers.empty() || modifiers.back() != type) return false;
        modifiers.pop_back();
        return true;
    }

    Symbols& symbols;
    Words modifiers;
};

using Decoder = void (*)(Statement&);
