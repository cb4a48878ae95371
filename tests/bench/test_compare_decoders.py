import json

import pytest

from gpudec.bench.engines import Peer, Run
from gpudec.errors import UserError
from gpudec.model.store.folder import save_model
from scripts.experiments import compare_decoders
from tests.toy_models import word_for_word


@pytest.mark.parametrize("beam", [1, 2, 3, 29, 32, 1024])
def test_the_beam_is_the_smallest_that_reaches_the_score(beam):
    assert compare_decoders.smallest_beam(lambda tried: -1 / tried, -1 / beam) == beam


def test_a_score_that_no_beam_reaches_gives_no_ratio():
    with pytest.raises(UserError, match="same model"):
        compare_decoders.smallest_beam(lambda tried: -1 / tried, 0.0)


def test_each_side_has_its_own_start_up_taken_off(tmp_path, monkeypatch):
    save_model(word_for_word({"a": "A", "b": "B"}).model(), tmp_path / "model")

    def own(command, lines):
        assert command[-2:] == ["--format", "jsonl"]
        return Run(3.0 + 0.5 * len(lines), [json.dumps({"score": -2.0})] * len(lines))

    def peer(_, lines, **options):
        return Run(0.25 + 4.0 * len(lines), lines, [-9.0] * len(lines))

    monkeypatch.setattr(compare_decoders, "run_command", own)
    monkeypatch.setattr(Peer, "translate", peer)
    lines = ["a b", "b a", "a a"]
    row = compare_decoders.compare(tmp_path / "model", lines, Peer("peer", True), 2, False)
    assert row[:6] == ["3", "-9.000", "1", "-2.000", "4.25", "3.50"]
    assert row[-2:] == ["8.0", "8.0 to 8.0"]
