import dataclasses
import http.client
import json
import os
import signal
import socket
import ssl
import subprocess
import sys
import tempfile

import pytest
import trustme

from gpudec.demo.served import demo_models
from gpudec.device.runtime import CPU
from gpudec.model.store.folder import save_model
from gpudec.server.models import load_translators
from tests.serving import serving, toy_model
from tests.toy_models import random_chart_toy, random_lr_hiero_toy


@pytest.fixture(scope="module")
def models(tmp_path_factory):
    folder = tmp_path_factory.mktemp("models")
    for direction in (("de", "en"), ("en", "fr")):
        save_model(toy_model(*direction), folder / "all" / "-".join(direction))
    unnamed = dataclasses.replace(toy_model("en", "de"), source_language=None)
    save_model(unnamed, folder / "unnamed")
    return folder


def test_the_demo_over_https_with_a_key_until_ctrl_c(tmp_path):
    authority, context = trustme.CA(), ssl.create_default_context()
    authority.configure_trust(context)
    issued = authority.issue_cert("127.0.0.1")
    issued.cert_chain_pems[0].write_to_path(tmp_path / "cert.pem")
    issued.private_key_pem.write_to_path(tmp_path / "key.pem")
    flags = "--demo --port 0 --threads 1 --tls-cert cert.pem --tls-key key.pem"
    with subprocess.Popen(
        [sys.executable, "-m", "gpudec", "serve", *flags.split()],
        cwd=tmp_path,
        env=os.environ | {"GPUDEC_API_KEY": "sesame"},
        stderr=subprocess.PIPE,
        text=True,
    ) as server:
        try:
            ready = next(line for line in server.stderr if line.startswith(("serving", "error")))
            assert ready.startswith("serving on https://127.0.0.1:")
            port = int(ready.rpartition(":")[2])
            connection = http.client.HTTPSConnection("127.0.0.1", port, context=context)
            body, answers = json.dumps({"q": "Wo ist der Bahnhof?", "source": "auto"}), []
            for headers in ({}, {"Authorization": "Bearer sesame"}):
                connection.request("POST", "/translate_many", body, headers)
                answers.append(json.load(connection.getresponse()))
            connection.close()
        finally:
            server.send_signal(signal.SIGINT)
        assert (server.stderr.read(), server.wait()) == ("", 0)
    assert "needs an API key" in answers[0]["error"]
    english, japanese = answers[1]["translations"]
    assert "station" in english["translatedText"]
    assert "駅" in japanese["translatedText"]
    assert japanese["pivot"] == "en"


def test_the_demo_needs_no_cache(tmp_path, monkeypatch, caplog):
    (tmp_path / "file").touch()
    monkeypatch.setenv("GPUDEC_CACHE", str(tmp_path / "file" / "cache"))
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    with demo_models(CPU, 1) as folder:
        translators = load_translators([str(folder)], {}, CPU)
    assert "set GPUDEC_CACHE" in caplog.text
    assert list(tmp_path.iterdir()) == [tmp_path / "file"]
    assert "station" in translators["de", "en"].translate(["Wo ist der Bahnhof?"])[0].text


def test_folders_of_models_and_models_of_other_systems(models, tmp_path):
    save_model(random_lr_hiero_toy(0).model(), tmp_path / "left")
    save_model(random_chart_toy(0, "hiero").model(), tmp_path / "chart")
    names = [str(models / "all"), f"x:y={tmp_path / 'left'}", f"x:pt-BR={tmp_path / 'chart'}"]
    translators = load_translators(names, {"beam": 7}, CPU)
    assert {translator.settings.beam for translator in translators.values()} == {7}
    with serving(translators) as server:
        assert server.translate("hallo", "de", "fr")[1]["translatedText"] == "salut"
        for target in ("y", "pt-BR"):
            expected = translators["x", target].translate(["a b c"])[0].text
            assert server.translate("a b c", "x", target)[1] == {"translatedText": expected}


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("", "either -m MODEL"),
        ("-m all --demo", "either -m MODEL"),
        ("-m nothing", "no such model"),
        ("-m unnamed", "-m de:en=unnamed"),
        ("-m all -m de:en=unnamed", "both translate de to en"),
        ("-m all --pivot ja", "--pivot takes de, en, fr"),
        ("-m all --set threads=2", "threads"),
        ("-m all --api-key=", "key is empty"),
        ("-m all --tls-key unnamed/model.json", "give --tls-cert too"),
        ("-m all --tls-cert unnamed/model.json", "as PEM"),
    ],
)
def test_mistakes(gpudec, models, monkeypatch, arguments, message):
    monkeypatch.chdir(models)
    outcome = gpudec("serve", "--port", 0, *arguments.split())
    assert outcome.status == 2
    assert message in outcome.err


def test_a_port_in_use_and_a_missing_extra(gpudec, monkeypatch):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = taken.getsockname()[1]
        assert "choose another --host or --port" in gpudec("serve", "--demo", "--port", port).err
        monkeypatch.setitem(sys.modules, "fastapi", None)
        assert 'pip install ".[serve]"' in gpudec("serve", "--demo", "--port", port).err
