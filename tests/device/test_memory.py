import gc
import re

import pytest
import torch
from gpudec.kernels.search.nbest import find_paths

from gpudec.device import launch, memory
from gpudec.device.runtime import CPU, DRY, choose_device
from gpudec.device.traffic import TrafficMeter
from gpudec.errors import UserError
from gpudec.search.batched import BatchedSearch
from gpudec.stream import decoder
from gpudec.systems.load import load_model
from gpudec.translator import Translator
from tests.searching import decoder_for, search
from tests.stored_cases import ROOT
from tests.toy_models import random_phrase_toy, random_sentences


def test_free_memory_is_the_least_of_the_machine_s_and_its_control_groups(tmp_path, monkeypatch):
    monkeypatch.setattr(memory, "_PROC", tmp_path)
    monkeypatch.setattr(memory, "_CONTROL_GROUPS", tmp_path)
    assert memory.free_bytes(CPU) is None
    (tmp_path / "meminfo").write_text("MemFree: 1 kB\nMemAvailable:   8 kB\n")
    assert memory.free_bytes(CPU) == 8192
    for name, text in {
        "self/cgroup": "0::/job/step\n",
        "job/step/memory.max": "max\n",
        "job/memory.max": "5000\n",
        "job/memory.stat": "anon_thp 1\nanon 2000\n",
    }.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
    assert memory.free_bytes(CPU) == 3000


def test_the_cpu_allocator_s_refusal_is_recognised():
    with pytest.raises(RuntimeError) as refusal:
        torch.empty(1 << 60, dtype=torch.uint8)
    assert memory.is_out_of_memory(refusal.value)
    assert not memory.is_out_of_memory(RuntimeError("something else"))


def test_batches_shrink_with_free_memory_and_with_more_threads(monkeypatch):
    model = random_phrase_toy(3).model()

    def size(free, threads):
        monkeypatch.setattr(decoder, "free_bytes", lambda device: free)
        return (
            Translator(model, device="cpu", threads=threads, beam=5).pipeline.batching(1).size(10)
        )

    assert size(None, 1) == size(1 << 40, 1) > size(1 << 20, 1) > size(1 << 20, 2) > size(0, 1) == 1


def test_a_batch_is_halved_until_it_fits_and_the_results_stay_the_same(monkeypatch):
    model, decode, refused = random_phrase_toy(3).model(), BatchedSearch.decode, []
    lines = [" ".join(row) for row in random_sentences(1, 200, 4, 6)]

    def translate():
        translator = Translator(model, device="cpu", threads=1, batch_size=40, tokenized=True)
        return translator.translate(lines, n_best=3)

    def cramped(self, sentences, n_best):
        if len(sentences.words) > 35:
            refused.append(len(sentences))
            raise torch.OutOfMemoryError
        return decode(self, sentences, n_best)

    expected = translate()
    monkeypatch.setattr(BatchedSearch, "decode", cramped)
    assert translate() == expected
    assert refused == [40, 20, 10]


@pytest.mark.parametrize(
    ("error", "is_for_memory"),
    [
        (torch.AcceleratorError("CUDA error: out of memory\nSearch for ..."), True),
        (torch.AcceleratorError("CUDA error: an illegal memory access was encountered"), False),
        (RuntimeError("Error launching kernel: k: Warp CUDA error 2: out of memory"), True),
        (RuntimeError("Error launching kernel: k: Warp CUDA error 719: launch failure"), False),
        (UserError("there is no file 'CUDA error: out of memory'"), False),
    ],
)
def test_only_a_lack_of_memory_is_taken_for_one(error, is_for_memory):
    assert memory.is_out_of_memory(error) == is_for_memory


def test_a_batch_is_halved_until_warp_can_index_its_workspaces(monkeypatch):
    """A dry device has memory without end. The in-edges of the whole batch are 3.2 billion."""
    launches = []
    monkeypatch.setattr(launch, "watchers", [lambda *each: launches.append(each)])
    dry = decoder_for(random_phrase_toy(0).model(), DRY, beam=1000)
    sentences = dry.sentences_of(random_sentences(0, 1, 45, 45) * 20_000)
    with TrafficMeter():
        assert len(dry.decode(sentences, 2).offsets) == 20_001
    assert [shape for name, shape in launches if name == "find_paths"] == [(10_000,)] * 2


SENTENCES = random_sentences(1, 4, 3, 4)


@pytest.fixture
def card(emulator, monkeypatch):
    """The second card, with nothing in torch's cache. A test may lower its `memory`."""
    gc.collect()
    torch.cuda.empty_cache()
    monkeypatch.setattr(emulator.cards[1], "memory", emulator.cards[1].memory)
    return emulator.cards[1]


@pytest.mark.cuda
@pytest.mark.parametrize("call", ["cuLaunchKernel", "cuModuleLoadDataEx"])
@pytest.mark.parametrize("count", [1, 4])
def test_a_batch_runs_again_when_the_driver_has_no_memory(call, count, card, emulator, caplog):
    model, sentences = random_phrase_toy(0).model(), SENTENCES[:count]
    on_card = decoder_for(model, choose_device("cuda:1"), beam=4)
    find_paths.module.unload()
    card.reserved += 1 << 30  # as if an earlier batch had left it in torch's cache
    emulator.refuse(call, 1)
    with caplog.at_level("INFO", "gpudec"):
        assert search(on_card, sentences) == search(decoder_for(model, beam=4), sentences)
    assert ("cuda:1 ran out of memory for 4 sentences: halving" in caplog.messages) == (count > 1)
    assert card.reserved < 1 << 30


@pytest.mark.cuda
def test_a_batch_is_halved_to_fit_a_card(card, emulator):
    model, sentences = random_phrase_toy(0).model(), [row[:1] for row in SENTENCES] * 2
    on_card = decoder_for(model, choose_device("cuda:1"), beam=4000)
    expected = search(decoder_for(model, beam=4000), sentences)
    card.memory = card.allocated + (80 << 20)
    assert search(on_card, sentences) == expected
    journal = emulator.take_journal()
    assert 1 < [each.kernel for each in journal.launches].count("fill_stacks") < 8
    assert journal.faults == []


@pytest.mark.cuda
def test_memory_in_torch_s_cache_counts_as_free(card):
    device = choose_device("cuda:1")
    before = memory.free_bytes(device)
    tensor = torch.empty(1000, dtype=torch.uint8, device=device.memory)
    assert memory.free_bytes(device) == before - 1000
    del tensor
    assert torch.cuda.mem_get_info(device.memory)[0] == before - 1000
    assert memory.free_bytes(device) == before


@pytest.mark.cuda
def test_a_model_that_does_not_fit_says_what_it_needs(card, gpudec):
    case = ROOT / "format-1" / "raw-de-en"
    command = ["translate", "-m", case / "model", "-i", case / "input.txt", "--device", "cuda:1"]
    before = card.allocated
    kept = decoder_for(load_model(case / "model"), choose_device("cuda:1"))
    size = card.allocated - before
    card.memory = card.allocated + size // 2
    run = gpudec(*command)
    needed = re.search(
        r"the model needs about ([0-9.]+) MB on cuda:1, which has [0-9.]+ MB", run.err
    )
    assert (run.status, run.out) == (2, "")
    assert float(needed[1]) * 1e6 == pytest.approx(size, rel=0.1)
    assert "--device cpu" in run.err
    card.memory = card.allocated + 2 * size  # enough for the model, and for no search
    run = gpudec(*command)
    assert run.status == 2 and f"the model itself needs about {needed[1]} MB" in run.err
    del kept


@pytest.mark.cuda
def test_any_other_command_that_fills_a_card_ends_in_a_message(card, gpudec, tmp_path):
    (tmp_path / "text").write_text("a b\n")
    assert gpudec("lm", "train", tmp_path / "text", "-o", tmp_path / "lm.arpa").status == 0
    card.memory = card.allocated
    run = gpudec("lm", "score", "-m", tmp_path / "lm.arpa", tmp_path / "text", "--device", "cuda:1")
    assert run.status == 2 and "memory ran out" in run.err and "--device cpu" in run.err
