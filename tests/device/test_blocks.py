"""Lanes that wait for each other must be one block. Warp can run a CPU's blocks as fibres."""

import pytest
import torch
import warp as wp
from gpudec.kernels import MODULE_OPTIONS

from gpudec.device.launch import launch
from gpudec.device.runtime import CPU, CUDA_LANES, Device

wp.set_module_options(MODULE_OPTIONS)


@wp.func_native("WP_TILE_SYNC();")
def wait_for_block() -> None: ...


@wp.kernel
def count_arrivals(arrived: wp.array[wp.int32], seen: wp.array3d[wp.int32]) -> None:
    sentence, start, thread = wp.tid()
    wp.atomic_add(arrived, 0, 1)
    wait_for_block()
    seen[sentence, start, thread] = arrived[0]


@pytest.fixture
def cpu_blocks(monkeypatch):
    monkeypatch.setattr(wp.config, "enable_cpu_blocks", True)
    return Device(CPU.memory, tuple(range(CUDA_LANES)))


def test_the_lanes_of_a_row_are_exactly_one_block(cpu_blocks):
    """Blocks run one after another, so each lane has seen its own row arrive, and no later one."""
    arrived, seen = (torch.zeros(size, dtype=torch.int32) for size in (1, (3, 2, CUDA_LANES)))
    launch(count_arrivals, seen.shape, cpu_blocks, arrived, seen)
    assert seen.view(6, -1).tolist() == [[CUDA_LANES * row] * CUDA_LANES for row in range(1, 7)]
