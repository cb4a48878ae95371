"""Synthetic speech through the service, with the smallest Whisper model.

ohayo.wav is Open JTalk's reading of おはようございます。 in the HTS voice "NIT ATR503 M001"
(CC BY 3.0, Nagoya Institute of Technology and Tokyo Institute of Technology).
"""

import json
from pathlib import Path

import numpy as np
import pytest
from huggingface_hub import snapshot_download

from gpudec import Translator, UserError
from gpudec.server.speech import Recognizers
from gpudec.server.whisper import LANGUAGES
from gpudec.text.tokens.known_words import in_known_words
from tests.serving import serving, spoken, wav
from tests.toy_models import word_for_word

MODEL = "openai/whisper-tiny"
DICTIONARIES = {
    ("en", "ja"): {"good morning": "おはよう", ".": "。"},
    ("ja", "en"): {"おはよう ござい ます": "good morning", "。": "."},
}


@pytest.fixture(scope="module")
def folder():
    try:
        return Path(snapshot_download(MODEL, allow_patterns=["*.json", "*.txt", "*.safetensors"]))
    except Exception as error:
        pytest.skip(f"needs {MODEL} from the Hugging Face hub: {type(error).__name__}")


def test_japanese_and_english_speech_is_translated_and_noise_is_not(folder):
    models = {
        way: Translator(word_for_word(words).model(), threads=1, tokenized=True)
        for way, words in DICTIONARIES.items()
    }
    recordings = [
        ("en", spoken("good morning")),
        ("ja", Path(__file__).with_name("ohayo.wav").read_bytes()),
        ("ja", wav(np.random.default_rng(0).normal(0, 100, 48_000))),
    ]
    recognizers = Recognizers.chosen([], ["en", "ja"], str(folder), "cpu")
    with serving(models, recognizers=recognizers) as server:
        answers = [server.call(f"/translate_speech?source={a}", b)[1] for a, b in recordings]
    found = [
        (each["recognizedText"], each["translations"][0]["translatedText"]) for each in answers
    ]
    assert found == [
        ("good morning .", "おはよう 。"),
        ("おはよう ござい ます 。", "good morning ."),
        ("", ""),
    ]


def test_the_default_languages_are_whispers(folder):
    names = json.loads((folder / "generation_config.json").read_text())["lang_to_id"]
    assert {f"<|{code}|>" for code in LANGUAGES} == set(names)


def test_a_folder_of_another_model_is_refused_at_the_start(tmp_path):
    (tmp_path / "config.json").write_text('{"model_type": "bert"}')
    with pytest.raises(UserError, match=r"no config\.json of a Whisper model.*--speech-model"):
        Recognizers.chosen([], ["en"], str(tmp_path), "cpu")


@pytest.mark.parametrize(
    ("text", "known", "expected"),
    [
        ("I don't know, Tom.", "i don 't know no . Tom tom", "i don 't know , Tom ."),
        ("Mr. Smithson's e-mail", "mr. smith 's e-mail", "mr. Smithson 's e-mail"),
        (
            "私は東京でテニスをする。",
            "私 は 東 東京 で テ を する",
            "私 は 東京 で テニス を する 。",
        ),
        ("किताब, 3.5", "3.5", "किताब , 3.5"),
    ],
)
def test_a_transcript_is_cut_into_a_tokenized_models_words(text, known, expected):
    assert in_known_words(text, known.split()) == expected
