import lzma

import pytest


@pytest.fixture(scope="session")
def moses_output(shared_data):
    """Real translations by rank in Moses's n-best list, and their references."""
    lists = {}
    with lzma.open(shared_data / "tanaka/moses/test.nbest.xz", "rt", encoding="utf-8") as file:
        for line in file:
            number, text = line.split(" ||| ")[:2]
            lists.setdefault(number, []).append(text.strip())
    ranked = [[texts[rank % len(texts)] for texts in lists.values()] for rank in range(10)]
    return ranked, (shared_data / "tanaka/test.en").read_text("utf-8").splitlines()
