import json
import math
import os
import shutil
import sys
import time
from dataclasses import replace
from pathlib import Path

import pytest
import safetensors.numpy
import torch

from gpudec.errors import UserError
from gpudec.model.formats.moses.reader import import_moses
from gpudec.model.store import checksums, folder
from gpudec.model.store.folder import save_model, save_weights
from gpudec.model.store.parts import packed_parts
from gpudec.model.store.tensor_file import map_tensors, write_tensors
from gpudec.systems.load import load_model
from gpudec.text.tokenizer import TokenizerSettings, train_tokenizer
from tests.moses_models import write_moses
from tests.toy_models import random_phrase_toy


@pytest.fixture(scope="module")
def model(tmp_path_factory):
    return replace(
        import_moses(write_moses(tmp_path_factory.mktemp("moses"))),
        source_tokenizer=train_tokenizer(["Le café, le café."], TokenizerSettings(), "source"),
        source_language="fr",
        search={"threshold": math.inf, "beam": 7},
        provenance={"recipe": {"limit": math.inf}, "file": os.fsdecode(b"caf\xe9")},
    )


@pytest.fixture
def saved(model, tmp_path):
    save_model(model, tmp_path / "model")
    return tmp_path / "model"


def tensors_of(model):
    return {(part, k): t.tolist() for part, named in packed_parts(model) for k, t in named.items()}


def edit_manifest(saved, **changes):
    path = saved / "model.json"
    path.write_text(json.dumps(json.loads(path.read_bytes()) | changes))


def flip_last_byte(path):
    status, data = path.stat(), path.read_bytes()
    path.write_bytes(data[:-1] + bytes([data[-1] ^ 1]))
    os.utime(path, ns=(status.st_atime_ns, status.st_mtime_ns))


def test_a_moved_folder_gives_the_model_back(model, saved):
    loaded = load_model(saved.rename(saved.with_name("moved")))
    assert tensors_of(loaded) == tensors_of(model)
    assert list(loaded.weights.items()) == list(model.weights.items())
    assert (loaded.search, loaded.moses_names) == (model.search, model.moses_names)
    assert (loaded.source_language, loaded.target_language) == ("fr", None)
    assert loaded.source_tokenizer.tokenize(["Le café"]) == [["le", "café"]]
    assert loaded.provenance == model.provenance | {"recipe": {"limit": "inf"}}


@pytest.mark.parametrize("seed", range(4))
def test_random_models_come_back(seed, tmp_path):
    model = random_phrase_toy(seed).model()
    save_model(model, tmp_path / "new" / "model")
    loaded = load_model(tmp_path / "new" / "model")
    assert (tensors_of(loaded), loaded.weights) == (tensors_of(model), model.weights)


def test_the_files_are_standard(model, saved):
    manifest = json.loads((saved / "model.json").read_bytes(), parse_constant=pytest.fail)
    assert (manifest["format_version"], manifest["settings"]["threshold"]) == (2, "inf")
    scores = safetensors.numpy.load_file(saved / "rules.safetensors")["scores"]
    assert scores.tolist() == model.rules.scores.tolist()


@pytest.mark.skipif(sys.platform != "linux", reason="reads the process's memory map")
def test_tensors_are_aligned_views_of_the_files(saved):
    loaded = load_model(saved)
    maps = [line.split() for line in Path("/proc/self/maps").read_text().splitlines()]
    spans = [[int(end, 16) for end in row[0].split("-")] for row in maps if str(saved) in row[-1]]
    parts = dict(packed_parts(loaded))
    for tensor in [*parts["rules"].values(), *parts["lm"].values(), loaded.lm_estimates]:
        assert any(start <= tensor.data_ptr() < end for start, end in spans)
        assert tensor.data_ptr() % 64 == 0


def test_tensors_of_any_shape_and_layout(tmp_path):
    tensors = {"odd": torch.ones(3, dtype=torch.uint8), "turned": torch.arange(6).view(2, 3).T}
    tensors |= {"empty": torch.zeros(4, 0), "single": torch.tensor(2.5)}
    write_tensors(tensors, tmp_path / "file")
    torch.testing.assert_close(map_tensors(tmp_path / "file"), tensors)


def test_checksums_are_read_once_unless_asked_for(saved, monkeypatch):
    time.sleep(0.05)
    load_model(saved)
    monkeypatch.setattr(checksums, "crc32", lambda path: "wrong")
    assert len(load_model(saved).rules) == 3
    for verify in (True, False):
        with pytest.raises(UserError, match="checksum is wrong"):
            load_model(saved, verify)


@pytest.mark.parametrize("name", ["rules.safetensors", "lm.safetensors", "source.casing.json"])
@pytest.mark.parametrize(
    ("damage", "words"),
    [
        (flip_last_byte, "checksum is wrong"),
        (lambda path: path.write_bytes(path.read_bytes()[:-1]), "bytes, and found"),
        (Path.unlink, "missing"),
    ],
)
def test_damage_after_a_good_load_is_noticed(saved, name, damage, words):
    time.sleep(0.05)
    load_model(saved)
    damage(saved / name)
    with pytest.raises(UserError, match=words) as caught:
        load_model(saved)
    assert caught.value.file == str(saved / name)


def test_tensors_that_do_not_fit_are_refused(model, tmp_path):
    save_model(replace(model, lm_estimates=model.lm_estimates[:-1]), tmp_path / "model")
    with pytest.raises(UserError, match=r"lm_estimates.safetensors: .* shape \[2\], not \[3\]"):
        load_model(tmp_path / "model")


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"format_version": 3, "checksums": None}, "format version 3.*upgrade gpudec"),
        ({"system": "later"}, "no system 'later'"),
        ({"format": "other"}, "a model that gpudec wrote"),
        ({"settings": 3}, '"settings" is missing or of the wrong type'),
        ({"checksums": {}}, "has no checksum"),
        ({"checksums": {"x": 1}}, "checksum of 'x' is not valid"),
        ({"languages": {"source": 3}}, "source language"),
    ],
)
def test_a_bad_manifest_is_refused(saved, changes, words):
    edit_manifest(saved, **changes)
    with pytest.raises(UserError, match=f"model.json: .*{words}"):
        load_model(saved)


def test_a_cut_manifest_is_refused_and_can_be_replaced(model, saved):
    (saved / "model.json").write_text('{\n"format": "gpu')
    with pytest.raises(UserError, match=r"model\.json, line 2: this is not JSON"):
        load_model(saved)
    save_model(model, saved, force=True)
    assert load_model(saved).weights == model.weights


def test_force_replaces_the_model_and_keeps_the_users_files(model, saved):
    (saved / "notes.txt").write_text("mine")
    in_use, other = load_model(saved), random_phrase_toy(0).model()
    with pytest.raises(UserError, match="--force"):
        save_model(other, saved)
    save_model(other, saved, force=True)
    assert tensors_of(load_model(saved)) == tensors_of(other)
    assert tensors_of(in_use) == tensors_of(model)
    assert (saved / "notes.txt").read_text() == "mine"
    assert not (saved / "source.casing.json").exists()
    assert os.listdir(saved.parent) == ["model"]


def test_force_replaces_nothing_else(model, tmp_path):
    (tmp_path / "model.json").write_text("{}")
    for place in (tmp_path, tmp_path / "model.json"):
        with pytest.raises(UserError, match="is not a model folder"):
            save_model(model, place, force=True)
    assert os.listdir(tmp_path) == ["model.json"]


def test_a_failed_save_leaves_the_old_model(model, saved, monkeypatch):
    def fill_disk(*_):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(folder, "write_document", fill_disk)
    with pytest.raises(UserError, match="No space left"):
        save_model(random_phrase_toy(0).model(), saved, force=True)
    assert tensors_of(load_model(saved)) == tensors_of(model)
    assert os.listdir(saved.parent) == ["model"]


def test_a_model_replaced_while_it_loads_is_not_mixed(saved, monkeypatch):
    other = saved.with_name("other")
    shutil.copytree(saved, other)

    def map_after_swap(path):
        (other / path.name).replace(path)
        return map_tensors(path)

    monkeypatch.setattr(folder, "map_tensors", map_after_swap)
    with pytest.raises(UserError, match="changed while"):
        load_model(saved)


def test_saving_weights_touches_nothing_else(model, saved):
    def others():
        return {path: path.read_bytes() for path in saved.iterdir() if path.suffix != ".toml"}

    before, weights = others(), model.weights | {"lm": (1 / 3,), "translation": (1e-20, -2.0)}
    save_weights(weights, saved)
    assert (load_model(saved).weights, others()) == (weights, before)
    with pytest.raises(UserError, match="gpudec import"):
        save_weights(weights, saved.parent)


@pytest.mark.parametrize("encoding", ["utf-16", "utf-8-sig", "cp1252"])
def test_weights_edited_on_windows(saved, caplog, encoding):
    (saved / "weights.toml").write_bytes("lm = 2 # é\r\ntranslation = [1, 0.5]".encode(encoding))
    assert load_model(saved).weights == {"lm": (2.0,), "translation": (1.0, 0.5)}
    assert "no weight for reordering, word_penalty, unknown_word, distortion" in caplog.text


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("distorsion = 1", "did you mean distortion?"),
        ("[weights]\nx = 1", "no feature 'weights'"),
        ("translation = [1, 2, 3]", "needs 2 weight(s) and has 3"),
        ("distortion = nan", "not a finite number"),
        ("distortion = -inf", "not a finite number"),
        ("distortion = 1e5", "not a finite number"),
        ("distortion = true", "not a finite number"),
        ("'distortion' = '1'", "not a finite number"),
        ("distortion = 0,5", "not TOML"),
        ("lm = 1", "name each feature once"),
        ("translation = [1,", "not TOML"),
    ],
)
def test_a_bad_weight_gets_its_line(saved, text, words):
    (saved / "weights.toml").write_text(f"# mine\nlm = 0.5\n{text}\n")
    with pytest.raises(UserError) as caught:
        load_model(saved)
    assert (caught.value.file, caught.value.line) == (str(saved / "weights.toml"), 3)
    assert words in str(caught.value)


def test_weights_copied_from_a_web_page(saved):
    (saved / "weights.toml").write_text("lm\xa0=\xa00.25\n", "utf-8")
    assert load_model(saved).weights == {"lm": (0.25,)}
