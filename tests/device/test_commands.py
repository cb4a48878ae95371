"""Whole jobs on a GPU give what they give on the CPU."""

import subprocess
import sys
from pathlib import Path

import pytest

from gpudec.systems.load import load_model
from gpudec.train.pipeline import train
from gpudec.train.recipe import load_recipe
from gpudec.translator import Translator
from gpudec.tune.loop import tune
from gpudec.tune.settings import TuneSettings
from scripts import store_model
from tests.serving import serving, toy_model
from tests.stored_cases import CASES, ROOT, case_name
from tests.toy_models import random_phrase_toy, random_sentences
from tests.tune.tasks import mistuned, translated

pytestmark = pytest.mark.cuda

PHRASE = ROOT / "format-1" / "phrase"


@pytest.mark.parametrize(
    "case", [case for case in CASES if case.parent == CASES[-1].parent], ids=case_name
)
def test_a_stored_model_translates_as_on_the_cpu(case, gpudec):
    command = ["translate", "-m", case / "model", "-i", case / "input.txt", "--beam", 8]
    command += ["--n-best", 3, "--format", "jsonl", "--align"]
    if load_model(case / "model").source_tokenizer is None:
        command += ["--tokenized"]
    if (case / "input.trees").exists():
        command += ["--trees", case / "input.trees"]
    on_cpu, on_gpu = (gpudec(*command, "--device", device) for device in ("cpu", "cuda:0"))
    assert (on_cpu.status, on_gpu.status, on_gpu.out) == (0, 0, on_cpu.out)


@pytest.mark.parametrize("config", ["phrase", "lr-hiero", "hiero", "grem", "transfer", "chunk"])
def test_training_gives_the_cpu_s_tensors(config, tmp_path, monkeypatch):
    monkeypatch.setattr(store_model, "TOY_PAIRS", 12)
    files, *_ = store_model.toy_task(tmp_path, config)
    recipe = load_recipe(
        config, store_model.SMALL | {"channel.em_iterations": 1, "channel.chunk_size": 2}
    )
    stored = []
    for device in ("cpu", "cuda"):
        train(files, recipe, tmp_path / device, threads=2, device=device)
        tensors = (tmp_path / device).glob("*.safetensors")
        stored.append({path.name: path.read_bytes() for path in tensors})
    assert stored[0] and stored[0] == stored[1]


def test_tuning_gives_the_cpu_s_weights():
    model, search = random_phrase_toy(3).model(), {"beam": 4}
    source = [" ".join(row) for row in random_sentences(0, 8, 4, 6)]
    references = [translated(model, source, device="cpu", **search)]
    settings = TuneSettings(n_best=10, restarts=1, iterations=2)
    on_cpu, on_gpu = (
        tune(mistuned(model), source, references, settings, search=search, tokenized=True, device=d)
        for d in ("cpu", "cuda")
    )
    assert on_gpu.weights == on_cpu.weights
    assert on_gpu.bleu == on_cpu.bleu > on_cpu.start_bleu


def test_the_service_answers_from_a_gpu():
    ways = [("en", "de"), ("de", "en")]
    models = {way: Translator(toy_model(*way), device="cuda", tokenized=True) for way in ways}
    with serving(models) as server:
        assert server.translate("good morning") == (200, {"translatedText": "guten Morgen"})
        _, answer = server.translate(["hallo", "guten Morgen"], "de", "en")
        assert answer["translatedText"] == ["hello", "good morning"]


def test_two_cards_share_a_job(emulator, gpudec, tmp_path, monkeypatch):
    lines = (PHRASE / "input.txt").read_text().splitlines()
    (tmp_path / "in").write_text("".join(f"{a} {b}\n" for a in lines[:3] for b in lines[:4]))
    command = [
        "translate",
        "-m",
        PHRASE / "model",
        "-i",
        tmp_path / "in",
        "--tokenized",
        "--beam",
        2,
    ]
    expected = gpudec(*command, "--device", "cpu").out
    found = gpudec(*command, "--device", "cuda", "--batch-size", 1)
    assert (found.status, found.out) == (0, expected)
    journal = emulator.take_journal()
    assert ({launch.device for launch in journal.launches}, journal.faults) == ({0, 1}, [])


def test_the_manual_is_right_that_the_cpu_starts_the_driver_too(emulator):
    """Warp has no way to leave it alone. No card gets a context, though."""
    program = "from gpudec.device.runtime import start_warp; start_warp()"
    subprocess.run([sys.executable, "-c", program], check=True)
    assert emulator.take_journal().calls == ["cuInit"]
    assert "cuInit" in (Path(__file__).parents[2] / "docs/guides/gpu.md").read_text()
