import math

import pytest

from tests.toy_models import Rule, Toy, flat_ngrams


def test_estimates_score_the_target_words_and_skip_gaps():
    ngrams = flat_ngrams(["P"]) | {("<unk>",): (-3.0, 0.0)}
    rules = [Rule(("a", 0), ("P", 0, "P")), Rule(("b",), ("Q",)), Rule(("c",), ())]
    model = Toy(rules, ngrams, {"lm": (1.0,)}, "lr-hiero").model()
    estimates = sorted(model.lm_estimates.tolist())
    assert estimates == pytest.approx([-3 * math.log(10), -2 * math.log(10), 0])
    assert [model.lm.words.words[i] for i in model.lm_words] == ["P", "<unk>"]
