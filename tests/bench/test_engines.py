import logging

from gpudec.bench.engines import Gpudec
from gpudec.device.runtime import CPU
from tests.moses_models import INI, write_moses


def test_a_models_notes_are_given_once_however_often_it_is_timed(tmp_path, caplog):
    with caplog.at_level(logging.INFO, "gpudec"):
        engine = Gpudec(write_moses(tmp_path, INI + "[threads]\n4\n"), CPU, True, {})
        engine.translate(["a"], "2", 1)
    assert caplog.text.count("[threads]") == 1
