import random
import unicodedata
from itertools import pairwise

import pytest

from gpudec.text import compose as module
from gpudec.text.compose import canonical, compose

MARKS = "\u0301\u0323\u0308\u0344\u0f73\u0f71\u093c\u3099\u034f\u05b0"


def test_long_rows_of_marks_compose_as_unicode_says():
    rng = random.Random(0)
    for _ in range(300):
        rows = (rng.choice("aệかड़한。\u0385") + "".join(rng.choices(MARKS, k=70)) for _ in range(3))
        text = "".join(row[: rng.randrange(70)] for row in rows)
        assert canonical(text) == unicodedata.normalize("NFC", text)


@pytest.mark.parametrize("pair", ["\u0301\u0323", "\u0f73\u0f71", "\u3099\u093c"])
def test_a_long_row_never_reaches_the_librarys_quadratic_sort_out_of_order(monkeypatch, pair):
    def normalize(form, text):
        decomposed = "".join(unicodedata.normalize("NFD", character) for character in text)
        assert sum(a > b > 0 for a, b in pairwise(map(unicodedata.combining, decomposed))) < 32
        return unicodedata.normalize(form, text)

    monkeypatch.setattr(module, "normalize", normalize)
    text = "a" + pair * 500
    assert unicodedata.normalize("NFC", compose(text)) == unicodedata.normalize("NFC", text)
