from pathlib import Path

import pytest

from gpudec.bulk import output, resumable
from gpudec.model.store.folder import save_model
from gpudec.stream.pipeline import Pipeline
from tests.bulk_runs import DICTIONARY
from tests.toy_models import word_for_word


@pytest.fixture(scope="session")
def words_model(tmp_path_factory):
    path = tmp_path_factory.mktemp("bulk") / "model"
    save_model(word_for_word(DICTIONARY).model(), path)
    return path


@pytest.fixture(autouse=True)
def in_own_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(resumable, "_CHECKPOINT_SECONDS", 0)
    monkeypatch.setattr(resumable, "_WORK_PER_CHECKPOINT", 0)
    monkeypatch.setattr(output, "_ARCHIVE_BYTES", 5000)


@pytest.fixture
def flags(words_model):
    return ["translate", "-m", str(words_model), "--tokenized", "--device", "cpu", "--beam", "2"]


@pytest.fixture
def translate(gpudec, flags):
    """Translates the file `in`, after writing `text` there if it is given."""

    def run(*more, text=None):
        if text is not None:
            Path("in").write_bytes(text if isinstance(text, bytes) else text.encode())
        return gpudec(*flags, "-i", "in", *more)

    return run


@pytest.fixture
def searched(monkeypatch):
    """The lines that reach the search in this process, but for blank ones."""
    seen, read = [], Pipeline.read

    def spy(self, lines):
        seen.extend(filter(None, lines.texts.to_pylist()))
        return read(self, lines)

    monkeypatch.setattr(Pipeline, "read", spy)
    return seen


@pytest.fixture
def interrupt(monkeypatch):
    """`interrupt(n)` presses Ctrl-C once, in the middle of the n-th write from now."""

    def arm(writes):
        write, left = resumable.ResumableOutput.write, [writes]

        def failing(self, data, block):
            left[0] -= 1
            if not left[0]:
                self.file.write(data[: len(data) // 2])
                raise KeyboardInterrupt
            write(self, data, block)

        monkeypatch.setattr(resumable.ResumableOutput, "write", failing)

    return arm
