import subprocess
import sys
import threading
import time
import unicodedata
from pathlib import Path

import pytest

from gpudec import Translator
from gpudec.arrays.strings import strings
from gpudec.device.runtime import DRY
from gpudec.stream import pipeline
from gpudec.stream.batches import search_slots
from gpudec.stream.decoder import Decoder
from gpudec.stream.lines import Lines
from gpudec.stream.workers import Alone
from gpudec.text.strings import cleaned_block, cleaned_lines
from tests.searching import decoder_for, search
from tests.toy_models import random_phrase_toy, random_sentences

RAW = Path(__file__).parents[1] / "stored_models/format-1/raw-de-en"


@pytest.mark.parametrize("n_best", [1, 5])
def test_lines_get_what_the_search_gives_each_alone(n_best):
    model, rows = random_phrase_toy(3).model(), random_sentences(1, 80, 1, 9)
    translator = Translator(model, tokenized=True, threads=3, batch_size=7)
    decoder = decoder_for(model)
    for row, found in zip(rows, translator.translate(map(" ".join, rows), n_best), strict=True):
        (alone,) = search(decoder, [row], n_best)
        assert [each.text for each in found.n_best] == [each.text for each in alone]
        scores = pytest.approx([each.score for each in alone], abs=1e-6)
        assert [each.score for each in found.n_best] == scores


def python_calls(function, *arguments):
    calls = []
    sys.setprofile(lambda frame, event, _: calls.append(event))
    try:
        function(*arguments)
    finally:
        sys.setprofile(None)
    return len(calls)


@pytest.mark.parametrize("n_best", [1, 2])
def test_python_does_no_work_for_each_line_even_of_two_sentences(n_best):
    stages = Translator.load(RAW / "model", beam=3, batch_size=10_000).pipeline
    lines = (RAW / "input.txt").read_text().splitlines()[:10]
    lines += [f"{line} {line}" for line in lines]
    few, many = (Lines.of(lines * copies) for copies in (15, 60))

    def work(block):
        assert len(stages.translate(block, n_best, Alone()).derivations) >= len(block)

    work(many)  # meets every word type
    assert len(stages.read(few).sentences) > len(few)
    assert python_calls(work, many) - python_calls(work, few) < len(many) - len(few)


def test_a_gpu_has_more_threads_than_sets_of_workspaces(monkeypatch):
    searches, threads, new_search, decode = [], set(), Decoder.new_search, Decoder._search

    def slow(self, *arguments):
        threads.add(threading.get_ident())
        return decode(self, *arguments)

    def counted(self):
        searches.append(made := new_search(self))
        run = made.decode
        made.decode = lambda *arguments: time.sleep(0.01) or run(*arguments)
        return made

    monkeypatch.setattr(Decoder, "_search", slow)
    monkeypatch.setattr(Decoder, "new_search", counted)
    monkeypatch.setattr(pipeline, "search_slots", lambda _: search_slots(DRY))
    model = random_phrase_toy(3).model()
    translator = Translator(model, tokenized=True, threads=6, batch_size=2)
    assert len(translator.translate(["a b"] * 60)) == 60
    assert len(searches) == 2 < len(threads)


def test_a_block_is_cleaned_as_its_lines_are():
    characters = [chr(code) for code in range(0x20000) if unicodedata.category(chr(code)) != "Cs"]
    lines = [unicodedata.normalize("NFD", each) for each in characters]
    lines = [line for line in lines if len(line) > 1] + ["\ufeffa", "a\r\nb\n", "plain"]
    lines += [f"a{each}\u0334" for each in characters if unicodedata.combining(each)]
    assert cleaned_block(strings(lines)).to_pylist() == cleaned_lines(lines) != lines


def test_a_phrase_model_imports_no_other_search():
    code = (
        "import sys, gpudec; gpudec.Translator.load(sys.argv[1]).translate(['a']);"
        "print(*sys.modules)"
    )
    found = subprocess.check_output([sys.executable, "-c", code, RAW / "model"], text=True)
    assert "gpudec.kernels.search.stack" in found
    for name in ("kernels.search.chart", "kernels.systems.lr_hiero", "gpudec.train", "scipy"):
        assert name not in found
