import pytest

from gpudec.stream.rows import decode_rows
from tests.searching import decoder_for, search
from tests.toy_models import random_phrase_toy, random_sentences


@pytest.mark.parametrize("n_best", [1, 5])
def test_rows_get_what_the_search_gives_each_alone(n_best):
    decoder = decoder_for(random_phrase_toy(3).model())
    rows = random_sentences(1, 80, 1, 9)
    for row, found in zip(rows, decode_rows(decoder, rows, n_best, threads=3), strict=True):
        (alone,) = search(decoder, [row], n_best)
        assert [" ".join(words) for words in found.words] == [each.text for each in alone]
        assert found.scores.tolist() == [each.score for each in alone]
        assert found.features.tolist() == [each.features for each in alone]


def test_blank_and_long_rows_are_decoded_too():
    decoder = decoder_for(random_phrase_toy(3).model(), max_length=3)
    blank, half, whole = decode_rows(decoder, [[], list("abz"), list("abzabz")], threads=1)
    assert (blank.words, blank.scores.tolist(), blank.features.any()) == ([[]], [0], False)
    assert whole.words == [half.words[0] * 2]
    assert whole.features.tolist() == (2 * half.features).tolist()
