"""The page in headless Chromium, whose microphone plays espeak-ng's voice."""

import shutil
from contextlib import contextmanager

import pytest
from playwright.sync_api import expect, sync_playwright

from gpudec.server import speech
from tests.serving import serving, spoken

SIZES = {"phone": {"width": 360, "height": 740}, "desktop": {"width": 1280, "height": 800}}
PATIENCE_MS = 120_000
SPIES = """
    window.said = [];
    speechSynthesis.speak = ({ text, lang }) => said.push([text, lang]);
    const open = navigator.mediaDevices.getUserMedia.bind(navigator.mediaDevices);
    navigator.mediaDevices.getUserMedia = async (wish) => (window.microphone = await open(wish));
"""


@pytest.fixture(scope="module")
def browser(tmp_path_factory):
    chromium = next(filter(None, map(shutil.which, ["chromium", "google-chrome"])), None)
    if not chromium:
        pytest.skip("needs chromium")
    voice = tmp_path_factory.mktemp("voice") / "voice.wav"
    voice.write_bytes(spoken("good morning"))
    flags = ["--disable-gpu", "--disable-quic", "--use-fake-ui-for-media-stream"]
    flags += ["--use-fake-device-for-media-stream", f"--use-file-for-fake-audio-capture={voice}"]
    expect.set_options(timeout=PATIENCE_MS)
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=chromium, args=flags, timeout=PATIENCE_MS)


@pytest.fixture(scope="module")
def server():
    with serving(recognizers={"en": "tests.recognizers:by_loudness"}) as running:
        yield running


@contextmanager
def opened(browser, server, size="phone", path="/"):
    """Fails if the page has a script error, asks another host, or is wider than the window."""
    page = browser.new_page(viewport=SIZES[size], is_mobile=size == "phone", locale="en-US")
    page.set_default_timeout(PATIENCE_MS)
    errors, urls = [], []
    page.on("pageerror", lambda error: errors.append(error))
    page.on("console", lambda line: "Content Security" in line.text and errors.append(line.text))
    page.on("request", lambda request: urls.append(request.url))
    page.add_init_script(SPIES)
    page.goto(server.url + path)
    yield page
    assert errors == []
    assert all(url.startswith((f"{server.url}/", "data:")) for url in urls)
    assert page.evaluate("document.documentElement.scrollWidth") <= SIZES[size]["width"]
    page.close()


@pytest.mark.parametrize("size", SIZES)
def test_both_modes(browser, server, size):
    with opened(browser, server, size) as page:
        translations, badges = page.locator(".translation"), page.locator(".pivot:visible")
        expect(page.locator("#talk")).to_be_visible()
        page.select_option("#source", "de")
        expect(page.locator("#talk")).to_be_hidden()
        page.fill("#text", "hallo")
        expect(translations).to_have_text(["مرحبا", "hello", "salut"])
        expect(badges).to_have_text(["via English"] * 2)
        marks = translations.evaluate_all("all => all.map(each => `${each.lang} ${each.dir}`)")
        assert marks == ["ar rtl", "en ltr", "fr ltr"]
        tops = {card.bounding_box()["y"] for card in page.locator("article").all()}
        assert len(tops) == {"phone": 3, "desktop": 1}[size]

        page.get_by_text("One language").click()
        page.select_option("#target", "fr")
        expect(translations).to_have_text(["salut"])
        expect(page.locator(".back p")).to_have_text("hallo")
        expect(badges).to_have_text(["via English"] * 2)
        assert page.locator(".back").bounding_box()["y"] > translations.bounding_box()["y"]
        page.get_by_label("Swap languages").click()
        expect(translations).to_have_text(["hallo"])
        expect(page.locator("#text")).to_have_value("salut")

        markup = f"<img src=x onerror=alert(1)> <b>&amp;</b> {'w' * 200}"
        page.fill("#text", markup)
        page.get_by_role("button", name="Translate").click()
        expect(page.locator("#results p")).to_have_text([markup] * 2)
        assert page.locator("#results img, #results b").count() == 0


def test_push_to_talk(browser, server, monkeypatch):
    recordings, read_samples = [], speech.read_samples
    monkeypatch.setattr(
        speech, "read_samples", lambda wav: recordings.append(wav) or read_samples(wav)
    )
    with opened(browser, server) as page:
        page.get_by_text("One language").click()
        page.select_option("#target", "de")
        page.get_by_role("button", name="Speak").click()
        expect(page.locator("#talk")).to_have_text("Stop")
        assert page.evaluate("microphone.getTracks()[0].getSettings().noiseSuppression")
        page.wait_for_timeout(3000)
        page.get_by_role("button", name="Stop").click()
        expect(page.locator(".translation")).to_have_text("guten Morgen")
        expect(page.locator("#text")).to_have_value("good morning")
        assert page.evaluate("[said, microphone.active]") == [[["guten Morgen", "de"]], False]
    assert len(read_samples(recordings[0])) > 2 * speech.SAMPLE_RATE


def test_the_key_and_refusals(browser):
    with serving(key="sesame", text_limit=9) as server, opened(browser, server) as page:
        for key, text, message in [
            ("", "hi", "Enter the API key"),
            ("barley", "hi", "The API key is wrong"),
            ("sesame", "good morning", "the limit is 9"),
        ]:
            page.fill("#key", key)
            page.fill("#text", text)
            expect(page.get_by_role("status")).to_contain_text(message)
        page.fill("#text", "good")
        expect(page.locator(".translation")).to_have_text(["الخير", "guten", "bon"])


def test_the_api_docs_work_with_nothing_from_outside(browser, server):
    with opened(browser, server, "desktop", "/docs") as page:
        page.locator('.opblock-summary-path[data-path="/translate"]').click()
        page.get_by_role("button", name="Try it out").click()
        page.get_by_role("button", name="Execute").click()
        expect(page.locator(".live-responses-table")).to_contain_text('"translatedText"')
