import logging

import pytest

from gpudec.tune import loop
from gpudec.tune.beam import choose_beam, log_trade
from gpudec.tune.dev_set import Trial
from gpudec.tune.settings import TuneSettings
from tests.toy_models import random_phrase_toy
from tests.tune.tasks import dev_lines, translated

SCORES = {5: -1.0, 10: -0.6, 20: -0.35, 50: -0.15, 100: -0.05, 200: 0.0}


def choice_among(bleu, price=0.15, scores=SCORES):
    tried = []

    def decode(beam):
        tried.append(beam)
        return Trial({}, beam, scores[beam], bleu[beam], 1.0, "")

    return choose_beam(decode(50), decode, price), tried


def test_a_wide_beam_is_chosen_while_it_pays():
    bleu = {beam: 35 + 5 * score for beam, score in SCORES.items()}
    assert [choice_among(bleu, price)[0].chosen.beam for price in (0.15, 0.4, 1, 10)] == [
        *(200, 100, 50, 5)
    ]


def test_a_narrow_beam_is_chosen_where_a_wide_one_gains_nothing_and_no_wider_one_is_tried():
    choice, tried = choice_among(dict.fromkeys(SCORES, 35.0))
    assert (choice.chosen.beam, max(tried)) == (5, 50)


def test_one_lucky_score_does_not_decide():
    bleu = {beam: 35 + 5 * score for beam, score in SCORES.items()} | {20: 35.2}
    assert choice_among(bleu)[0].chosen.beam == 200


def test_beams_that_all_translate_alike_give_the_narrowest():
    choice, _ = choice_among(dict.fromkeys(SCORES, 35.0), scores=dict.fromkeys(SCORES, -1.0))
    assert choice.chosen.beam == 5


def test_the_trade_is_printed(caplog):
    caplog.set_level(logging.INFO)
    choice, _ = choice_among(dict.fromkeys(SCORES, 35.0))
    log_trade(choice.report(), 5)
    assert [message.split() for message in caplog.messages[1::3]] == [
        ["5", "35.00", "35.00", "2.80", "<-", "the", "model's", "default"],
        ["50", "35.00", "35.00", "1.00"],
    ]


@pytest.mark.parametrize(
    ("fewest_words", "price", "beam"), [(1, 100, 1), (1, 0, 40), (3000, 0, 10)]
)
def test_tuning_ends_at_the_chosen_beam_unless_the_dev_set_is_small(
    monkeypatch, fewest_words, price, beam
):
    monkeypatch.setattr(loop, "FEWEST_WORDS", fewest_words)
    model, source = random_phrase_toy(3).model(), dev_lines(60)
    references = translated(model, source, beam=1000)
    settings = TuneSettings(iterations=1, beam_price=price)
    options = {"search": {"beam": 10}, "tokenized": True, "threads": 1, "chooses_beam": True}
    tuning = loop.tune(model, source, [references], settings, **options)
    assert tuning.best.beam == beam
    assert ("beam" in tuning.report()) == (fewest_words == 1)


@pytest.mark.parametrize("fault", ["unreachable", "blank"])
def test_references_that_cannot_tell_beams_apart_leave_the_usual_one(monkeypatch, caplog, fault):
    caplog.set_level(logging.INFO)
    monkeypatch.setattr(loop, "FEWEST_WORDS", 100)
    model, source = random_phrase_toy(3).model(), dev_lines(30)
    references = {
        "unreachable": ["words of another language"] * 30,
        "blank": translated(model, source[:8]) + [""] * 22,
    }[fault]
    options = {"tokenized": True, "threads": 1, "chooses_beam": True}
    tuning = loop.tune(model, source, [references], TuneSettings(iterations=1), **options)
    assert (tuning.best.beam, tuning.beams) == (50, None)
    assert "the beam stays 50" in caplog.text
