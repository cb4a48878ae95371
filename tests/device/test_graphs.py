"""A search's loop, captured as a CUDA graph and replayed."""

from dataclasses import replace
from functools import partial

import pytest
import torch

from gpudec.bench.selfcheck import compare_devices
from gpudec.device import graphs
from gpudec.device.runtime import CPU, choose_device
from gpudec.device.streams import own_stream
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

pytestmark = pytest.mark.cuda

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
# They differ in all but the shape that padding gives them: 4 sentences of up to 4 words.
BATCHES = [
    with_random_trees(seed, [*random_sentences(seed, size, 1, 4), *random_sentences(seed, 1, 4, 4)])
    for seed, size in enumerate([3, 2, 3, 2])
]


@pytest.fixture
def device():
    return replace(choose_device("cuda"), uses_graphs=True)


@pytest.fixture
def replays(monkeypatch):
    """[captured graph] how often it has been replayed."""
    counts, capture = [], graphs.capture

    def counted_capture(*arguments):
        replay, index = capture(*arguments), len(counts)
        counts.append(0)

        def counted_replay():
            counts[index] += 1
            replay()

        return counted_replay

    monkeypatch.setattr(graphs, "capture", counted_capture)
    return counts


def decoded(model, device):
    decoder = decoder_for(model, device, beam=4)
    return [search(decoder, batch, 3) for batch in BATCHES]


@pytest.mark.parametrize("system", TOYS)
def test_cuda_graphs_give_the_cpu_result(system, device, replays):
    model = TOYS[system]().model()
    assert decoded(model, device) == decoded(model, CPU)
    assert sum(replays) >= 2


def test_a_cache_that_fills_up_under_replays_is_emptied(device, replays, monkeypatch):
    monkeypatch.setattr(batched, "_CACHED_OPTIONS", 1)
    model, sentences = TOYS["phrase"]().model(), random_sentences(5, 30, 3, 3)
    decoder = decoder_for(model, device, beam=4)
    cramped = decoder.new_search()
    with own_stream(device):
        cramped.load(decoder.sentences_of(sentences[:1]), 1)
        cramped.resize(replace(cramped.capacity, options=24))
    decoder.new_search = lambda: cramped
    found = [search(decoder, [sentence])[0] for sentence in sentences]
    assert found == search(decoder_for(model, beam=4), sentences)
    assert (cramped.capacity.options, len(replays)) == (24, 1)
    assert replays[0] >= len(sentences)  # the first run is no replay, so one was repeated


def test_the_self_check_reaches_a_replay(device, replays):
    *_, check = compare_devices(TOYS["phrase"]().model(), BATCHES[0], device)
    assert (check.differing, check.batches) == (0, 1)
    assert replays


def test_a_shape_is_captured_at_its_second_use_and_only_so_many_are(device, replays, monkeypatch):
    monkeypatch.setattr(graphs, "_MOST_GRAPHS", 1)
    total, cache = torch.zeros((), device=device.memory), graphs.Graphs(device)
    for amount in (1, 10, 1, 10, 1, 10):
        cache(total.add_, amount)
    assert (int(total), replays) == (33, [2])


def test_the_graphs_of_a_search_share_one_pool_of_memory(device, replays, emulator):
    total, cache = torch.zeros((), device=device.memory), graphs.Graphs(device)
    held = []
    for amount in range(40):
        cache(total.add_, amount)
        cache(total.add_, amount)
        held.append(emulator.cards[0].allocated)
    assert len(replays) == 40
    assert max(held) == held[0]


def test_the_switch(monkeypatch):
    monkeypatch.delenv("GPUDEC_CUDA_GRAPHS", raising=False)
    assert not choose_device("cuda").uses_graphs
    monkeypatch.setenv("GPUDEC_CUDA_GRAPHS", "1")
    assert choose_device("cuda").uses_graphs
    assert not choose_device("cpu").uses_graphs
    monkeypatch.setenv("GPUDEC_CUDA_GRAPHS", "yes")
    with pytest.raises(UserError, match="GPUDEC_CUDA_GRAPHS is 'yes'"):
        choose_device("cuda")
