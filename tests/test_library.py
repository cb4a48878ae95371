"""gpudec inside other programs: other processes, documents, and the public functions."""

import json
import os
import pickle
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import gpudec as package
from gpudec import Translator, UserError
from gpudec.model.store.folder import save_weights
from tests.cli.test_train import HELD_OUT, TRAINING
from tests.lifting import english_french

RAW = Path(__file__).parent / "stored_models/format-1/raw-de-en"
LINES = (RAW / "input.txt").read_text().splitlines()
OPTIONS = {"beam": 3, "glossary": {"Bahnhof": "depot"}, "tm": {LINES[0]: "stored"}}

# torch's and the translator's threads have run before the fork, as they have in a real program.
MAPPING = """
import json, sys
import datasets, gpudec, torch
from datasets.fingerprint import Hasher

model, lines, options = json.loads(sys.argv[1])
translator = gpudec.Translator.load(model, device="cpu", threads=2, **options)
hashes = [Hasher.hash(translator)]
torch.set_num_threads(2)
torch.ones(1 << 20).sum()
translator.translate(lines)
hashes += [Hasher.hash(translator)]
hashes += [Hasher.hash(gpudec.Translator.load(model, device="cpu", threads=2, **options))]

def translate(batch):
    torch.ones(1 << 20).sum()
    return {"en": translator.translate_documents(batch["de"])}

mapped = datasets.Dataset.from_dict({"de": lines}).map(translate, batched=True, num_proc=2)
print(json.dumps([list(mapped["en"]), len(set(hashes)), translator.fingerprint]))
"""


def test_hugging_face_datasets_maps_in_two_processes(tmp_path):
    arguments = json.dumps([str(RAW / "model"), LINES, OPTIONS])
    environment = os.environ | {"HF_HOME": str(tmp_path), "HF_HUB_OFFLINE": "1"}
    done = subprocess.run(
        [sys.executable, "-c", MAPPING, arguments],
        env=environment,
        capture_output=True,
        timeout=600,
    )
    assert done.returncode == 0, done.stderr.decode()
    own = Translator.load(RAW / "model", **OPTIONS)
    assert json.loads(done.stdout) == [list(map(str, own.translate(LINES))), 1, own.fingerprint]


def test_a_pickle_is_small_and_knows_its_model(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    shutil.copytree(RAW / "model", "model")
    Path("tm.tsv").write_text(f"{LINES[0]}\tstored\n")
    translator = Translator.load("model", **OPTIONS | {"tm": "tm.tsv"})
    data, other = pickle.dumps(translator), pickle.dumps(Translator.load("model"))
    monkeypatch.chdir(tmp_path / "model")
    assert len(data) < 2000
    assert pickle.loads(pickle.dumps(pickle.loads(data))).translate(LINES) == translator.translate(
        LINES
    )
    assert pickle.loads(data).pipeline is pickle.loads(data).pipeline
    assert not hasattr(pickle.loads(data), "nothing")
    save_weights(translator.model.weights | {"lm": (0.123,)}, Path())
    stale = pickle.loads(other)
    with pytest.raises(UserError, match="has changed since"):
        stale.translate(LINES)
    with pytest.raises(TypeError, match=r"from Translator\.load"):
        pickle.dumps(Translator(english_french()))


def test_the_fingerprint_changes_with_whatever_changes_a_translation(tmp_path):
    def fingerprint(path=RAW / "model", **options):
        return Translator.load(path, **options).fingerprint

    changes = [{}, {"unknown": "drop"}, {"tm": {"a": "b"}}, *({k: v} for k, v in OPTIONS.items())]
    assert len({fingerprint(**options) for options in changes}) == len(changes)
    copy = shutil.copytree(RAW / "model", tmp_path / "copy")
    assert fingerprint(copy, threads=3, batch_size=2) == fingerprint()


def test_documents_keep_their_line_breaks():
    translator = Translator(english_french(), threads=2)
    documents = ["A dog runs.\r\n\r\n  A <b>man</b>\nplays.\n", "", "\n", "a dog"]
    expected = ["Un chien court.\r\n\r\n  Un <b>homme</b>\njoue.\n", "", "\n", "un chien"]
    assert translator.translate_documents(iter(documents)) == expected
    assert translator.translate_documents([]) == []
    for wrong, error, message in [
        ("a", TypeError, "not one str"),
        (["a", None], TypeError, "document 2 is NoneType"),
        (["a\nb", "a\n" + "b" * (2 << 20)], UserError, "document 2, line 2: .* over 1 MB"),
    ]:
        with pytest.raises(error, match=message):
            translator.translate_documents(wrong)


def test_training_tuning_and_evaluating(gpudec, tmp_path):
    settings = {"iterations": 1, "n_best": 5}
    model = package.train_model(tmp_path / "model", corpus=TRAINING, src_lang="de", tgt_lang="en")
    german, english = zip(*HELD_OUT, strict=True)
    report = package.tune_model(model, german, english, settings=settings)
    texts = Translator.load(model).translate_documents(german)
    assert package.evaluate(texts, english)["bleu"] == pytest.approx(report["bleu"])
    assert report["bleu"] > 90

    paths = tmp_path / "found", tmp_path / "wanted"
    for path, lines in zip(paths, (german, english), strict=True):
        path.write_text("\n".join(lines))
    printed = json.loads(gpudec("eval", paths[0], "-r", paths[1], "--json").out)
    found = package.evaluate(german, paths[1], metrics=["chrf", "ter"])
    assert found == {"chrf": printed["chrf"], "ter": printed["ter"]}
    with pytest.raises(UserError, match="no text to learn from"):
        package.train_model(tmp_path / "other")
