"""A search with its own device memory and a recorded loop, as on CUDA, imitated on the CPU."""

from dataclasses import replace
from functools import partial
from types import SimpleNamespace

import pytest
import torch
from torch.utils._python_dispatch import TorchDispatchMode

from gpudec.bench.selfcheck import compare_devices
from gpudec.device import graphs, runtime
from gpudec.device.launch import Launch
from gpudec.device.runtime import CPU, choose_device
from gpudec.device.staging_buffer import StagingBuffer
from gpudec.errors import UserError
from gpudec.search import batched
from tests.searching import decoder_for, search
from tests.toy_channels import random_chunk_toy, random_model4_toy
from tests.toy_models import (
    random_chart_toy,
    random_lr_hiero_toy,
    random_phrase_toy,
    random_sentences,
)
from tests.toy_transfer import random_transfer_toy
from tests.toy_trees import random_tree_toy, with_random_trees

TOYS = {
    "phrase": partial(random_phrase_toy, 0),
    "tree-reordering": partial(random_tree_toy, 0),
    "lr-hiero": partial(random_lr_hiero_toy, 0),
    "model4": partial(random_model4_toy, 0),
    "chunk": partial(random_chunk_toy, 0),
    "hiero": partial(random_chart_toy, 0, "hiero", order=3),
    "grem": partial(random_chart_toy, 3, "grem", order=4),
    "transfer": partial(random_transfer_toy, 0),
}
# They differ in all but the shape that padding gives them: 8 sentences of up to 6 words.
BATCHES = [
    with_random_trees(seed, [*random_sentences(seed, size, 1, 6), *random_sentences(seed, 1, 6, 6)])
    for seed, size in enumerate([7, 4, 6, 5, 4])
]


class Tape(TorchDispatchMode):
    """Like a capture, it notes each operation with its arguments, and runs none."""

    def __init__(self):
        super().__init__()
        self.steps = []
        self.replays = 0

    @classmethod
    def _should_skip_dynamo(cls):
        return False

    def __torch_dispatch__(self, func, types, args=(), kwargs=None):
        if func.is_view:
            return func(*args, **kwargs or {})
        assert func._schema.is_mutable, f"{func} makes a tensor, or reads one, during a capture"
        self.steps.append(partial(func, *args, **kwargs or {}))
        return (kwargs or {}).get("out", args[0])

    def replay(self):
        self.replays += 1
        for step in self.steps:
            step()


@pytest.fixture
def tapes(monkeypatch):
    made, run_now = [], Launch.__call__

    def capture(device, run):
        made.append(tape := Tape())
        with monkeypatch.context() as patch, tape:
            patch.setattr(Launch, "__call__", lambda *a: tape.steps.append(partial(run_now, *a)))
            run()
        return tape.replay

    monkeypatch.setattr(graphs, "capture", capture)
    return made


def separate_memories(monkeypatch):
    apart = SimpleNamespace(is_cuda=True, is_dry=True, memory=CPU.memory)
    for module in ("batched", "nbest"):
        make = lambda _, **shapes: StagingBuffer(apart, **shapes)  # noqa: E731
        monkeypatch.setattr(f"gpudec.search.{module}.StagingBuffer", make)


def decoded(model, device, n_best):
    decoder = decoder_for(model, device, beam=6)
    return [search(decoder, batch, n_best) for batch in BATCHES]


@pytest.mark.parametrize("n_best", [1, 3])
@pytest.mark.parametrize("system", TOYS)
def test_copies_and_replays_give_the_plain_result(system, n_best, tapes, monkeypatch):
    model = TOYS[system]().model()
    expected = decoded(model, CPU, n_best)
    separate_memories(monkeypatch)
    assert decoded(model, replace(CPU, uses_graphs=True), n_best) == expected
    assert sum(tape.replays for tape in tapes) >= 2


@pytest.mark.cuda
@pytest.mark.parametrize("system", TOYS)
def test_cuda_graphs_give_the_cpu_result(system):
    model, device = TOYS[system]().model(), replace(choose_device("cuda"), uses_graphs=True)
    assert decoded(model, device, 3) == decoded(model, CPU, 3)


def test_a_cache_that_fills_up_under_replays_is_emptied(tapes, monkeypatch):
    monkeypatch.setattr(batched, "_POOL_OPTIONS", 1)
    model, sentences = TOYS["phrase"]().model(), random_sentences(5, 60, 3, 3)
    decoder = decoder_for(model, replace(CPU, uses_graphs=True))
    cramped = decoder.new_search()
    cramped.load(decoder.sentences_of(sentences[:1]), 1)
    cramped.resize(replace(cramped.capacity, options=24))
    decoder.new_search = lambda: cramped
    found = [search(decoder, [sentence])[0] for sentence in sentences]
    assert found == search(decoder_for(model), sentences)
    assert (cramped.capacity.options, len(tapes)) == (24, 1)
    assert tapes[0].replays > len(sentences)


def test_the_self_check_reaches_a_replay(tapes):
    *_, check = compare_devices(
        TOYS["phrase"]().model(), BATCHES[0], replace(CPU, uses_graphs=True)
    )
    assert (check.differing, check.batches) == (0, 1)
    assert any(tape.replays for tape in tapes)


def test_a_shape_is_captured_at_its_second_use_and_only_so_many_are(tapes, monkeypatch):
    monkeypatch.setattr(graphs, "_MOST_GRAPHS", 1)
    total, cache = torch.zeros(()), graphs.Graphs(CPU)
    for amount in (1, 10, 1, 10, 1, 10):
        cache(total.add_, amount)
    assert (int(total), [tape.replays for tape in tapes]) == (33, [2])


def test_the_switch(monkeypatch):
    monkeypatch.setattr(runtime, "cuda_obstacle", lambda: None)
    monkeypatch.setattr(torch.cuda, "device_count", lambda: 1)
    monkeypatch.delenv("GPUDEC_CUDA_GRAPHS", raising=False)
    assert not choose_device("cuda").uses_graphs
    monkeypatch.setenv("GPUDEC_CUDA_GRAPHS", "1")
    assert choose_device("cuda").uses_graphs
    assert not choose_device("cpu").uses_graphs
    monkeypatch.setenv("GPUDEC_CUDA_GRAPHS", "yes")
    with pytest.raises(UserError, match="GPUDEC_CUDA_GRAPHS is 'yes'"):
        choose_device("cuda")
