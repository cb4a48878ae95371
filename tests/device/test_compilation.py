"""What can be checked of CUDA without a GPU."""

import os
from pathlib import Path

import gpudec.kernels
import pytest

from gpudec.device.modules import kernel_modules
from gpudec.device.ptx import compile_ptx

ARCHITECTURES = [75, 80, 90, 120] if os.environ.get("GPUDEC_TEST_ARCHITECTURES") == "all" else [80]
MODULES = kernel_modules()


def test_every_file_with_a_kernel_is_found():
    root = Path(gpudec.kernels.__path__[0])
    files = [path for path in root.rglob("*.py") if "\n@wp.kernel" in path.read_text()]
    names = {
        ".".join(["gpudec.kernels", *p.relative_to(root).with_suffix("").parts]) for p in files
    }
    assert (
        names
        | {f"gpudec.kernels.systems.{name}.plugin.search" for name in ("phrase", "hiero", "btg")}
        <= MODULES.keys()
    )


@pytest.mark.parametrize("architecture", ARCHITECTURES)
@pytest.mark.parametrize("name", MODULES)
def test_kernels_compile_to_ptx(name, architecture):
    assert MODULES[name].options["fuse_fp"] is False
    ptx = compile_ptx(MODULES[name], architecture).read_text()
    assert f".target sm_{architecture}" in ptx
    assert ".entry" in ptx
    assert ".add.f32" not in "".join(line for line in ptx.splitlines() if "atom." in line)
    assert "bar.sync" in ptx or not name.endswith(".search")
