import logging
import os
import subprocess
import sys

import pytest
import torch
import warp as wp
from gpudec.kernels.base.threads import ThreadBlock

from gpudec.bulk.placement import device_names
from gpudec.device import runtime
from gpudec.device.launch import bind
from gpudec.errors import UserError


@pytest.fixture
def no_gpu(monkeypatch):
    monkeypatch.setattr(torch.version, "cuda", "13.0")
    monkeypatch.setattr(torch.cuda, "is_available", lambda: False)


@pytest.mark.parametrize("name", ["cuda", "cuda:1"])
def test_a_missing_gpu_is_an_error_with_its_cause(no_gpu, name):
    with pytest.raises(UserError, match=r"torch finds no GPU.*--device cpu"):
        runtime.choose_device(name)


def test_auto_says_what_it_chose(no_gpu, caplog):
    with caplog.at_level(logging.INFO, "gpudec"):
        assert runtime.choose_device("auto") == runtime.CPU
    assert caplog.messages == ["device: cpu (torch finds no GPU)"]


@pytest.mark.parametrize("name", ["gpu", "cuda:", "cuda:-1", ""])
def test_unknown_devices_are_refused(name):
    with pytest.raises(UserError, match="auto, cpu, cuda or cuda:N"):
        runtime.choose_device(name)


@pytest.mark.parametrize(
    "order",
    [
        torch.zeros(2, dtype=torch.int32, device="meta"),
        torch.zeros(2, dtype=torch.int64),
        torch.zeros(2, 2, dtype=torch.int32),
        torch.zeros(4, dtype=torch.int32)[::2],
    ],
)
def test_a_tensor_that_a_kernel_would_misread_is_refused(order):
    with pytest.raises(TypeError):
        bind(ThreadBlock, runtime.CPU, count=2, order=order)


def test_a_kernel_cache_that_cannot_be_made_names_its_variable(tmp_path):
    (tmp_path / "file").touch()
    environment = os.environ | {"WARP_CACHE_PATH": str(tmp_path / "file" / "cache")}
    command = [sys.executable, "-m", "gpudec", "doctor"]
    done = subprocess.run(command, env=environment, capture_output=True, text=True)
    assert done.returncode == 2 and "set WARP_CACHE_PATH" in done.stderr


@pytest.mark.cuda
def test_a_card_that_is_too_old_is_passed_over_with_the_reason(emulator, monkeypatch, caplog):
    runtime.start_warp()
    monkeypatch.setattr(wp.get_device("cuda:0"), "arch", 70)
    assert str(runtime.choose_device("auto")) == str(runtime.choose_device("cuda")) == "cuda:1"
    assert device_names("auto") == ["cuda:1"]
    with pytest.raises(UserError, match=r"sm_70.*sm_75.*CUDA 12 builds.*--device cpu"):
        runtime.choose_device("cuda:0")
    monkeypatch.setattr(wp.get_device("cuda:1"), "arch", 61)
    with pytest.raises(UserError, match=r"sm_61.*use a newer GPU"):
        runtime.choose_device("cuda:1")
    assert device_names("auto") == ["cpu"]
    caplog.clear()
    with caplog.at_level(logging.INFO, "gpudec"):
        assert runtime.choose_device("auto") == runtime.CPU
    reason = "emulated GPU is sm_70, and the kernels need sm_75 or newer"
    assert caplog.messages == [f"device: cpu ({reason})"]


@pytest.mark.cuda
def test_a_card_that_is_not_there_is_refused():
    with pytest.raises(UserError, match=r"cuda:99: the GPUs here are cuda:0 to cuda:"):
        runtime.choose_device("cuda:99")
