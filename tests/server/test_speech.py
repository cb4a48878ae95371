import pytest

from gpudec.errors import UserError
from gpudec.server.speech import SPHINX, WHISPER, Recognizers, choose_recognizers
from tests.recognizers import unloadable
from tests.serving import serving, spoken, wav

OWN = "tests.recognizers:by_loudness"


@pytest.fixture(scope="module")
def server():
    chosen = choose_recognizers([f"de={OWN}", "en=pocketsphinx"], ["de", "en", "fr"])
    with serving(recognizers=chosen) as running:
        yield running


def test_pocketsphinx_hears_english(server):
    _, answer = server.call("/translate_speech?source=en&target=de", spoken("good morning"))
    assert answer["recognizedText"] == "good morning"
    assert answer["translations"] == [{"target": "de", "translatedText": "guten Morgen"}]


@pytest.mark.parametrize("samples", [[0] * 16_000, ([0] * 999 + [1]) * 48], ids=["muted", "gated"])
def test_silence_has_no_words(server, samples):
    status, answer = server.call("/translate_speech?source=en&target=de", wav(samples))
    assert (status, answer["recognizedText"]) == (200, "")


def test_a_recogniser_of_ones_own_which_may_even_crash(server):
    heard = [language["code"] for language in server.call("/languages")[1] if language["speech"]]
    assert heard == ["de", "en"]
    assert server.call("/translate_speech?source=de", wav([0]))[0] == 503
    _, answer = server.call("/translate_speech?source=de", wav([0, 9000]))
    texts = [each["translatedText"] for each in answer["translations"]]
    assert texts == ["الخير صباح", "good morning", "bon matin"]


@pytest.mark.parametrize(
    ("query", "audio", "status", "message"),
    [
        ("source=fr", wav([0] * 9), 400, "recognises speech in en, de"),
        ("source=en&target=xx", wav([0] * 9), 400, "no language 'xx'"),
        ("source=en", b"OggS and so on", 415, "not PCM audio"),
        ("source=en", wav([0] * 9)[:30], 415, "not PCM audio"),
        ("source=en", wav([0] * 8, 44100, 2), 415, "44,100 Hz, 2 channel"),
        ("source=en", wav([]), 400, "empty"),
        ("source=en", wav([0] * 480_001), 413, "30 seconds"),
    ],
    ids=range(7),
)
def test_bad_audio_is_refused(server, query, audio, status, message):
    found, answer = server.call(f"/translate_speech?{query}", audio)
    assert found == status
    assert message in answer["error"]


def test_choosing_recognisers():
    assert choose_recognizers([f"de,en={OWN}"], ["de", "en"]) == {"de": OWN, "en": OWN}
    assert choose_recognizers(["en=none"], ["de", "en"]) == {}
    for wrong in ("de", "de=no_such_module:f", "de=os:sep", f"ja={OWN}", "de=pocketsphinx"):
        with pytest.raises(UserError, match="--recognizer"):
            choose_recognizers([wrong], ["de", "en"])


def test_whisper_takes_every_language_that_it_knows_and_the_user_leaves():
    sources = ["de", "en-GB", "fr", "ja", "nb", "tlh", "zh_CN"]
    chosen = Recognizers.chosen([f"de={OWN}", "fr=none"], sources, None, "cpu")
    assert chosen.functions == dict.fromkeys(["en-GB", "ja", "nb", "zh_CN"], WHISPER) | {"de": OWN}
    assert choose_recognizers(["en=pocketsphinx"], ["en"], {"en"}) == {"en": SPHINX}


def test_without_its_model_english_falls_to_pocketsphinx(caplog):
    recognizers = Recognizers({"en": WHISPER, "de": WHISPER}, unloadable)
    with serving(recognizers=recognizers) as server:
        status, answer = server.call("/translate_speech?source=de", wav([0, 9000]))
        assert status == 503
        assert "send de as text" in answer["error"]
        _, answer = server.call("/translate_speech?source=en&target=de", spoken("good morning"))
    assert answer["translations"][0]["translatedText"] == "guten Morgen"
    assert "no hub" in caplog.text
