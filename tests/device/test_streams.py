"""Sharing GPUs: between threads, and with the caller's own use of torch."""

import threading
from concurrent.futures import ThreadPoolExecutor

import pytest
import torch

from gpudec.device import launch
from gpudec.device.runtime import choose_device
from gpudec.model.ragged import Ragged
from tests.searching import decoder_for, search
from tests.toy_channels import random_model4_toy
from tests.toy_models import random_phrase_toy, random_sentences

pytestmark = pytest.mark.cuda

SENTENCES = random_sentences(1, 3, 2, 4)


@pytest.mark.parametrize("toy", [random_phrase_toy, random_model4_toy])
def test_two_threads_batches_run_on_streams_of_their_own(toy, monkeypatch):
    model = toy(0).model()
    expected = search(decoder_for(model, beam=4), SENTENCES)
    decoder, both, streams = (
        decoder_for(model, choose_device("cuda"), beam=4),
        threading.Barrier(2),
        [],
    )

    def meet(kernel, _):
        if kernel == "fill_stacks":
            streams.append(torch.cuda.current_stream().cuda_stream)
            both.wait(timeout=300)

    monkeypatch.setattr(launch, "watchers", [meet])
    with ThreadPoolExecutor(2) as pool:
        # In the second round, a search may get the other's stream.
        for _ in range(2):
            assert list(pool.map(search, [decoder] * 2, [SENTENCES] * 2)) == [expected] * 2
    assert len(set(streams)) == 2
    assert torch.cuda.current_stream().cuda_stream not in streams


def test_the_caller_s_device_stays_current():
    if torch.cuda.device_count() < 2:
        pytest.skip("needs two GPUs")
    model, second = random_phrase_toy(0).model(), choose_device("cuda:1")
    found = search(decoder_for(model, second, beam=4), SENTENCES)
    assert found == search(decoder_for(model, beam=4), SENTENCES)
    assert torch.zeros(1).cuda().device.index == 0
    rows = Ragged(torch.zeros(2, dtype=torch.int32), torch.tensor([0, 2]))
    model.lm.score(rows, True, second).cpu()  # a launch outside any batch
    assert torch.zeros(1).cuda().device.index == 0
