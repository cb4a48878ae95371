import random
import sys

import pytest

from gpudec.bench.lm import measure_lm
from gpudec.model.formats.arpa import read_arpa
from gpudec.model.lm.language_model import LanguageModel
from tests.reference import lm as reference

SENTENCES = [["a", "b", "unseen"], [], ["b", "</s>", "a", "a"]]


def build(folder, order):
    model = reference.random_model(random.Random(0), ["a", "b"], order, 1.0)
    (folder / "lm.arpa").write_text(reference.format_arpa(model, order))
    return model, LanguageModel.build(read_arpa(folder / "lm.arpa"))


def test_every_engine_answers_the_same_queries(tmp_path, capfd):
    model, lm = build(tmp_path, 3)
    speeds = measure_lm(lm, SENTENCES, rounds=1)
    as_words = [["unseen" if word == "</s>" else word for word in row] for row in SENTENCES]
    expected = sum(reference.score(model, row, True) for row in as_words)
    assert [speed.engine for speed in speeds] == ["gpudec", "gpudec", "kenlm"]
    for speed in speeds:
        assert speed.log_probability == pytest.approx(expected)
        assert speed.queries == 10 == pytest.approx(speed.queries_per_second * speed.seconds)
    assert capfd.readouterr().err == ""


@pytest.mark.parametrize(("order", "reason"), [(1, "order 1"), (2, "pip install")])
def test_kenlm_is_left_out_with_the_reason(tmp_path, monkeypatch, caplog, order, reason):
    if reason == "pip install":
        monkeypatch.setitem(sys.modules, "kenlm", None)
    speeds = measure_lm(build(tmp_path, order)[1], SENTENCES, rounds=1)
    assert {speed.engine for speed in speeds} == {"gpudec"}
    assert reason in caplog.text
