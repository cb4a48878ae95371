"""Where there is no GPU, the tests marked `cuda` run on the emulator, and fail for any fault."""

from contextlib import nullcontext
from tempfile import NamedTemporaryFile

import pytest
import torch

from gpudec.device.runtime import cuda_obstacle
from tests.emulator import build
from tests.emulator.machine import Emulator
from tests.emulator.settings import EmulatorSettings

_EMULATOR = pytest.StashKey[Emulator]()


def pytest_configure(config):
    """Collecting the tests starts Warp, which looks for a driver only once."""
    if torch.cuda.is_available() or build.obstacle():
        return
    journal = NamedTemporaryFile(prefix="gpudec-journal-")  # noqa: SIM115
    config.add_cleanup(journal.close)
    config.stash[_EMULATOR] = Emulator(EmulatorSettings(journal.name, architectures=(80, 80)))


def _emulator_for(item):
    return item.config.stash.get(_EMULATOR, None) if item.get_closest_marker("cuda") else None


@pytest.hookimpl(wrapper=True)
def pytest_runtest_protocol(item):
    with _emulator_for(item) or nullcontext():
        return (yield)


def pytest_runtest_setup(item):
    if item.get_closest_marker("cuda") and (obstacle := cuda_obstacle()):
        if _emulator_for(item):  # a skip would hide that no CUDA code is tested any more
            pytest.fail(f"the emulator does not start: {obstacle}", pytrace=False)
        pytest.skip("; ".join(filter(None, [build.obstacle(), f"no GPU: {obstacle}"])))


@pytest.hookimpl(wrapper=True)
def pytest_runtest_call(item):
    try:
        return (yield)
    finally:
        if (emulator := _emulator_for(item)) and (faults := emulator.take_journal().faults):
            pytest.fail("\n".join(["the emulator found faults:", *faults]), pytrace=False)


@pytest.fixture
def emulator(request):
    """For a `cuda` test that looks inside the cards, or makes them fail."""
    if not (emulator := _emulator_for(request.node)):
        pytest.skip("runs only on the emulator, which a real GPU displaces")
    emulator.take_journal()
    return emulator
