"""Many files, shards and repeats, with trees too."""

import gzip
import itertools
import os
import random
import time
from functools import partial
from pathlib import Path
from types import SimpleNamespace

import pyarrow as pa
import pytest
from pyarrow.compute import ascii_upper, binary_length

from gpudec.arrays.strings import BYTES
from gpudec.bulk import engine
from gpudec.bulk.blocks import BlockReader
from gpudec.bulk.reading import Reading
from gpudec.bulk.repeats import Repeats
from gpudec.bulk.run import _translated
from gpudec.records.lines import LineSource
from gpudec.stream.lines import Lines, windows_of
from gpudec.text.files import TextStream
from tests.bulk_runs import english, files, french


@pytest.fixture
def three_files():
    Path("a").write_text(french(300))
    Path("b.gz").write_bytes(gzip.compress(french(600, 200).encode()))
    Path("c").write_text("")
    return "a", "b.gz", "c"


def assert_translated(folder):
    assert files(folder) == ["a", "b.gz", "c"]
    assert Path(folder, "a").read_text() == english(300)
    assert gzip.decompress(Path(folder, "b.gz").read_bytes()).decode() == english(600, 200)
    assert Path(folder, "c").read_text() == ""


def test_a_name_that_cannot_be_written_is_refused_before_any_file(gpudec, flags, three_files):
    Path("d.lz4").write_text(french(3))
    outcome = gpudec(*flags, "-o", "en", *three_files, "d.lz4")
    assert outcome.status == 2 and "cannot write .lz4" in outcome.err
    assert not Path("en").exists()


def test_many_files_share_one_model_and_their_repeats(
    gpudec, flags, three_files, searched, monkeypatch
):
    loads, load = [], engine.load_translator
    monkeypatch.setattr(engine, "load_translator", lambda *given: loads.append(1) or load(*given))
    assert gpudec(*flags, "-o", "new/en", "-i", *three_files).status == 0
    assert_translated("new/en")
    assert (len(loads), len(searched)) == (1, 800)


def test_resuming_skips_the_files_that_are_done(gpudec, flags, three_files, searched, interrupt):
    interrupt(4)
    assert gpudec(*flags, "-o", "en", *three_files).status == 130
    searched.clear()
    assert gpudec(*flags, "-o", "en", *three_files, "--resume").status == 0
    assert_translated("en")
    assert sorted(searched) == french(600 - 256, 200 + 256).splitlines()


def test_shards_of_a_folder_take_whole_files(gpudec, flags, three_files):
    gpudec(*flags, "-o", "en", *three_files, "--shard", "2/2")
    assert files("en") == ["b.gz"]
    gpudec(*flags, "-o", "en", *three_files, "--shard", "1/2")
    assert_translated("en")
    assert "none of the 3 file(s)" in gpudec(*flags, "-o", "en", *three_files, "--shard", "4/4").err


@pytest.mark.parametrize(
    ("more", "message"),
    [
        (("a", "c"), "give -o FOLDER"),
        (("a", "c", "-o", "b.gz"), "need a folder"),
        (("a", "-o", "."), "would replace it"),
        (("a", "./a", "-o", "en"), "would be written here"),
        (("a", "missing", "-o", "en"), "no such file"),
        (("a", "c", "-o", "en", "--trees", "c"), "one input"),
        (("-o", "en/"), "has no name"),
        (("a", "--shard", "0/2"), "1/8 up to 8/8"),
        (("a", "--shard", "3/2"), "no shard"),
        (("--shard", "1/2"), "name a file"),
        (("a", "-o", "a", "--shard", "1/2"), "replace the whole input"),
        (("a", "--device", "cpu,gpu"), "no devices"),
    ],
)
def test_a_mistake_is_refused_before_anything_is_written(more, message, gpudec, flags, three_files):
    outcome = gpudec(*flags, *more)
    assert (outcome.status, files()) == (2, list(three_files))
    assert message in outcome.err


@pytest.mark.parametrize(("lines", "count"), [(700, 3), (2, 4)])
def test_shards_add_up_to_the_whole_with_its_line_numbers(lines, count, translate):
    more = ("--format", "moses", "--n-best", 2)
    text = "".join(french(1, number % 50) for number in range(lines))
    whole = translate(*more, text=text).out
    numbers = [int(line.split()[0]) for line in whole.splitlines()]
    assert [number for number, _ in itertools.groupby(numbers)] == list(range(lines))
    assert len(numbers) > lines
    shards = [translate(*more, "--shard", f"{i + 1}/{count}").out for i in range(count)]
    assert "".join(shards) == whole
    assert max(map(len, shards)) < 0.6 * len(whole)


def test_a_repeated_line_is_searched_once(translate, searched):
    numbers = random.Random(0).choices(range(40), k=3000)
    outcome = translate(text="".join(french(1, number) for number in numbers))
    assert outcome.out == "".join(english(1, number) for number in numbers)
    assert len(searched) == 40


@pytest.mark.parametrize("hashes_clash", [False, True])
def test_repeats_are_remembered_within_a_bound_and_frequent_ones_for_ever(
    hashes_clash, monkeypatch
):
    if hashes_clash:
        monkeypatch.setattr(
            "gpudec.bulk.repeats.hashes_of", lambda keys: binary_length(keys).to_numpy()
        )
    repeats, rng, translated, plans = Repeats(20_000), random.Random(0), [], []
    for _ in range(300):
        texts = ["often", *(f"line {rng.randrange(2000)}" * rng.randrange(3) for _ in range(9))]
        plans.append((texts, repeats.plan(Lines.of(texts))))
        while len(plans) > rng.randrange(5):  # the writer lags behind the reader
            texts, plan = plans.pop(0)
            translated += plan.lines.texts.to_pylist()
            outputs = plan.complete(ascii_upper(plan.lines.texts))
            assert outputs.to_pylist() == list(map(str.upper, texts))
        assert len(repeats._newer.keys.array) + len(repeats._older.keys.array) < 330
    assert translated.count("often") == 1
    assert len(translated) > len(set(translated))


def test_endless_repeats_are_read_only_a_bounded_way_ahead():
    echo = partial(engine.in_windows, windows=windows_of(1, 4, 256), work=lambda own, _: own.texts)
    read = itertools.count()
    source = LineSource(TextStream(os.devnull, None))
    source._records = lambda: (pa.array(["x" * 60] * 256, BYTES) for _ in read)
    blocks = BlockReader(source, Reading(), engine.JobSpec(Path())).blocks(None, 256)
    translated = _translated(blocks, Repeats(1 << 20), SimpleNamespace(outputs=echo))
    assert next(translated)[1].to_pylist() == ["x" * 60] * 256
    time.sleep(0.1)
    translated.close()
    assert next(read) < 150


def test_trees_stay_with_their_lines(translate, interrupt, searched, monkeypatch):
    monkeypatch.setattr("gpudec.bulk.blocks._FIRST_CANDIDATES", 1)
    trees = ["(S (A (X {}) (X le)) (X chat))", "(S (X {}) (A (X le) (X chat)))"]
    numbers = [number % 3 for number in range(12)]
    text = "".join(f"{number} le chat\n\n" for number in numbers)
    Path("trees").write_text("".join(f"{trees[i % 2].format(n)}\n" for i, n in enumerate(numbers)))
    more = ("--constraint", "ist", "--trees", "trees", "--format", "moses", "--n-best", 6)
    more += ("--beam", 20, "--threshold", "inf", "--distortion-limit", -1)
    whole = translate(*more, text=text).out
    assert len(searched) == 6
    for place, number in enumerate(numbers):
        fields = [line.split(" ||| ") for line in whole.splitlines()]
        found = {text for line, text, *_ in fields if line == str(2 * place)}
        # Each of these orders is allowed by one of the trees only.
        assert (f"the {number} cat" in found) == (place % 2 == 0)
        assert (f"{number} cat the" in found) == (place % 2 == 1)
    assert "".join(translate(*more, "--shard", f"{i}/5").out for i in range(1, 6)) == whole
    interrupt(8)
    translate(*more, "-o", "out")
    assert "resuming after 7 lines" in translate(*more, "-o", "out", "--resume").err
    assert Path("out").read_text() == whole
    assert "before this tree" in translate(*more, text="0 le chat\n").err


def test_a_folder_keeps_its_tree_and_leaves_out_what_is_foreign(gpudec, flags):
    contents = {"a.jsonl": '{"t":"le"}\n', "x=1/b.csv": "t\nle\n", "x=1/empty.jsonl": ""}
    foreign = {"README.md": "le\n", "_SUCCESS": "", "p.png": "\x89PNG\0", ".git/c.jsonl": "?"}
    for name, text in (contents | foreign).items():
        Path("in", name).parent.mkdir(parents=True, exist_ok=True)
        Path("in", name).write_text(text)
    Path("in/x=1/circle").symlink_to("..")
    for _ in range(2):  # the second run finds the first one's output in its input
        outcome = gpudec(*flags, "in", "--field", "t", "-o", "in/en")
        assert "3 file(s) of other kinds are left out: 'README.md', '_SUCCESS'" in outcome.err
        found = [
            path for path in Path("in/en").rglob("*") if path.name[0] != "." and path.is_file()
        ]
        found = {str(path.relative_to("in/en")): path.read_text() for path in found}
        assert found == {name: text.replace("le", "the") for name, text in contents.items()}
    assert "would replace it" in gpudec(*flags, "in", "--field", "t", "-o", "in").err
    assert "this is JSON Lines" in gpudec(*flags, "in", "-o", "en").err
    assert gpudec(*flags, "in/en", "in/a.jsonl", "--field", "t", "-o", "both").status == 0
    assert (files("both"), files("both/en")) == (["a.jsonl", "en"], ["a.jsonl", "x=1"])
