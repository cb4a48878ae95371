import asyncio
import http.client
import json
import random
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from urllib.error import HTTPError

import pytest
from libretranslatepy import LibreTranslateAPI

from gpudec.server import gate
from gpudec.server.batcher import Batcher
from gpudec.server.languages import Languages, names_of
from gpudec.server.layout import HtmlLayout, Layout
from gpudec.server.limits import MAX_BODY_BYTES
from gpudec.server.metrics import Metrics
from gpudec.translator import Translator
from tests.serving import serving, translators, wait_until
from tests.toy_models import random_phrase_toy

JSON = {"Content-Type": "application/json"}


@pytest.fixture(scope="module")
def server():
    with serving() as running:
        yield running


class HeldTranslator:
    """Keeps each batch back until it is released, and fails on the word boom."""

    def __init__(self):
        self._real = translators()["en", "de"]
        self.model, self.options = self._real.model, self._real.pipeline.options
        self.pipeline, self.trees = self, self._real.pipeline.trees
        self.batches = []
        self.released = threading.Event()

    def with_options(self, options):
        return self

    def texts(self, lines, n_best):
        self.batches.append(texts := lines.texts.to_pylist())
        assert self.released.wait(120)
        if "boom" in texts:
            raise RuntimeError("boom")
        return self._real.pipeline.texts(lines, n_best)


def test_a_real_libretranslate_client(server):
    client = LibreTranslateAPI(server.url)
    assert client.translate("good morning", "en", "de") == "guten Morgen"
    assert client.translate("guten Morgen", "auto", "ar") == "الخير صباح"
    assert client.detect("bon matin Tom")[0] == {"language": "fr", "confidence": 72.7}
    assert [(each["code"], each["name"], each["targets"]) for each in client.languages()] == [
        ("ar", "Arabic", []),
        ("de", "German", ["ar", "en", "fr"]),
        ("en", "English", ["ar", "de", "fr"]),
        ("fr", "French", ["ar", "de", "en"]),
    ]


def test_lists_pivots_and_detection(server):
    assert server.translate(["hello", "", "good"]) == (
        200,
        {"translatedText": ["hallo", "", "guten"]},
    )
    assert server.translate("hallo", "Auto", "fr")[1] == {
        "translatedText": "salut",
        "pivot": "en",
        "detectedLanguage": {"language": "de", "confidence": 100},
    }
    assert server.translate("hello", "EN_us", "en")[1] == {"translatedText": "hello"}
    assert server.translate([], "auto")[1] == {"translatedText": [], "detectedLanguage": []}


def test_every_language_and_back(server):
    step = 'gpudec_lines_total{source="de",target="en"}'
    before = server.metric(step)
    assert server.call("/translate_many", {"q": "hallo", "source": "de"})[1]["translations"] == [
        {"target": "ar", "translatedText": "مرحبا", "pivot": "en"},
        {"target": "en", "translatedText": "hello"},
        {"target": "fr", "translatedText": "salut", "pivot": "en"},
    ]
    assert server.metric(step) == before + 1
    _, answer = server.call("/translate_many", {"q": "hello", "source": "en", "back": True})
    assert [each.get("backTranslation") for each in answer["translations"]] == [None, "hello", "hi"]


def test_alternatives_are_the_n_best_list():
    translator = Translator(random_phrase_toy(1).model(), tokenized=True)
    best, *others = (each.text for each in translator.translate(["a b c d"], 4)[0].n_best)
    with serving({("en", "de"): translator}) as server:
        answer = server.translate("a b c d", alternatives=3)[1]
    assert len(others) == 3
    assert answer == {"translatedText": best, "alternatives": others}


@pytest.mark.parametrize(
    ("path", "body", "kind"),
    [
        ("", b"q=hello&source=en&target=de&format=&api_key=", "application/x-www-form-urlencoded"),
        ("?q=hello&source=en&target=de", b"", "text/plain"),
        ("", b'{"q": "hello", "source": "en", "target": "de", "api_key": null}', "text/plain"),
        ("?target=de", '{"q": "hello", "source": "en"}'.encode("utf-8-sig"), "text/plain"),
        ("?target=de", '{"q": "hello", "source": "en"}'.encode("utf-16"), "application/json"),
        (
            "?source=en&target=de",
            b'--x\r\nContent-Disposition: form-data; name="q"\r\n\r\nhello\r\n--x--\r\n',
            "multipart/form-data; boundary=x",
        ),
    ],
)
def test_each_way_of_sending_fields(server, path, body, kind):
    answer = server.call(f"/translate{path}", body, {"Content-Type": kind})
    assert answer == (200, {"translatedText": "hallo"})


@pytest.mark.parametrize(
    ("form", "text", "expected"),
    [
        ("text", " hello \r\n\r\n\tgood\n", " hallo \r\n\r\n\tguten\n"),
        ("text", "<b> hello </b> &amp; ||| <s> \0", "<b> hallo </b> &amp; ||| <s> \0"),
        (
            "html",
            '<p title="a > hi">good <b>hi</b></p>',
            '<p title="a > hi">guten <b>hallo</b></p>',
        ),
        ("html", "hi &lt;b&gt; &amp;<br>&nbsp;", "hallo &lt;b&gt; &amp;<br>&nbsp;"),
        ("html", "<!-- hi --><code>hi</code> hi <a hi", "<!-- hi --><code>hi</code> hallo <a hi"),
    ],
)
def test_layout_and_markup_are_kept(server, form, text, expected):
    assert server.translate(text, format=form)[1]["translatedText"] == expected


@pytest.mark.parametrize("piece", ["<a ", '<a b="', "<!--", "<pre ", "< ", " ", "=", "&"])
def test_layout_takes_one_pass_over_any_text(piece):
    text = f"x{piece * 200_000}"  # would take minutes if the time were quadratic
    plain = Layout(text)
    assert plain.filled(plain.lines) == text
    assert len(HtmlLayout(text, inline_tags=True).lines) == 1


@pytest.mark.parametrize(
    ("body", "status", "message"),
    [
        ({"target": "xx"}, 400, "no language 'xx': use ar, de, en, fr"),
        ({"source": "ar"}, 400, "no model leads from ar to de"),
        ({"q": None}, 400, "has no q"),
        ({"q": ["hello", 5]}, 400, "q is not valid"),
        ({"q": "\ud800"}, 400, "not valid JSON"),
        ({"format": "pdf"}, 400, "'text' or 'html'"),
        ({"alternatives": 11}, 400, "alternatives"),
        ({"q": "a" * 20_001}, 413, "20,001 characters, and the limit is 20,000"),
        ({"q": [""] * 20_001}, 413, "the limit is 20,000"),
        (b'{"q": "hello",', 400, "not valid JSON"),
        (b'{"q": "gr\xfcn"}', 400, "UTF-8"),
        (b"[]", 400, "a JSON object"),
        pytest.param(b"[" * 100_000, 400, "not valid JSON", id="nested"),
        pytest.param(b" " * (8 * MAX_BODY_BYTES), 413, "1,000,000 bytes", id="large"),
        (iter([b" " * MAX_BODY_BYTES, b" "]), 413, "1,000,000 bytes"),
    ],
)
def test_bad_requests_are_refused(server, body, status, message):
    if isinstance(body, dict):
        body = {"q": "hello", "source": "en", "target": "de"} | body
    found, answer = server.call("/translate", body, JSON)
    assert found == status
    assert message in answer["error"]


def test_bad_forms_and_paths_are_refused(server):
    assert server.call("/translate", b"q=gr%FCn&source=de&target=en")[0] == 400
    assert server.call("/translate", b"?", {"Content-Type": "multipart/form-data"})[0] == 400
    assert server.call("/translate") == (405, {"error": "Method Not Allowed: see /docs"})
    assert server.call("/nothing")[0] == 404
    assert server.call("/translate%0A", b"")[0] == 404
    assert server.metric('gpudec_requests_total{path="other",status="404"}') == 2


@pytest.mark.parametrize(("length", "status"), [(10**10, 413), (10, 408)])
def test_a_body_that_never_comes_is_not_waited_for(server, monkeypatch, length, status):
    monkeypatch.setattr(gate, "MAX_BODY_SECONDS", 0.05)
    connection = http.client.HTTPConnection("127.0.0.1", server.port, timeout=120)
    connection.request("POST", "/translate", headers={"Content-Length": str(length)})
    with connection.getresponse() as response:
        assert response.status == status
        assert "send" in json.load(response)["error"]
    connection.close()


def test_waiting_requests_share_a_batch_until_the_queue_is_full():
    held, texts = HeldTranslator(), ["hello 1", "good 2", "morning 3"]
    with serving({("en", "de"): held}, threads=1, queue_limit=800) as server:
        with ThreadPoolExecutor(4) as pool:
            first = pool.submit(server.translate, "hi")
            wait_until(lambda: held.batches)
            others = pool.map(server.translate, texts)
            wait_until(lambda: server.metric("gpudec_queue_characters") == 800)
            refusal = server.translate("hello")
            health = server.call("/health")
            held.released.set()
        assert refusal == (503, {"error": "the queue is full: try again in a moment"})
        assert health == (200, {"status": "ok", "models": 1})
        answers = [answer["translatedText"] for _, answer in [first.result(), *others]]
        assert answers == ["hallo", "hallo 1", "guten 2", "Morgen 3"]
        assert list(map(sorted, held.batches)) == [["hi"], sorted(texts)]
        assert server.translate("hello " * 200)[0] == 200


def test_threads_share_what_waits():
    held = HeldTranslator()

    async def run(batcher):
        answers = [batcher.translate(held, [f"hi {number}"]) for number in range(64)]
        await asyncio.to_thread(wait_until, lambda: len(held.batches) == 2)
        held.released.set()
        return await asyncio.gather(*answers)

    with closing(Batcher(2, Metrics())) as batcher:
        assert asyncio.run(run(batcher)) == [[[f"hallo {number}"]] for number in range(64)]
    assert list(map(len, held.batches)) == [32, 32]


def test_a_failure_stays_with_its_request():
    held = HeldTranslator()
    with serving({("en", "de"): held}, threads=1) as server:
        with ThreadPoolExecutor(3) as pool:
            pool.submit(server.translate, "hi")
            wait_until(lambda: held.batches)
            answers = pool.map(server.translate, ["boom", "good"])
            wait_until(lambda: server.metric("gpudec_queue_characters") == 600)
            held.released.set()
        assert [status for status, _ in answers] == [500, 200]
        assert server.metric("gpudec_queue_characters") == 0


def test_many_clients_each_get_their_own_answer(server):
    rng, words = random.Random(0), {"en": "hello", "de": "hallo", "ar": "مرحبا", "fr": "salut"}

    def is_right(number, source, target, count):
        asked, right = (
            [f"{words[c]} {number} {n}" for n in range(count)] for c in (source, target)
        )
        return server.translate(asked, source, target)[1]["translatedText"] == right

    cases = [
        (number, rng.choice(["en", "de"]), rng.choice(list(words)), rng.randrange(4))
        for number in range(256)
    ]
    with ThreadPoolExecutor(64) as pool:
        assert all(pool.map(is_right, *zip(*cases, strict=True)))


def test_the_api_key():
    with serving(key="sésame") as server:
        assert LibreTranslateAPI(server.url, "sésame").translate("hi", "en", "de") == "hallo"
        with pytest.raises(HTTPError, match="403"):
            LibreTranslateAPI(server.url, "sesame").translate("hi", "en", "de")
        for path in ("/translate", "/translate_many", "/translate_speech", "/detect"):
            assert server.call(path, {"q": "hi"})[0] == 403
        assert server.call("/metrics")[0] == 403
        for encoding in ("utf-8", "latin-1"):
            bearer = {"Authorization": "Bearer sésame".encode(encoding)}
            assert server.call("/metrics", headers=bearer)[0] == 200
        assert [server.call(path)[0] for path in ("/", "/health", "/languages")] == [200] * 3


def test_other_sites_are_let_in_only_if_named(server):
    def allowed(port):
        connection = http.client.HTTPConnection("127.0.0.1", port, timeout=120)
        connection.request("GET", "/languages", headers={"Origin": "https://app.example"})
        with connection.getresponse() as response:
            connection.close()
            return response.headers["Access-Control-Allow-Origin"]

    assert allowed(server.port) is None
    with serving(origins=["https://app.example"]) as open_server:
        assert allowed(open_server.port) == "https://app.example"


def test_the_choice_of_a_pivot():
    directions = [("de", "en"), ("en", "ja"), ("de", "fr"), ("fr", "ja")]
    assert Languages(directions).route("de", "ja") == directions[:2]
    assert Languages(directions, "fr").route("de", "ja") == directions[2:]
    assert Languages([*directions, ("de", "ja")], "fr").route("de", "ja") == [("de", "ja")]


def test_names_of_languages():
    assert names_of("he") == {"name": "Hebrew", "nativeName": "עברית", "dir": "rtl"}
    assert names_of("pt-BR")["name"] == "Portuguese (Brazil)"
    assert names_of("my-own-1") == {"name": "my-own-1", "nativeName": "my-own-1", "dir": "auto"}
