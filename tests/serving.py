"""A real server on a free loopback port, in a thread of the test's process."""

import dataclasses
import io
import json
import os
import shutil
import subprocess
import threading
import time
import wave
from contextlib import contextmanager
from functools import cache
from urllib.error import HTTPError
from urllib.request import ProxyHandler, Request, build_opener

import numpy as np
import pytest
from scipy.signal import resample_poly

from gpudec.server.app import make_app
from gpudec.server.listener import Listener
from gpudec.server.service import Service
from gpudec.server.speech import Recognizers
from gpudec.translator import Translator
from tests.toy_models import word_for_word

# Arabic has no model out of it, and only English has models into the others.
DICTIONARIES = {
    ("en", "de"): {"good": "guten", "morning": "Morgen", "hello": "hallo", "hi": "hallo"},
    ("de", "en"): {"guten": "good", "Morgen": "morning", "hallo": "hello"},
    ("en", "fr"): {"good": "bon", "morning": "matin", "hello": "salut"},
    ("fr", "en"): {"bon": "good", "matin": "morning", "salut": "hi"},
    ("en", "ar"): {"good": "الخير", "morning": "صباح", "hello": "مرحبا"},
}


def toy_model(source, target):
    model = word_for_word(DICTIONARIES[source, target]).model()
    return dataclasses.replace(model, source_language=source, target_language=target)


@cache
def translators():
    return {way: Translator(toy_model(*way), threads=1, tokenized=True) for way in DICTIONARIES}


@dataclasses.dataclass
class Server:
    url: str
    port: int

    def call(self, path, body=None, headers=None):
        """The status and the answer. A body that is not bytes is sent as JSON."""
        if isinstance(body, dict | list):
            body = json.dumps(body).encode()
            headers = {"Content-Type": "application/json"} | (headers or {})
        try:
            response = build_opener(ProxyHandler({})).open(
                Request(self.url + path, body, headers or {}), timeout=300
            )
        except HTTPError as error:
            response = error
        with response:
            is_json = "json" in response.headers["Content-Type"]
            return response.status, (json.loads if is_json else bytes.decode)(response.read())

    def translate(self, q, source="en", target="de", **fields):
        return self.call("/translate", {"q": q, "source": source, "target": target, **fields})

    def metric(self, name):
        lines = self.call("/metrics")[1].splitlines()
        return float(dict(line.rsplit(" ", 1) for line in lines).get(name, 0))


@contextmanager
def serving(models=None, *, recognizers=None, key=None, origins=(), **options):
    service = Service(models or translators(), **{"threads": 2} | options)
    listener = Listener("127.0.0.1", 0)
    if not isinstance(recognizers, Recognizers):
        recognizers = Recognizers(recognizers or {})
    server = listener.server(make_app(service, recognizers, key, origins))
    port = listener.socket.getsockname()[1]
    thread = threading.Thread(target=server.run, args=[[listener.socket]], daemon=True)
    thread.start()
    try:
        yield Server(listener.url, port)
    finally:
        server.should_exit = True
        thread.join()


def wait_until(condition):
    deadline = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.01)


def wav(samples, rate=16000, channels=1):
    data = io.BytesIO()
    with wave.open(data, "wb") as file:
        file.setparams((channels, 2, rate, 0, "NONE", ""))
        file.writeframes(np.asarray(samples).clip(-32768, 32767).astype("<i2").tobytes())
    return data.getvalue()


def spoken(text):
    """A 16 kHz WAV file of espeak-ng's voice."""
    if not shutil.which("espeak-ng"):
        pytest.skip("needs espeak-ng")
    command = ["espeak-ng", "-v", "en-us+f3", "-s", "130", "--stdout", text]
    # PulseAudio's first look for a server draws random numbers, which would change the voice.
    quiet = os.environ | {"PULSE_SERVER": f"unix:{os.devnull}"}
    with wave.open(io.BytesIO(subprocess.check_output(command, env=quiet))) as file:
        samples = np.frombuffer(file.readframes(1 << 24), "<i2").astype(float)
        return wav(resample_poly(np.pad(samples, 5000), 16000, file.getframerate()))
