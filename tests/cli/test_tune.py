import json
from pathlib import Path

import pytest

from gpudec.model.store.folder import save_model
from tests.moses_models import write_moses
from tests.toy_models import random_phrase_toy
from tests.tune.tasks import dev_lines, mistuned, translated

TUNE = ("tune", "--src", "source", "--ref", "truth", "--tokenized", "--set", "iterations=4")


@pytest.fixture(autouse=True)
def model(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    model, source = random_phrase_toy(3).model(), dev_lines(30)
    save_model(mistuned(model), "model")
    texts = {"source": source, "truth": translated(model, source), "short": source[:7]}
    for name, lines in texts.items():
        Path(name).write_text("\n".join(lines) + "\n")
    return model


def contents(folder):
    return {path.name: path.read_bytes() for path in Path(folder).iterdir()}


def test_the_new_weights_give_the_reported_bleu(gpudec):
    before = contents("model")
    result = gpudec(*TUNE, "-m", "model", "--method", "mira", "--set", "beam=3", "--json")
    report = json.loads(result.out)
    changed = {name for name, _ in contents("model").items() ^ before.items()}
    assert changed == {"weights.toml", "confidence.json"}
    assert (report["settings"]["method"], len(report["bleu_by_iteration"])) == ("mira", 6)
    assert "translate with --set beam=3" in result.err

    gpudec("translate", "-m", "model", "-i", "source", "-o", "out", "--tokenized", "--beam", 3)
    scores = json.loads(gpudec("eval", "out", "-r", "truth", "--tokenized", "--json").out)
    assert scores["bleu"] == report["bleu"] > report["start_bleu"]


def test_weights_that_nothing_beats_keep_their_file(gpudec, model):
    save_model(model, "best")
    with Path("best/weights.toml").open("a") as file:
        file.write("# my own note\n")
    before = contents("best")
    assert "they stay" in gpudec(*TUNE, "-m", "best").err
    assert contents("best").items() > before.items()


@pytest.mark.parametrize("path", ["moses", "moses/moses.ini"])
def test_a_moses_model_has_to_be_imported_first(gpudec, path):
    write_moses(Path("moses"))
    result = gpudec(*TUNE, "-m", path)
    assert result.status == 2
    assert "gpudec import moses/moses.ini -o MODEL" in result.err


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--ref", "short"], "source has 30 lines and short has 7"),
        (["--method", "pro"], "must be one of expected, mert, mira, simplex"),
        (["--set", "bean=3"], "did you mean search.beam?"),
        (["--set", "n_best=1"], "n_best is 1, but must be from 2 to 10,000"),
        (["--seed", "-1"], "seed is -1"),
    ],
)
def test_mistakes_get_one_message_and_change_nothing(gpudec, arguments, message):
    before = contents("model")
    result = gpudec(*TUNE, "-m", "model", *arguments)
    assert result.status == 2
    assert message in result.err
    assert contents("model") == before
