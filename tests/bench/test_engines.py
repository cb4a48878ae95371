import logging

from gpudec.bench.engines import Gpudec
from gpudec.device.runtime import CPU
from tests.moses_models import INI, write_moses
    model = import_moses(write_moses(tmp_path))
    model = import_moses(write_moses(tmp_path, ini))
        import_moses(write_moses(tmp_path, ini))
    model = import_moses(write_moses(tmp_path, INI.replace("order=2", "order=1")))


def test_a_models_notes_are_given_once_however_often_it_is_timed(tmp_path, caplog):
    with caplog.at_level(logging.INFO, "gpudec"):
        engine = Gpudec(write_moses(tmp_path, INI + "[threads]\n4\n"), CPU, True, {})
        engine.translate(["a"], "2", 1)
    assert caplog.text.count("[threads]") == 1
