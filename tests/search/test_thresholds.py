"""Listing starts from a guessed threshold, and goes under it when the guess was too high."""

import pytest

from gpudec.device.runtime import CPU, Device
from tests.searching import decoder_for, search
from tests.toy_models import Rule, Toy, flat_ngrams

BEAM = 10
FIRST_WORDS = [f"A{rank}" for rank in range(BEAM)]


def falling_toy(unhurt):
    """All translations of "a" score alike, but after most of them "B" is far less likely.

    So only `unhurt` edges of the second stack lie above the threshold that the first suggests.
    """
    rules = [*(Rule(("a",), (word,)) for word in FIRST_WORDS), Rule(("b",), ("B",))]
    ngrams = flat_ngrams([*FIRST_WORDS, "B"]) | {("<s>", "B"): (-1.0, 0.0)}
    for rank, word in enumerate(FIRST_WORDS):
        backoff = -0.01 * (rank + 1) if rank < unhurt else -5.0 - rank
        ngrams[word,] = (ngrams[word,][0], backoff)
    return Toy(rules, ngrams, {"translation": (1.0,), "lm": (1.0,)})


def translations(unhurt, threads):
    settings = {"beam": BEAM, "edges_per_hypothesis": 1, "distortion_limit": 0}
    decoder = decoder_for(falling_toy(unhurt).model(), Device(CPU.memory, threads), **settings)
    return [each.text for each in search(decoder, [["a", "b"]], 2 * BEAM)[0]]


each_order = pytest.mark.parametrize("threads", [(0,), (2, 0, 1)])


@each_order
@pytest.mark.parametrize("unhurt", [0, 2])
def test_edges_under_a_guess_that_was_too_high_are_listed_once(unhurt, threads):
    assert translations(unhurt, threads) == [f"{word} B" for word in FIRST_WORDS]


@each_order
def test_a_guess_with_enough_edges_above_it_stands(threads):
    assert translations(BEAM - 1, threads) == [f"{word} B" for word in FIRST_WORDS[:-1]]
