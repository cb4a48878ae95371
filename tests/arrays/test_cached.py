import threading
from concurrent.futures import ThreadPoolExecutor
from types import SimpleNamespace

from gpudec.stream import translated


def test_threads_spell_the_derivations_of_their_blocks_at_the_same_time(monkeypatch):
    both = threading.Barrier(2, timeout=5)
    derivations = translated.Translated.derivations
    monkeypatch.setattr(derivations, "func", lambda _: both.wait())
    blocks = [SimpleNamespace(), SimpleNamespace()]
    with ThreadPoolExecutor(2) as pool:
        assert sorted(pool.map(derivations.__get__, blocks)) == [0, 1]
    assert sorted(block.derivations for block in blocks) == [0, 1]
