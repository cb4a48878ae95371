"""The stand-in for torch refuses what CUDA refuses, and what CUDA would get wrong in silence."""

import pytest
import torch

pytestmark = [pytest.mark.cuda, pytest.mark.usefixtures("emulator")]


def ones(device="cuda"):
    return torch.ones(3, device=device)


@pytest.mark.parametrize(
    "mix",
    [
        lambda: ones() + ones("cpu"),
        lambda: ones("cuda:0") + ones("cuda:1"),
        lambda: torch.cat([ones("cpu"), ones()]),
        lambda: ones("cpu")[ones().long()],
        lambda: ones().index_select(0, ones("cpu").long()),
        lambda: torch.cumsum(ones(), 0, out=ones("cpu")),
    ],
)
def test_devices_do_not_mix(mix):
    with pytest.raises(RuntimeError, match="expected all tensors to be on the same device"):
        mix()


def test_scalars_indices_and_copies_may_come_from_the_host():
    tensor = ones("cuda:1") * torch.tensor(2)
    tensor[1:] = torch.tensor([3.0, 4.0])
    taken = tensor[torch.tensor([2, 0])]
    assert (str(taken.device), taken.tolist(), taken.cpu().is_cuda) == ("cuda:1", [4, 2], False)
    with pytest.raises(TypeError, match="numpy"):
        tensor.numpy()


def test_new_memory_holds_junk():
    assert torch.empty(4, dtype=torch.uint8, device="cuda").tolist() == [0xAB] * 4
    assert ones().new_empty(1, dtype=torch.uint8).tolist() == [0xAB]


@pytest.mark.parametrize("inexact", [torch.log, lambda x: x / 3, lambda x: (x / 2).sum()])
def test_a_result_whose_last_bit_depends_on_the_device_is_refused(inexact):
    assert (ones() / (3 * ones())).tolist() == (ones("cpu") / 3).tolist()
    with pytest.raises(RuntimeError, match="last bit"):
        inexact(ones())


def test_streams_that_share_a_tensor_must_wait_for_each_other(emulator):
    tensor, other = ones(), torch.cuda.Stream()
    with torch.cuda.stream(other):
        tensor.add_(1)
    del tensor
    assert emulator.take_journal().faults == [
        "torch's add_: uses a tensor without waiting for another stream that uses it",
        "a tensor was freed while another stream may still be using it",
    ]


def test_pinned_memory_must_stay_as_it_is_during_its_copy():
    pinned, tensor = torch.zeros(3, pin_memory=True), ones()
    tensor.copy_(pinned, non_blocking=True)
    pinned.numpy()[0] = 1
    with pytest.raises(RuntimeError, match="before its copy had ended"):
        tensor.cpu()


def test_a_capture_runs_nothing_and_may_not_wait():
    tensor, graph = ones(), torch.cuda.CUDAGraph()
    with torch.cuda.stream(torch.cuda.Stream()):
        graph.capture_begin()
        tensor.add_(1)
        with pytest.raises(RuntimeError, match="during a capture"):
            tensor[0].item()
        graph.capture_end()
    assert tensor.tolist() == [1] * 3
    graph.replay()
    assert tensor.tolist() == [2] * 3


def test_a_card_runs_out_of_memory(emulator):
    with pytest.raises(torch.OutOfMemoryError):
        torch.zeros(emulator.settings.memory + 1, dtype=torch.uint8, device="cuda")
