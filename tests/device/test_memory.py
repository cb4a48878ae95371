import pytest
import torch

from gpudec.device import memory
from gpudec.device.runtime import CPU
from gpudec.search.batched import BatchedSearch
from gpudec.stream import decoder
from gpudec.translator import Translator
from tests.toy_models import random_phrase_toy, random_sentences


def test_free_memory_is_the_least_of_the_machine_s_and_its_control_option_lists(
    tmp_path, monkeypatch
):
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
        if sum(map(len, sentences)) > 35:
            refused.append(len(sentences))
            raise torch.OutOfMemoryError
        return decode(self, sentences, n_best)

    expected = translate()
    monkeypatch.setattr(BatchedSearch, "decode", cramped)
    assert translate() == expected
    assert refused == [40, 20, 10]
