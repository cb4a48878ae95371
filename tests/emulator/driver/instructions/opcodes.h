// The instructions that the emulator knows. To add one, write its decoder and list it here.
#pragma once

#include "comparisons.h"
#include "intrinsics.h"
#include "loads.h"

inline void decode_bra(Statement& s) {
    s.take("uni");
    s.instruction.flow = Flow::BRANCH;
}

inline void decode_ret(Statement& s) { s.instruction.flow = Flow::EXIT; }

inline void decode_bar(Statement& s) {
    s.require("sync");
    if (s.take("warp")) return s.runs(meet_in_warp, 1);
    if (s.operands != Words{"0"}) unknown_instruction();
    s.instruction.flow = Flow::BARRIER;
}

inline void decode_trap(Statement& s) {
    s.runs(
        [](Warp&, const Instruction&, Mask lanes) {
            if (lanes) throw Fault("a trap");
        },
        0);
}

inline void decode(Statement& statement) {
    static const std::unordered_map<std::string_view, Decoder> DECODERS = {
        {"abs", decode_abs},
        {"activemask", decode_activemask},
        {"add", decode_add},
        {"and", decode_logic<std::bit_and<>>},
        {"atom", decode_atom},
        {"bar", decode_bar},
        {"barrier", decode_bar},
        {"bfe", decode_bfe},
        {"bfi", decode_bfi},
        {"bfind", decode_bfind},
        {"bra", decode_bra},
        {"brev", decode_brev},
        {"clz", decode_clz},
        {"cvt", decode_cvt},
        {"cvta", decode_cvta},
        {"div", decode_div},
        {"exit", decode_ret},
        {"fma", decode_fma},
        {"ld", decode_ld},
        {"mad", decode_mad},
        {"match", decode_match},
        {"max", decode_extreme<false>},
        {"min", decode_extreme<true>},
        {"mov", decode_mov},
        {"mul", decode_mul},
        {"neg", decode_neg},
        {"not", decode_not},
        {"or", decode_logic<std::bit_or<>>},
        {"popc", decode_popc},
        {"prmt", decode_prmt},
        {"rcp", decode_rcp},
        {"red", decode_red},
        {"redux", decode_redux},
        {"rem", decode_rem},
        {"ret", decode_ret},
        {"selp", decode_selp},
        {"setp", decode_setp},
        {"shf", decode_shf},
        {"shfl", decode_shfl},
        {"shl", decode_shl},
        {"shr", decode_shr},
        {"sqrt", decode_sqrt},
        {"st", decode_st},
        {"sub", decode_sub},
        {"trap", decode_trap},
        {"vote", decode_vote},
        {"xor", decode_logic<std::bit_xor<>>},
    };
    auto decoder = DECODERS.find(statement.opcode);
    if (decoder == DECODERS.end()) unknown_instruction();
    decoder->second(statement);
}
