"""Kernels that NVIDIA's compiler has made, sound and with planted faults."""

from contextlib import nullcontext, suppress

import numpy as np
import pytest
import torch
import warp as wp

from gpudec.device.launch import launch
from gpudec.device.runtime import choose_device
from tests.emulator import kernels

pytestmark = [pytest.mark.cuda, pytest.mark.usefixtures("emulator")]

VALUES = np.random.default_rng(0).integers(0, 127, (2, 128), np.int32)
THREADS, LANES = np.arange(128), np.arange(32)
WARPS = VALUES.reshape(-1, 32)


def run(kernel, mode=0):
    device = choose_device("cuda")
    values = torch.from_numpy(VALUES).to(device.memory)
    results = torch.zeros_like(values)
    launch(kernel, VALUES.shape, device, mode, values, results)
    return results.cpu().numpy()


def test_sound_kernels_give_their_results_and_no_fault():
    def result(mode):
        return run(kernels.planted, mode)

    assert result(kernels.ATOMIC_SUM)[0, 0] == VALUES.sum()
    assert (result(kernels.NEIGHBOUR_AFTER_BARRIER) == VALUES[:, THREADS ^ 1] + 1).all()
    assert (result(kernels.OWN_BYTES).view(np.int8)[:, :128] == VALUES).all()
    assert (result(kernels.SHARED_AFTER_BARRIER) == VALUES[:, THREADS ^ 32]).all()
    assert (result(kernels.SHARED_AFTER_WARP_BARRIER) == VALUES[:, THREADS ^ 1]).all()
    assert (run(kernels.use_tiles) == VALUES.sum(1, keepdims=True)).all()


FAULTS = {
    "CARELESS_SUM": "a race between two threads of a block",
    "SAME_VALUE": "a race between two threads of a block",
    "NEIGHBOUR": "a race between two threads of a block",
    "NEXT_BLOCK": "a race between two blocks",
    "READ_OF_ATOMIC": "a race between two threads of a block",
    "WORD_OF_BYTES": "a race between two threads of a block",
    "SHARED_NEIGHBOUR": "a race between two threads of a block",
    "SHARED_OTHER_WARP": "a race between two threads of a block",
    "READ_PAST_END": "an access out of bounds: `ld.global",
    "WRITE_BEFORE_START": "an access out of bounds: `st.global",
    "SHARED_PAST_END": "an access out of bounds: `ld.shared",
    "MISALIGNED": "a misaligned address",
    "BARRIER_FOR_SOME_LANES": "a divergent barrier: lanes",
    "BARRIER_FOR_SOME_WARPS": "a divergent barrier: a warp",
    "SHUFFLE_FOR_SOME_LANES": "a divergent warp",
}


@pytest.mark.parametrize("mode", FAULTS)
def test_a_planted_fault_is_found(mode, emulator):
    # A race lets the launch go on, as it would on a card.
    is_race = "race" in FAULTS[mode]
    with nullcontext() if is_race else pytest.raises(RuntimeError, match="launching"):
        run(kernels.planted, getattr(kernels, mode))
    faults = emulator.take_journal().faults
    assert faults and all(fault.startswith(f"planted: {FAULTS[mode]}") for fault in faults)


def mask_of(flags):
    return (flags << LANES).sum(-1).astype(np.int32)


ODD_LANES = mask_of(WARPS & 1)[:, None]
INTRINSICS = {
    "shuffle": WARPS[:, [5]],
    "shuffle up": WARPS[:, np.where(LANES < 3, LANES, LANES - 3)],
    "shuffle down, by halves": WARPS[:, np.where(LANES % 16 < 13, LANES + 3, LANES)],
    "butterfly": WARPS[:, LANES ^ 4],
    "ballot": ODD_LANES,
    "any": (WARPS < 8).any(1, keepdims=True),
    "all": (WARPS >= 8).all(1, keepdims=True),
    "match": mask_of(WARPS[:, :, None] & 3 == WARPS[:, None, :] & 3),
    "sum": WARPS.sum(1, keepdims=True),
    "maximum": WARPS.max(1, keepdims=True),
    "active lanes": ODD_LANES * (WARPS & 1),
}


@pytest.mark.parametrize(("mode", "name"), list(enumerate(INTRINSICS)))
def test_a_warp_s_intrinsic(mode, name):
    assert len(np.unique(INTRINSICS[name])) > 1
    assert (run(kernels.use_intrinsic, mode).reshape(-1, 32) == INTRINSICS[name]).all()


def test_a_kernel_that_reads_an_unknown_register_does_not_load(emulator):
    with pytest.raises(RuntimeError, match="Failed to find forward kernel"):
        run(kernels.use_unknown_register)
    (fault,) = emulator.take_journal().faults
    assert fault.startswith("use_unknown_register: an unknown name: `mov.u32") and "%clock" in fault


def test_an_unknown_driver_call_fails_by_name(emulator):
    run(kernels.planted)
    with suppress(RuntimeError):
        wp.synchronize_device("cuda:0")
    assert emulator.take_journal().faults == ["an unknown driver call: cuCtxSynchronize"]


@pytest.mark.parametrize(
    ("place", "fault"),
    [("cuda:1", "an access from cuda:0 to the memory of cuda:1"), ("cpu", "out of bounds")],
)
def test_a_kernel_cannot_reach_another_device_s_memory(place, fault, emulator):
    """Warp is told a lie, since gpudec's own launches refuse such a tensor."""
    tensor = torch.from_numpy(VALUES).to(place)
    rows = wp.array(ptr=tensor.data_ptr(), dtype=wp.int32, shape=VALUES.shape, device="cuda:0")
    with pytest.raises(RuntimeError, match="launching"):
        wp.launch(kernels.planted, VALUES.shape, [0, rows, rows], device="cuda:0", block_dim=128)
    (found,) = emulator.take_journal().faults
    assert fault in found


@pytest.mark.parametrize("waits", [False, True])
def test_a_launch_must_wait_for_the_stream_that_wrote_its_input(waits, emulator):
    device = choose_device("cuda")
    values, other = torch.ones(VALUES.shape, dtype=torch.int32, device="cuda"), torch.cuda.Stream()
    if waits:
        other.wait_stream(torch.cuda.current_stream())
    with torch.cuda.stream(other):
        results = torch.zeros_like(values)
        launch(kernels.planted, VALUES.shape, device, kernels.ATOMIC_SUM, values, results)
        assert int(results[0, 0]) == VALUES.size
    fault = "planted: uses a tensor without waiting for another stream that uses it"
    assert emulator.take_journal().faults == ([] if waits else [fault])
