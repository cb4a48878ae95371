"""A request's own glossary, and its unknown words."""

import json
from concurrent.futures import ThreadPoolExecutor
from urllib.parse import urlencode

import pytest

from gpudec.translator import Translator
from tests.lifting import english_french
from tests.serving import serving, translators


@pytest.fixture(scope="module")
def server():
    raw = {("en", "fr"): Translator(english_french(), threads=1)}
    with serving(translators() | raw) as running:
        yield running


def test_each_request_has_its_own_glossary(server):
    def translate(number):
        terms = {"Morning": f"Tag{number}"} if number else None
        return server.translate("good morning", glossary=terms)[1]["translatedText"]

    with ThreadPoolExecutor(6) as pool:
        assert list(pool.map(translate, range(12))) == [
            "guten Morgen",
            *(f"guten Tag{number}" for number in range(1, 12)),
        ]


def test_a_form_gives_its_glossary_as_json(server):
    fields = {"q": "good x", "source": "en", "target": "de", "unknown": "mark"}
    body = urlencode(fields | {"glossary": json.dumps({"good": "fein"})}).encode()
    assert server.call("/translate", body) == (200, {"translatedText": "fein ⟦x⟧"})


def test_a_pivot_leaves_the_terms_alone(server):
    _, answer = server.translate(
        "hallo Morgen x", "de", "ar", glossary={"Morgen": "good"}, unknown="mark"
    )
    assert answer == {"translatedText": "مرحبا good ⟦x⟧", "pivot": "en"}


def test_terms_stay_text_in_html(server):
    terms = {"R&D": "<i>R & D"}
    _, answer = server.translate("<p>A R&amp;D man</p>", "en", "fr", format="html", glossary=terms)
    assert answer["translatedText"] == "<p>Un &lt;i&gt;R &amp; D homme</p>"


@pytest.mark.parametrize(
    ("fields", "status", "message"),
    [
        ({"glossary": {"a": ""}}, 400, "the term 'a' has no translation"),
        ({"glossary": ["a"]}, 400, "glossary is not valid"),
        ({"glossary": "terms.csv"}, 400, "glossary is not valid"),
        ({"glossary": {"a": "b" * 101}}, 413, "over 100 characters"),
        ({"glossary": dict.fromkeys(map(str, range(5001)), "a")}, 413, "the limit is 5,000"),
        ({"unknown": "skip"}, 400, "unknown is not valid"),
    ],
    ids=range(6),
)
def test_refusals(server, fields, status, message):
    found, answer = server.translate("good", **fields)
    assert (found, message in answer["error"]) == (status, True)
