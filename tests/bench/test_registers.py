import pytest
from gpudec.kernels.lm import build as lm_build

from gpudec.bench.registers import Usage, find_ptxas, measure_usage, occupancy, read_usage
from gpudec.device.modules import kernel_modules
from gpudec.errors import UserError

REPORT = """ptxas info    : 0 bytes gmem
ptxas info    : Compiling entry function 'specialise__locals__fill_0123abcd_cuda_kernel_forward'
ptxas info    : Function properties for specialise__locals__fill_0123abcd_cuda_kernel_forward
    16 bytes stack frame, 8 bytes spill stores, 4 bytes spill loads
ptxas info    : Used 84 registers, used 1 barriers, 3200 bytes cmem[0]
"""


def test_a_report_is_read_or_refused():
    assert read_usage(REPORT) == [Usage("fill", 16, 8, 4, 84)]
    with pytest.raises(UserError, match="unknown way"):
        read_usage(REPORT.replace("Used 84 registers", "Registers: 84"))


@pytest.mark.parametrize(("registers", "blocks"), [(16, 16), (32, 16), (33, 12), (84, 5), (255, 2)])
def test_occupancy(registers, blocks):
    """An A100's multiprocessor has 65,536 registers, and room for 16 blocks of 128 threads."""
    assert occupancy(registers, 80) == blocks / 16


def test_ptxas_counts_each_kernel_of_a_module():
    module = kernel_modules()[lm_build.__name__]
    try:
        usages = measure_usage(module, 80, find_ptxas())
    except UserError as error:
        if "[ptxas]" not in str(error) or "unknown way" in str(error):
            raise
        pytest.skip("needs the extra ptxas")
    assert [usage.kernel for usage in usages] == sorted(module.kernels)
    assert all(0 < usage.registers < 256 for usage in usages)
