import dataclasses

from gpudec.model.store.folder import save_model
from gpudec.stream.decoder import Decoder
from tests.toy_models import random_phrase_toy


def test_it_checks_each_system(gpudec):
    outcome = gpudec("doctor", "--device", "cpu")
    assert outcome.status == 0, outcome.err
    for system in ("phrase", "lr-hiero"):
        line = f"{system}, cpu as a block of 128 threads: same as cpu on 121 sentences"
        assert line in outcome.out
    assert "no GPU was checked" in outcome.out


def test_it_notices_a_device_that_differs(gpudec, tmp_path, monkeypatch):
    save_model(random_phrase_toy(0).model(), tmp_path / "model")
    (tmp_path / "in").write_text("a b c\n\nd e\n")
    decode = Decoder.decode

    def skewed(decoder, *arguments):
        found = decode(decoder, *arguments)
        return dataclasses.replace(found, scores=found.scores + len(decoder.device.thread_order))

    monkeypatch.setattr(Decoder, "decode", skewed)
    outcome = gpudec("doctor", "-m", tmp_path / "model", "-i", tmp_path / "in", "--device", "cpu")
    assert outcome.status == 1
    assert "DIFFERS from cpu in 1 of 1 batches" in outcome.out
