"""What a GPU is asked for, by a dry run of each stored model."""

import pytest
import torch

from gpudec.bench.demands import count_demands
from gpudec.device.runtime import CUDA_BLOCK_THREADS, DRY
from gpudec.device.traffic import Traffic, TrafficMeter
from gpudec.search.settings import ChartSettings
from gpudec.stream import decoder
from gpudec.systems.load import load_model
from gpudec.systems.registry import system_named
from tests.stored_cases import CASES, ROOT, case_name

SENTENCES = [["a"] * (5 + number % 20) for number in range(8_000)]


def test_the_meter_counts_copies_waits_operations_and_memory():
    with TrafficMeter() as meter:
        there = torch.ones(10, dtype=torch.int32).to(DRY.memory)
        there[:2].copy_(torch.ones(2, dtype=torch.int32), non_blocking=True)
        there.zero_()
        there[:3].cpu()
        del there
        torch.empty(5, dtype=torch.int32, device=DRY.memory)
    copies = {"copies_in": 2, "bytes_in": 48, "copies_out": 1, "bytes_out": 12}
    assert meter.traffic == Traffic(operations=2, waits=2, **copies)
    assert meter.most_bytes == 40


@pytest.mark.parametrize("case", CASES, ids=case_name)
def test_a_batch_fills_a_gpu_within_its_memory_and_waits_once(case):
    model = load_model(case / "model")
    usual = system_named(model.system).settings()
    beam = {key: getattr(usual, key) for key in ("beam", "edges_per_hypothesis")}
    settings = decoder.search_settings(model, beam)
    is_chart = isinstance(settings, ChartSettings)
    demands = count_demands(model, settings, SENTENCES[: 800 if is_chart else None])
    assert demands.traffic.waits == demands.traffic.copies_out == demands.batches > 1
    assert demands.traffic.most_threads >= 1000 * CUDA_BLOCK_THREADS
    assert demands.held_bytes < decoder._CUDA_BYTES / decoder._SHARE_OF_FREE_MEMORY


@pytest.mark.parametrize(
    ("case", "beam", "length"),
    [
        *(("format-1/phrase", *own) for own in [(5, 4), (5, 60), (50, 11), (50, 60), (400, 11)]),
        *((case, 50, 11) for case in ["format-2/phrase", "format-2/lr-hiero", "format-1/chunk"]),
    ],
)
def test_a_full_batch_of_a_stack_search_takes_at_most_a_gigabyte(case, beam, length):
    model = load_model(ROOT / case / "model")
    settings = decoder.search_settings(model, {"beam": beam, "edges_per_hypothesis": 3.5})
    full = decoder.Decoder(model, settings, DRY).batch_size(length)
    assert 4e8 < count_demands(model, settings, [["a"] * length] * full).held_bytes <= 1e9
