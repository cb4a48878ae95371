import random
from itertools import product

import kenlm
import pytest
import torch
from safetensors.torch import load_file, save_file

from gpudec.device.runtime import CPU, CUDA_BLOCK_THREADS, Device, choose_device
from gpudec.model.formats.arpa import read_arpa
from gpudec.model.formats.arpa_writer import write_arpa
from gpudec.model.lm.language_model import LanguageModel
from gpudec.model.ragged import Ragged
from tests.reference import lm as reference


def build(folder, model, order):
    path = folder / "lm.arpa"
    path.write_text(reference.format_arpa(model, order))
    return LanguageModel.build(read_arpa(path))


def encode(lm, rows):
    return Ragged.from_rows([lm.encode(row).tolist() for row in rows])


def random_rows(rng, words, count=150):
    return [rng.choices([*words * 4, "unseen"], k=rng.randrange(12)) for _ in range(count)]


@pytest.mark.parametrize("density", [0.0, 0.1, 0.5, 1.0])
@pytest.mark.parametrize("order", range(1, 8))
def test_pruned_models_score_like_the_reference(tmp_path, order, density):
    rng = random.Random(order)
    words = list("abc" if order > 3 else "abcdefghij")
    model = reference.random_model(rng, words, order, density)
    lm, rows = build(tmp_path, model, order), random_rows(rng, words)
    assert lm.order == order
    for marks in (True, False):
        expected = [reference.score(model, row, marks) for row in rows]
        assert lm.score(encode(lm, rows), marks).tolist() == pytest.approx(expected, abs=1e-4)


@pytest.mark.parametrize("count", [0, 1, 31, 32, 33, 100])
def test_a_row_scores_alike_alone_in_a_batch_and_with_a_gpus_threads(tmp_path, count):
    rng = random.Random(count)
    lm = build(tmp_path, reference.random_model(rng, list("abc"), 4), 4)
    rows = random_rows(rng, list("abc"), count)
    alone = [lm.score(encode(lm, [row]), True).item() for row in rows]
    for device in (CPU, Device(CPU.memory, tuple(range(CUDA_BLOCK_THREADS)))):
        assert lm.score(encode(lm, rows), True, device).tolist() == alone


def test_back_off_weights_count_below_an_empty_top_order(tmp_path):
    model = {("<s>",): (-99, -0.5), ("</s>",): (-1, 0), ("a",): (-2, -0.25)}
    lm = build(tmp_path, model, 2)
    assert lm.score(encode(lm, [["a"]]), True).item() == pytest.approx(-3.75 * reference.LN_10)


@pytest.mark.parametrize(
    ("arpa", "text"),
    [("tanaka/moses/lm.arpa.gz", "tanaka/test.en"), ("moses-europarl/europarl.lm", "kyoto/dev.en")],
)
def test_every_word_scores_as_in_kenlm(shared_data, arpa, text):
    lm = LanguageModel.build(read_arpa(shared_data / arpa))
    peer = kenlm.Model(str(shared_data / arpa))
    lines = (shared_data / text).read_text().splitlines()[:300]
    rows = [line.split() for line in lines]
    prefixes = [row[:end] for row in rows for end in range(len(row) + 1)]
    totals = iter(lm.score_parts(encode(lm, prefixes), False)[0] / reference.LN_10)
    for row in rows:
        found = torch.stack([next(totals) for _ in range(len(row) + 1)]).diff()
        expected = [step[0] for step in peer.full_scores(" ".join(row), bos=False, eos=False)]
        assert found.tolist() == pytest.approx(expected, abs=1e-5)
    expected = [sum(step[0] for step in peer.full_scores(" ".join(row))) for row in rows]
    found = lm.score_parts(encode(lm, rows), True)[0] / reference.LN_10
    assert found.tolist() == pytest.approx(expected, rel=1e-6)


@pytest.mark.parametrize("order", [1, 2, 4])
def test_a_stored_model_gives_back_its_ngrams(tmp_path, order):
    model = reference.random_model(random.Random(0), list("abcd"), order, 1.0)
    save_file(build(tmp_path, model, order).tensors(), tmp_path / "lm.safetensors")
    lm = LanguageModel.from_tensors(load_file(tmp_path / "lm.safetensors"))
    write_arpa(lm.ngrams(), tmp_path / "out.arpa")
    exported = reference.parse_arpa((tmp_path / "out.arpa").read_text())
    assert exported == {ngram: pytest.approx(values, abs=1e-6) for ngram, values in model.items()}
    again = LanguageModel.build(read_arpa(tmp_path / "out.arpa"))
    for name, tensor in lm.tensors().items():
        assert torch.equal(again.tensors()[name], tensor), name


def test_an_exported_model_has_the_contexts_that_pruning_took(tmp_path):
    rng = random.Random(1)
    model = reference.random_model(rng, list("abc"), 5, 0.2)
    write_arpa(build(tmp_path, model, 5).ngrams(), tmp_path / "out.arpa")
    exported = reference.parse_arpa((tmp_path / "out.arpa").read_text())
    assert len(exported) > len(model)
    assert all(ngram[:-1] in exported for ngram in exported if len(ngram) > 1)
    for row in product("abc", repeat=5):
        expected = reference.score(model, row, True)
        assert reference.score(exported, row, True) == pytest.approx(expected, abs=1e-4)


def test_the_cpu_automaton_is_the_tensors_themselves(tmp_path):
    tensors = build(tmp_path, reference.random_model(random.Random(0), ["a"], 3), 3).tensors()
    automaton = LanguageModel.from_tensors(tensors).automaton(CPU)
    assert automaton.arcs.ptr == tensors["arcs"].data_ptr()


def test_marks_in_a_users_text_are_words(tmp_path):
    lm = build(tmp_path, reference.random_model(random.Random(0), ["&lt;s&gt;"], 1), 1)
    assert lm.encode(["<s>", "</s>", "<unk>"]).tolist() == [3, 0, 0]


def test_bytes_get_the_ids_of_their_tokens(tmp_path):
    words = ["&lt;s&gt;", "a", "ab", "ba", "a" * 40, "é", "日本", "a\u3000b"]
    lm = build(tmp_path, reference.random_model(random.Random(0), words, 1), 1)
    rng = random.Random(0)
    tokens = [*words, "<s>", "</s>", "<UNK>", "b", "a" * 41, "\0", "\0a", "a\0", "a\x0c"]
    rows = [rng.choices(tokens, k=rng.randrange(6)) for _ in range(200)]
    lines = [rng.choice(["", " "]) + rng.choice([" ", "\t", " \t "]).join(row) for row in rows]
    found, expected = lm.encode_lines("\n".join([*lines, ""]).encode()), encode(lm, rows)
    assert found.values.tolist() == expected.values.tolist()
    assert found.offsets.tolist() == expected.offsets.tolist()
    assert len(lm.encode_lines(b"")) == 0


def test_negative_ids_are_skipped_and_foreign_ones_refused(tmp_path):
    lm = build(tmp_path, reference.random_model(random.Random(0), ["a", "b"], 3, 1.0), 3)
    scores = lm.score(Ragged.from_rows([[3, -1, 4, -2], [3, 4], [-1]]), False).tolist()
    assert scores[0] == scores[1] < scores[2] == 0
    assert lm.score(Ragged.from_rows([]), True).tolist() == []
    with pytest.raises(ValueError, match="encode"):
        lm.score(Ragged.from_rows([[5]]), False)


@pytest.mark.cuda
def test_a_gpu_gives_the_cpus_scores(tmp_path):
    rng = random.Random(0)
    lm = build(tmp_path, reference.random_model(rng, list("abc"), 5), 5)
    rows = encode(lm, random_rows(rng, list("abc")))
    assert torch.equal(lm.score(rows, True, choose_device("cuda")).cpu(), lm.score(rows, True))
