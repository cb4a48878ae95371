"""Results depend on nothing but the sentence: not the batch, the threads, the capacity or
the device."""

import dataclasses
import random
import zlib

import numpy as np
import pytest

from gpudec.device import launch
from gpudec.device.runtime import CPU, CUDA_BLOCK_THREADS, DRY, Device, choose_device
from gpudec.errors import UserError
from gpudec.search import batched, chart
from gpudec.search.chart import ChartSearch
from gpudec.search.settings import ChartSettings
from gpudec.stream.decoder import search_settings
from gpudec.systems.lr_hiero.settings import PHRASE_RULES
from tests.searching import decoder_for, encoded, search
from tests.toy_channels import random_chunk_toy, random_model4_toy
from tests.toy_models import (
    random_chart_toy,
    random_lr_hiero_toy,
    random_phrase_toy,
    random_sentences,
)
from tests.toy_transfer import random_transfer_toy
from tests.toy_trees import random_tree_toy, with_random_trees

SENTENCES = with_random_trees(0, [*random_sentences(1, 12, 1, 20), *random_sentences(2, 1, 70, 70)])
CHART_SENTENCES = [*random_sentences(1, 8, 1, 10), *random_sentences(2, 1, 23, 23)]
THREAD_ORDERS = {
    "in order": tuple(range(CUDA_BLOCK_THREADS)),
    "reversed": tuple(reversed(range(CUDA_BLOCK_THREADS))),
    "shuffled": tuple(random.Random(0).sample(range(CUDA_BLOCK_THREADS), CUDA_BLOCK_THREADS)),
    "three": (2, 0, 1),
}


def all_ties(toy):
    """Zero weights make every choice a tie, which only content may break."""
    return dataclasses.replace(toy, weights={k: (0.0,) * len(v) for k, v in toy.weights.items()})


TOYS = {
    "phrase": random_phrase_toy(0),
    "phrase, all ties": all_ties(random_phrase_toy(1)),
    "itg": random_tree_toy(2, "itg", has_model=False),
    "tree-reordering": random_tree_toy(0),
    "tree-reordering, all ties": all_ties(random_tree_toy(1)),
    "lr-hiero": random_lr_hiero_toy(0),
    "lr-hiero, all ties": all_ties(random_lr_hiero_toy(1)),
    "model4": random_model4_toy(0),
    "model4, all ties": all_ties(random_model4_toy(1)),
    "chunk": random_chunk_toy(0),
    "chunk, all ties": all_ties(random_chunk_toy(1)),
    "hiero": random_chart_toy(0, "hiero", order=3),
    "hiero, all ties": all_ties(random_chart_toy(1, "hiero")),
    "mebtg": random_chart_toy(2, "mebtg", order=2),
    "grem": random_chart_toy(3, "grem", order=4),
    "grem, all ties": all_ties(random_chart_toy(4, "grem")),
    "transfer": random_transfer_toy(0, margin=3.0, label_margin=2.0),
    "transfer, all ties": all_ties(random_transfer_toy(1)),
    "transfer by distance": random_transfer_toy(2, scoring="paper"),
}


def fingerprints():
    """Of pruned searches' exact results, for another process to compare its own with."""
    found = {
        name: search(decoder_for(TOYS[name].model(), beam=4), CHART_SENTENCES, 3)
        for name in ("phrase", "lr-hiero", "chunk", "hiero")
    }
    return {name: zlib.crc32(repr(own).encode()) for name, own in found.items()}


@pytest.fixture(scope="module", params=TOYS)
def model(request):
    return TOYS[request.param].model()


@pytest.fixture(scope="module")
def sentences(model):
    """A chart has no window of 64 words to cross, and takes cubic time."""
    return CHART_SENTENCES if isinstance(search_settings(model, {}), ChartSettings) else SENTENCES


@pytest.fixture(scope="module")
def expected(model, sentences):
    return search(decoder_for(model, beam=12), sentences, 5)


@pytest.mark.parametrize("order", THREAD_ORDERS)
def test_any_threads_give_the_one_thread_result(model, sentences, expected, order):
    device = Device(CPU.memory, THREAD_ORDERS[order])
    assert search(decoder_for(model, device, beam=12), sentences, 5) == expected


@pytest.mark.cuda
def test_cuda_gives_the_cpu_result(model, sentences, expected):
    if not any(map(any, model.weights.values())):  # ties defeat pruning, and the emulator is slow
        short = [row for row, sentence in enumerate(sentences) if len(sentence) <= 8]
        sentences, expected = ([rows[row] for row in short] for rows in (sentences, expected))
    assert search(decoder_for(model, choose_device("cuda"), beam=12), sentences, 5) == expected


@pytest.mark.cuda
@pytest.mark.parametrize(("beam", "threads"), [(5, 32), (80, 64), (150, 128)])
def test_a_block_fits_the_beam_and_takes_one_sentence_after_another(monkeypatch, beam, threads):
    shapes = {}
    monkeypatch.setattr(launch, "watchers", [shapes.__setitem__])
    monkeypatch.setattr("gpudec.search.stack._RESIDENT_THREADS", 2 * threads)
    on_cpu, on_gpu = (
        search(decoder_for(TOYS["phrase"].model(), device, beam=beam), CHART_SENTENCES[:5], 3)
        for device in (CPU, choose_device("cuda"))
    )
    assert on_gpu == on_cpu
    assert shapes["fill_stacks"] == (2, threads)


@pytest.mark.cuda
@pytest.mark.parametrize(
    ("system", "settings"),
    [
        ("lr-hiero", {"phrase_rules": [PHRASE_RULES[-1]]}),
        ("transfer", {"generation": "all-search", "candidates": 8}),
    ],
)
def test_so_do_the_kernels_that_only_some_settings_need(system, settings):
    on_cpu, on_gpu = (
        search(decoder_for(TOYS[system].model(), device, **settings), CHART_SENTENCES[:4], 3)
        for device in (CPU, choose_device("cuda"))
    )
    assert on_gpu == on_cpu


def test_all_search_marks_the_same_sentences_when_some_overflow():
    decoder = decoder_for(TOYS["transfer"].model(), generation="all-search", candidates=8)
    sentences = [["?"], *CHART_SENTENCES[:4], ["?"]]
    expected, cramped = search(decoder, sentences, 3), decoder.new_search()
    assert len({"capped" in found[0].steps[0] for found in expected}) == 2
    cramped.load(decoder.sentences_of(sentences), 9)
    cramped.resize(dataclasses.replace(cramped.capacity, edges=8))
    decoder._idle = [cramped]
    assert search(decoder, sentences, 3) == expected
    assert cramped.capacity.edges > 8


def test_any_batch_gives_the_same_result(model, sentences, expected):
    decoder = decoder_for(model, beam=12)
    assert [search(decoder, [sentence], 5)[0] for sentence in sentences] == expected
    assert search(decoder, sentences[::-1], 5) == expected[::-1]
    assert search(decoder, sentences, 1) == [found[:1] for found in expected]


@pytest.mark.parametrize("workspace", ["options", "edges", "in_edges", "backpointers", "words"])
def test_a_full_workspace_grows_and_loses_nothing(model, sentences, expected, workspace):
    decoder = decoder_for(model, beam=12)
    cramped = decoder.new_search()
    cramped.load(encoded(decoder, sentences), 5)
    cramped.resize(dataclasses.replace(cramped.capacity, **{workspace: 1}))
    decoder.new_search = lambda: cramped
    assert search(decoder, sentences, 5) == expected
    assert getattr(cramped.capacity, workspace) > 1


def search_and_growth(model):
    """The results, and the workspaces that the kernels found full."""
    decoder = decoder_for(model)
    cramped = decoder.new_search()
    cramped.load(encoded(decoder, CHART_SENTENCES), 5)
    first = cramped.capacity
    decoder.new_search = lambda: cramped
    found = search(decoder, CHART_SENTENCES, 5)
    full = {name for name, size in vars(cramped.capacity).items() if size > getattr(first, name)}
    return found, full


@pytest.mark.parametrize("system", ["lr-hiero", "hiero", "grem"])
def test_a_full_table_of_matches_grows(monkeypatch, system):
    model = TOYS[system].model()
    expected, _ = search_and_growth(model)
    monkeypatch.setattr("gpudec.search.matching._MATCHES_PER_TOKEN", 0)
    found, full = search_and_growth(model)
    assert found == expected
    assert "matches" in full


@pytest.mark.parametrize("cache", ["_CACHED_TEMPLATES", "_CACHED_LOOKUPS"])
def test_what_a_charts_cache_forgets_is_made_again(monkeypatch, cache):
    model = TOYS["grem"].model()
    expected = search(decoder_for(model), CHART_SENTENCES, 5)
    monkeypatch.setattr(f"gpudec.search.chart.{cache}", 2)
    assert search(decoder_for(model), CHART_SENTENCES, 5) == expected


def test_no_two_options_share_a_template_where_there_are_many_threads(monkeypatch):
    sizes = []

    def allocate(struct, device, **fields):
        sizes.extend(fields.get("templates", ()))
        return launch.allocate(struct, device, **fields)

    monkeypatch.setattr(chart, "allocate", allocate)
    decoder = decoder_for(TOYS["hiero"].model(), DRY)
    dry = decoder.new_search()
    dry.load(encoded(decoder, CHART_SENTENCES), 1)
    options = np.arange(dry.capacity.tokens + dry.capacity.options)
    assert (options & (sizes[-1] - 1) == options).all()


@pytest.mark.parametrize(
    ("first_guess", "workspace"),
    [
        ("systems.transfer.decode._USES_PER_TOKEN", "uses"),
        ("search.chart._FIRST_CELLS", "cells"),
        ("search.chart._FIRST_LABELS", "labels"),
    ],
)
def test_a_full_chart_of_chosen_cells_grows(monkeypatch, first_guess, workspace):
    model = TOYS["transfer"].model()
    expected, _ = search_and_growth(model)
    monkeypatch.setattr(f"gpudec.{first_guess}", 1)
    found, full = search_and_growth(model)
    assert found == expected
    assert workspace in full


def test_a_large_full_cache_is_emptied_rather_than_grown(monkeypatch):
    monkeypatch.setattr(batched, "_CACHED_OPTIONS", 1)
    model = TOYS["phrase"].model()
    sentences = random_sentences(5, 60, 3, 3)
    decoder = decoder_for(model)
    cramped = decoder.new_search()
    cramped.load(encoded(decoder, sentences[:1]), 1)
    cramped.resize(dataclasses.replace(cramped.capacity, options=24))
    decoder.new_search = lambda: cramped
    found = [search(decoder, [sentence])[0] for sentence in sentences]
    assert found == search(decoder_for(model), sentences)
    assert cramped.capacity.options == 24


def test_the_loop_reads_nothing_back(model, monkeypatch):
    """Meta tensors hold no data, so any read-back, or any tensor left on the CPU, raises."""
    launches = []
    monkeypatch.setattr(launch, "watchers", [lambda name, _: launches.append(name)])
    decoder = decoder_for(model, DRY)
    dry, sentences = decoder.new_search(), encoded(decoder, SENTENCES)
    dry.load(sentences, 5)
    dry.run(len(SENTENCES), 70)
    expected = ["fill_stacks", "find_paths", "replay_paths"]
    if isinstance(dry, ChartSearch):
        rounds = {"hiero": 70 + 20, "transfer": 70 + 20 * (dry.capacity.labels - 1)}.get(
            model.system, 70
        )
        expected = [*["fill_cells"] * rounds, "find_trees", "replay_trees"]
    assert launches[launches.index(expected[0]) :] == expected
    with pytest.raises(NotImplementedError, match="meta"):
        dry.decode(sentences, 5)


def test_running_out_of_memory_names_the_cure(monkeypatch):
    def refuse(*_):
        raise MemoryError

    decoder = decoder_for(TOYS["phrase"].model())
    monkeypatch.setattr(launch, "zeros", refuse)
    with pytest.raises(UserError, match="lower beam or max_length with --set"):
        search(decoder, SENTENCES)
