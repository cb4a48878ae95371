"""What can be checked of CUDA without a GPU."""

from pathlib import Path

import gpudec.kernels
import pytest
import warp as wp

from gpudec.device.modules import kernel_modules
from gpudec.device.runtime import start_warp

ARCHITECTURES = [75, 80, 90, 120]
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


@pytest.mark.parametrize("name", MODULES)
def test_kernels_compile_to_ptx(name):
    """Warp's cache keeps the PTX under a hash of the module, so only changed ones take time."""
    start_warp()
    assert MODULES[name].options["fuse_fp"] is False
    paths = wp.compile_aot_module(MODULES[name], arch=ARCHITECTURES, use_ptx=True)
    for architecture, path in zip(ARCHITECTURES, paths, strict=True):
        ptx = path.read_text()
        assert f".target sm_{architecture}" in ptx
        assert ".entry" in ptx
        assert ".add.f32" not in "".join(line for line in ptx.splitlines() if "atom." in line)
        assert "bar.sync" in ptx or not name.endswith(".search")
