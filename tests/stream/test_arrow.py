"""`Translator.translate` on Arrow arrays."""

import pyarrow as pa
import pytest

from gpudec import Translator, UserError
from gpudec.stream import translation
from gpudec.text.files import MAX_LINE_BYTES
from tests.toy_models import random_phrase_toy, word_for_word

SOURCES = ["le chat", None, "", "\ufeffle cafe\u0301\r\n", "le\nchat", None]
TARGETS = ["the cat", None, "", "the coffee", "the cat", None]


@pytest.fixture(scope="module")
def translator():
    model = word_for_word({"le": "the", "chat": "cat", "café": "coffee"}).model()
    return Translator(model, tokenized=True, threads=2, batch_size=2)


@pytest.mark.parametrize("kind", [pa.string(), pa.large_string()], ids=str)
@pytest.mark.parametrize("copies", [0, 1, 150])
def test_an_array_gives_one_of_its_own_type_with_its_nulls(kind, copies, translator, monkeypatch):
    monkeypatch.delattr(translation, "Translation")
    sources, targets = (pa.array(texts * copies, kind) for texts in (SOURCES, TARGETS))
    assert translator.translate(sources) == targets
    assert translator.translate(sources[3:-1]) == targets[3:-1]


@pytest.mark.parametrize("cuts", [[], [(0, 0)], [(1, 3), (0, 0), (2, 6)]])
def test_a_chunked_array_keeps_its_chunks(cuts, translator):
    sources = pa.chunked_array([pa.array(SOURCES)[a:b] for a, b in cuts], pa.string())
    found = translator.translate(sources)
    assert found.type == pa.string()
    assert [chunk.to_pylist() for chunk in found.chunks] == [TARGETS[a:b] for a, b in cuts]


def test_other_layouts_of_strings_are_read_too(translator):
    for array in (pa.array(SOURCES, pa.string_view()), pa.array(SOURCES).dictionary_encode()):
        assert translator.translate(array).to_pylist() == TARGETS
    assert translator.translate(pa.nulls(2)).to_pylist() == [None, None]


def test_n_best_gives_lists_of_texts():
    translator = Translator(random_phrase_toy(3).model(), tokenized=True)
    (found,) = translator.translate(["a b c"], n_best=3)
    expected = [None, [each.text for each in found.n_best], [""]]
    assert len(expected[1]) == 3
    assert translator.translate(pa.array([None, "a b c", ""]), n_best=3).to_pylist() == expected


@pytest.mark.parametrize(
    ("array", "error", "message"),
    [
        (pa.array([b"le"]), TypeError, "not of binary"),
        (pa.array([b"le", None, b"caf\xe9"]).view(pa.string()), UserError, "line 3"),
        (pa.chunked_array([["le"], ["x" * (MAX_LINE_BYTES + 1)]]), UserError, "line 2"),
    ],
    ids=["bytes", "undecoded", "too long"],
)
def test_a_bad_array_is_refused(array, error, message, translator):
    with pytest.raises(error, match=message):
        translator.translate(array)
