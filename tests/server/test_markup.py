import pytest

from gpudec.translator import Translator
from tests.lifting import english_french, with_tokenizers
from tests.serving import serving, toy_model


@pytest.fixture(scope="module")
def server():
    german = with_tokenizers(toy_model("de", "en"), "de", "en")
    models = {("en", "fr"): english_french(), ("de", "en"): german}
    with serving({way: Translator(model, threads=1) for way, model in models.items()}) as running:
        yield running


@pytest.mark.parametrize(
    ("page", "expected"),
    [
        ("<p>\n  A <b>black</b>\n  dog runs.\n</p>", "<p>\n  Un chien <b>noir</b> court.\n</p>"),
        ("<a\nhref='e\u0301 >'>black</a> dog", "chien <a\nhref='e\u0301 >'>noir</a>"),
        ("<ul><li>black<li>dog</ul>", "<ul><li>noir<li>chien</ul>"),
        ("<my-tag>black</my-tag> dog<!-- dog\n-->", "chien <my-tag>noir</my-tag><!-- dog\n-->"),
        (
            "a <i translate=no>dog\n<i>a</i> a</i> dog",
            "un <i translate=no>dog\n<i>a</i> a</i> chien",
        ),
        (
            '<div class="a notranslate"><p>dog<p>a <b translate="yes">dog</b> a</div>dog',
            '<div class="a notranslate"><p>dog<p>a <b translate="yes">chien</b> a</div>chien',
        ),
        ('<p translate="no">dog<p>dog', '<p translate="no">dog<p>chien'),
        ("<script>dog</script><pre>a\ndog</pre>", "<script>dog</script><pre>a\ndog</pre>"),
        (
            "<nav><a id=1>Black</a>\n<a id=2>Dog</a></nav>",
            "<nav><a id=1>Noir</a> <a id=2>Chien</a></nav>",
        ),
        ("black <ruby>dog<rt>man</rt></ruby>", "<ruby>chien<rt>man</rt></ruby> noir"),
        ("d&#111;g & man &lt; park", "chien &amp; homme &lt; parc"),
        ('&lt;b n="7"&gt;', '&lt;b n="7"&gt;'),
    ],
)
def test_a_page_is_translated_by_whole_sentences(server, page, expected):
    assert server.translate(page, "en", "fr", format="html")[1] == {"translatedText": expected}


def test_plain_text_has_its_markup_lifted_too(server):
    answer = server.translate("- A **black** dog\n%s runs", "en", "fr")[1]
    assert answer == {"translatedText": "- Un chien **noir**\n%s court"}


def test_tags_come_through_a_pivot(server):
    answer = server.translate("<b>guten</b> Morgen", "de", "fr", format="html")[1]
    assert answer == {"translatedText": "<b>good</b> morning", "pivot": "en"}


def test_detection_ignores_markup_addresses_and_handles(server):
    text = f'<a title="{"a black dog " * 40}">@dog hallo</a> example.org/the/black/dog #music'
    assert server.call("/detect", {"q": text})[1][0] == {"language": "de", "confidence": 100}
