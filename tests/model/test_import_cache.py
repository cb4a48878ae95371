import os
import shutil
from concurrent.futures import ThreadPoolExecutor

import pytest

from gpudec.errors import UserError
from gpudec.model.formats.moses.reader import MosesModel, import_moses
from gpudec.systems.load import load_model
from tests.moses_models import INI, TABLE, listed_rules, write_moses


@pytest.fixture
def cache(tmp_path, monkeypatch):
    monkeypatch.setenv("GPUDEC_CACHE", str(tmp_path / "cache"))
    return tmp_path / "cache"


@pytest.fixture
def imports(cache, monkeypatch):
    """Grows by one whenever the large files are read."""
    calls, read = [], MosesModel.read_large_files
    monkeypatch.setattr(MosesModel, "read_large_files", lambda self: calls.append(1) or read(self))
    return calls


@pytest.fixture
def ini(tmp_path):
    return write_moses(tmp_path / "moses")


def stored_tables(cache):
    return list(cache.rglob("rules.safetensors"))


def test_new_weights_and_limits_cost_no_import(ini, imports):
    first = load_model(ini)
    ini.write_text(INI.replace("LM0= 0.5", "LM0= 0.9").replace("\n4\n", "\n9\n"))
    second = load_model(ini.parent)
    assert len(imports) == 1
    assert (second.weights["lm"], second.search["distortion_limit"]) == ((0.9,), 9)
    assert listed_rules(first) == listed_rules(second) == listed_rules(import_moses(ini))


@pytest.mark.parametrize(
    ("name", "old", "new"),
    [
        ("table", b"0.75", b"0.95"),
        ("reordering", b"0.8", b"0.9"),
        ("lm.arpa", b"-2\t", b"-4\t"),
        ("moses.ini", b"path=table", b"path=other"),
    ],
)
def test_a_changed_file_replaces_the_entry(ini, cache, name, old, new):
    ini.with_name("other").write_bytes(TABLE.replace("0.75", "0.5").encode())
    before = listed_rules(load_model(ini))
    path = ini.with_name(name)
    status = path.stat()
    path.write_bytes(path.read_bytes().replace(old, new))
    os.utime(path, ns=(status.st_atime_ns, status.st_mtime_ns))
    assert before != listed_rules(load_model(ini)) == listed_rules(import_moses(ini))
    assert len(stored_tables(cache)) == 1


def test_a_damaged_entry_is_made_again(ini, cache, imports):
    expected = listed_rules(load_model(ini))
    stored_tables(cache)[0].write_bytes(b"")
    assert listed_rules(load_model(ini)) == listed_rules(load_model(ini)) == expected
    assert len(imports) == 2


def test_only_entries_of_vanished_inis_are_swept(ini, cache, tmp_path):
    load_model(ini)
    load_model(write_moses(tmp_path / "gone"))
    shutil.rmtree(tmp_path / "gone")
    load_model(write_moses(tmp_path / "new"))
    assert len(stored_tables(cache)) == 2


def test_runs_that_start_together_import_once(ini, imports):
    with ThreadPoolExecutor(4) as pool:
        models = list(pool.map(load_model, [ini] * 4))
    assert len(imports) == 1
    assert [len(model.rules) for model in models] == [3] * 4


def test_an_unusable_cache_stops_nothing(ini, cache, caplog):
    cache.write_text("a file is in the way")
    assert len(load_model(ini).rules) == 3
    assert "set GPUDEC_CACHE" in caplog.text


def test_a_failed_import_is_not_remembered(ini, cache):
    ini.with_name("table").write_bytes(TABLE.encode("cp1252"))
    with pytest.raises(UserError, match=r"table, line 2: .*--encoding.*gpudec import"):
        load_model(ini)
    write_moses(ini.parent)
    assert len(load_model(ini).rules) == 3
