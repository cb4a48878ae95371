"""Single instructions, given straight to the driver. The results are those of PTX's manual."""

import ctypes
import struct

import pytest
import torch

from tests.emulator.cards import driver

pytestmark = [pytest.mark.cuda, pytest.mark.usefixtures("emulator")]

MODULE = """
.version 8.0
.const .align 4 .b8 table[8] = {1, 0, 0, 0, 7, 0, 0, 0};
.visible .entry tested(
    .param .u64 results
)
{
    .reg .b64 %result, %address, %x<4>;
    .reg .pred %p;
    .local .align 8 .b8 depot[16];
    BODY;
    ld.param.u64 %address, [results];
    st.relaxed.gpu.u64 [%address], %result;
    ret;
}
"""


def call(name, *arguments):
    address = ctypes.c_void_p()
    driver().cuGetProcAddress(name.encode(), ctypes.byref(address))
    return ctypes.CFUNCTYPE(ctypes.c_int, *[ctypes.c_void_p] * len(arguments))(address.value)(
        *arguments
    )


def run(body, threads=1):
    """The bits that the body leaves in %result, or None if it does not load."""
    module, function, result = ctypes.c_void_p(), ctypes.c_void_p(), torch.zeros(1).long().cuda()
    pointer = ctypes.c_void_p(result.data_ptr())
    arguments = ctypes.c_void_p(ctypes.addressof(pointer))
    with torch.cuda.device(0):
        call("cuModuleLoadDataEx", ctypes.byref(module), MODULE.replace("BODY", body).encode())
        if call("cuModuleGetFunction", ctypes.byref(function), module, b"tested"):
            return None
        shape = 1, 1, 1, threads, 1, 1
        assert not call("cuLaunchKernel", function, *shape, 0, 0, ctypes.byref(arguments))
    return int(result)


def f(value):
    return "0f" + struct.pack(">f", value).hex()


def bits(value):
    return int(f(value)[2:], 16)


NAN = float("nan")
# Each with the low 32 bits of its result.
RESULTS = {
    "div.s32 %result, -7, 2": -3,
    "rem.s32 %result, -7, 2": -1,
    "div.s32 %result, -2147483648, -1": -(2**31),
    "div.u32 %result, -1, 2": 2**31 - 1,
    "mul.hi.s32 %result, -65536, 65536": -1,
    "mul.hi.u64 %result, -1, 5": 4,
    "mul.wide.s32 %x1, -65536, 131072; shr.u64 %result, %x1, 32": -2,
    "mad.lo.s32 %result, 3, -4, 5": -7,
    "min.u32 %result, -1, 3": 3,
    "min.s32 %result, -1, 3": -1,
    "abs.s32 %result, -5": 5,
    "shl.b32 %result, 1, 32": 0,
    "shr.s32 %result, -8, 40": -1,
    "shr.u32 %result, -8, 40": 0,
    "shr.u16 %result, -1, 8": 255,
    "shf.l.wrap.b32 %result, 0x80000000, 1, 33": 3,
    "shf.r.clamp.b32 %result, 5, 9, 33": 9,
    "bfe.s32 %result, 0xF0, 4, 4": -1,
    "bfe.u32 %result, 0xF0, 4, 4": 15,
    "bfi.b32 %result, 0xFF, 0x1000, 4, 4": 0x10F0,
    "brev.b32 %result, 6": 0x60000000,
    "clz.b64 %result, 1": 63,
    "clz.b32 %result, 0": 32,
    "popc.b32 %result, -1": 32,
    "bfind.u32 %result, 0": -1,
    "bfind.shiftamt.u32 %result, 16": 27,
    "prmt.b32 %result, 0x33221180, 0x77665544, 0x8741": 0xFF774411,
    "cvt.s32.s8 %result, 0x180": -128,
    "mov.b64 %x1, {1, 2}; mov.b64 {%x2, %result}, %x1": 2,
    f"cvt.rzi.s32.f32 %result, {f(-2.7)}": -2,
    f"cvt.rni.s32.f32 %result, {f(2.5)}": 2,
    f"cvt.rmi.f32.f32 %result, {f(-2.5)}": bits(-3),
    f"cvt.rzi.s32.f32 %result, {f(1e20)}": 2**31 - 1,
    f"cvt.rzi.u32.f32 %result, {f(-1)}": 0,
    "cvt.rn.f32.s32 %result, 16777217": bits(16777216),
    f"div.rn.f32 %result, {f(1)}, {f(3)}": bits(1 / 3),
    f"fma.rn.f32 %result, {f(4097)}, {f(4097)}, {f(-(4097**2) + 1)}": bits(1),
    f"max.f32 %result, {f(NAN)}, {f(2)}": bits(2),
    f"min.f32 %result, {f(0.0)}, {f(-0.0)}": bits(-0.0),
    f"setp.ne.f32 %p, {f(NAN)}, {f(1)}; selp.b32 %result, 1, 2, %p": 2,
    f"setp.ltu.f32 %p, {f(NAN)}, {f(1)}; selp.b32 %result, 1, 2, %p": 1,
    "mov.pred %p, 1; mov.u32 %result, 3; @!%p mov.u32 %result, 4": 3,
    "ld.const.u32 %result, [table+4]": 7,
    "st.local.v2.u32 [depot+8], {5, 255}; cvta.local.u64 %x1, depot; ld.s8 %result, [%x1+12]": -1,
}


@pytest.mark.parametrize("body", RESULTS)
def test_an_instruction(body):
    assert run(body) % 2**32 == RESULTS[body] % 2**32


@pytest.mark.parametrize(
    "body",
    [
        "testp.finite.f32 %p, %x1",
        "add.sat.s32 %result, 1, 2",
        "add.s32 %result, 1",
        "add.f32 %result, %x1, %x2",  # the assembler might fuse it
        "div.approx.f32 %result, %x1, %x2",
        "atom.global.add.f32 %result, [%address], %x1",
        "ld.acquire.gpu.u32 %result, [%address]",
        "bar.sync 1",
    ],
)
def test_an_unknown_instruction_keeps_its_kernel_from_loading(body, emulator):
    assert run(body) is None
    (fault,) = emulator.take_journal().faults
    assert fault == f"tested: an unknown instruction: `{body}` (PTX line 11)"


def test_a_warp_runs_both_sides_of_a_branch_and_then_goes_on_as_one(emulator):
    lines = [
        "setp.lt.u32 %p, %tid.x, 8",
        "@%p bra FEW",
        "add.s32 %x1, 1, 1; mov.u32 %x2, 0; bra END",
        "FEW:",
        "add.s32 %x1, 1, 2",
        "END:",
        "activemask.b32 %result",
    ]
    assert run("\n".join(lines), threads=32) == 2**32 - 1
    (launch,) = emulator.take_journal().launches
    # Moves and loads of parameters do not count. All lanes run five, 24 run two, and 8 run one.
    assert (launch.warp_instructions, launch.lane_instructions) == (8, 5 * 32 + 2 * 24 + 8)
