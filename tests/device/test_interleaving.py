"""Searches launched as on CUDA, with a block's threads taking turns at random array accesses.

Lanes that merely run one after another cannot lose an update or meet a barrier out of step. Here
they are Warp's CPU fibres, and can. Each system needs compiling again, so only the first is checked
unless GPUDEC_TEST_RACES=all.
"""

import os

import pytest
import torch
import warp as wp
from gpudec.kernels import MODULE_OPTIONS
from gpudec.kernels.base.indexing import PREAMBLE
from gpudec.kernels.base.threads import sync_threads

from gpudec.device.launch import Launch, launch
from gpudec.device.runtime import CPU, Device
from tests.search.test_stack import CHART_SENTENCES, TOYS
from tests.searching import decoder_for, search
from tests.toy_trees import with_random_trees

THREADS = 8
# Warp's own barrier lets the other fibres run up to their next one, which makes it a way to yield.
# `PREAMBLE` has an assertion in every array access.
INTERLEAVING = r"""
static unsigned dice, arrived, meetings;
static void maybe_yield() {
    dice = dice * 1664525u + 1013904223u;
    if (dice >> 30 == 0) wp_cpu_tile_sync();
}
static void meet() {
    unsigned meeting = meetings;
    if (++arrived == WP_TILE_BLOCK_DIM) { arrived = 0; ++meetings; }
    while (meeting == meetings) {
        if (wp_cpu_get_active_count() < WP_TILE_BLOCK_DIM) __builtin_trap();  // a lane has left
        wp_cpu_tile_sync();
    }
}
#undef WP_TILE_SYNC
#define WP_TILE_SYNC meet
#undef assert
#define assert(condition) maybe_yield()
"""

wp.set_module_options(MODULE_OPTIONS)


@wp.kernel
def count_carelessly(total: wp.array[wp.int32]) -> None:
    total[0] = total[0] + 1


@wp.kernel
def count_arrivals(arrived: wp.array[wp.int32], seen: wp.array3d[wp.int32]) -> None:
    sentence, start, thread = wp.tid()
    wp.atomic_add(arrived, 0, 1)
    sync_threads()
    seen[sentence, start, thread] = arrived[0]


@pytest.fixture
def interleave(monkeypatch):
    """Call it for a device whose lanes interleave. The modules that it runs are restored after."""
    modules, record = set(), Launch._record
    building = wp.ModuleBuildOptions(extra_cpu_preamble=INTERLEAVING + PREAMBLE)

    def recompile(launch, shape):
        if (module := launch._kernel.module) not in modules:
            modules.add(module)
            wp.set_module_options({"extra_build_options": building}, module)
        return record(launch, shape)

    def start():
        monkeypatch.setattr(wp.config, "enable_cpu_blocks", True)
        monkeypatch.setattr(Launch, "_record", recompile)
        monkeypatch.setattr(Device, "imitates_lanes", False)
        return Device(CPU.memory, tuple(range(THREADS)))

    yield start
    for module in modules:
        wp.set_module_options(MODULE_OPTIONS, module)


def test_a_race_does_show(interleave):
    total = torch.zeros(1, dtype=torch.int32)
    launch(count_carelessly, 100, interleave(), total)
    assert 0 < total < 100


def test_the_threads_of_a_row_are_exactly_one_block(interleave):
    """Blocks run one after another, so each lane has seen its own row arrive, and no later one."""
    arrived, seen = (torch.zeros(size, dtype=torch.int32) for size in (1, (3, 2, THREADS)))
    launch(count_arrivals, seen.shape, interleave(), arrived, seen)
    assert seen.view(6, -1).tolist() == [[THREADS * row] * THREADS for row in range(1, 7)]


@pytest.mark.parametrize("name", TOYS)
def test_interleaved_threads_give_the_one_thread_result(name, interleave):
    if not name.startswith("phrase") and os.environ.get("GPUDEC_TEST_RACES") != "all":
        pytest.skip("set GPUDEC_TEST_RACES=all to compile this system once more")
    model, sentences = TOYS[name].model(), with_random_trees(0, CHART_SENTENCES)
    expected = search(decoder_for(model, beam=12), sentences, 5)
    assert search(decoder_for(model, interleave(), beam=12), sentences, 5) == expected
