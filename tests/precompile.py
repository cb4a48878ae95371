"""Compile the kernels that the tests need, on the core that installing and linting leave idle."""

from gpudec.device.modules import kernel_modules
from gpudec.device.ptx import compile_ptx

ARCHITECTURE = 80

if __name__ == "__main__":
    for module in kernel_modules().values():
        compile_ptx(module, ARCHITECTURE)
