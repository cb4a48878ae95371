import datetime
import decimal
import sys
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from gpudec.records import parquet_sizes, parquet_writing
from tests.bulk_runs import english, files, french

OUT = ("-o", "out.parquet")
MESSAGE = pa.struct([("role", pa.string()), pa.field("text", pa.large_string(), nullable=False)])


def table(le, chat):
    return pa.table(
        {
            "a.b": pa.array([f"{le}\r\n\n{chat}", None, "", le]),
            "kind": pa.DictionaryArray.from_arrays(
                pa.array([1, 0, None, 1], pa.int8()), [le, chat], ordered=True
            ),
            "messages": pa.array(
                [[{"role": "le", "text": le}, None, {"text": chat}], None, [], [{"text": chat}]],
                pa.list_(MESSAGE),
            ),
            "pair": [{"fr": chat, "n": 1}, None, {"n": 2}, {"fr": le}],
            "two": pa.array([["le", le]] * 4, pa.list_(pa.string(), 2)),
            "names": pa.array([{"de": "le", "fr": le}] * 4, pa.map_(pa.string(), pa.string())),
            "price": [decimal.Decimal("1.50")] * 4,
            "until": [datetime.datetime(9999, 12, 31)] * 4,
            "other": ["le chat"] * 4,
        },
        metadata={"origin": "a test"},
    )


def keys(*names):
    return [word for name in names for word in ("--column", name)]


@pytest.mark.parametrize(
    "storage",
    [
        {"compression": "zstd", "row_group_size": 2},
        {
            "compression": {"other": "gzip"},
            "use_deprecated_int96_timestamps": True,
            "use_compliant_nested_type": False,
            "store_decimal_as_integer": True,
        },
    ],
)
def test_all_but_the_texts_is_as_it_was(storage, translate, monkeypatch):
    def codecs(metadata):
        groups = map(metadata.row_group, range(metadata.num_row_groups))
        return [
            (own.num_rows, [c["compression"] for c in own.to_dict()["columns"]]) for own in groups
        ]

    monkeypatch.setattr(parquet_sizes, "_MOST_BATCH_ROWS", 3)
    pq.write_table(table("le", "chat"), "in", **storage)
    pq.write_table(table("the", "cat"), "expected", **storage)
    outcome = translate(*keys("a.b", 2, "messages.*.text", "pair.fr", "two.1", "names.fr"), *OUT)
    assert (outcome.status, outcome.err) == (0, "")
    found, expected = (
        pq.ParquetFile(name, coerce_int96_timestamp_unit="us") for name in (OUT[1], "expected")
    )
    assert found.read().to_pylist() == expected.read().to_pylist()
    assert found.read()["kind"].chunk(0).dictionary.to_pylist() == ["the", "cat"]
    assert found.schema.equals(expected.schema)
    assert found.schema_arrow.equals(expected.schema_arrow, check_metadata=True)
    assert codecs(found.metadata) == codecs(expected.metadata)


def test_new_columns_stand_beside_their_sources(translate):
    pq.write_table(table("le", "chat"), "in")
    into = ("--into", "en", "--into", "en", "--into", "two_en")
    assert translate(*keys("pair.fr", "messages.*.text", "two.*"), *into, *OUT).status == 0
    found = pq.read_table(OUT[1])
    assert found.column_names == [*table("", "").column_names, "two_en"]
    assert found["pair"].to_pylist()[:2] == [{"fr": "chat", "n": 1, "en": "cat"}, None]
    assert found["messages"][3].as_py() == [{"role": None, "text": "chat", "en": "cat"}]
    assert found["two_en"][0].as_py() == ["the", "the"]


def test_pandas_reads_back_its_own_frames(gpudec, flags):
    pandas = pytest.importorskip("pandas")
    frame = pandas.DataFrame(
        {
            "text": ['le " chat', None, "le\ncafé"],
            "label": pandas.Categorical(["le", "chat", "le"], ["le", "unused", "chat"]),
            "count": pandas.array([1, None, 2**60], "Int64"),
        },
        index=pandas.Index([7, 3, 5], name="id"),
    )
    formats = {
        "parquet": (frame.to_parquet, pandas.read_parquet),
        "csv.gz": (frame.to_csv, pandas.read_csv),
        "jsonl": (
            lambda name: frame.to_json(name, orient="records", lines=True),
            lambda name: pandas.read_json(name, lines=True),
        ),
    }
    for ending, (write, read) in formats.items():
        write(f"in.{ending}")
        more = ("--field", "text", "--into", "en", "-o", f"out.{ending}")
        assert gpudec(*flags, f"in.{ending}", *more).status == 0
        found = read(f"out.{ending}")
        assert found.pop("en").fillna("").tolist() == ['the " cat', "", "the\ncoffee"]
        pandas.testing.assert_frame_equal(found, read(f"in.{ending}"))


def save(texts, **storage):
    pq.write_table(pa.table({"id": range(len(texts)), "t": texts}), "in", **storage)


def test_a_broken_run_gives_the_same_bytes(translate, interrupt, searched, monkeypatch):
    save(french(800).splitlines(), row_group_size=300)
    translate(*keys("t"), "-o", "whole")
    searched.clear()
    interrupt(3)
    assert translate(*keys("t"), *OUT).status == 130
    searched.clear()
    with monkeypatch.context() as patch:
        patch.setattr(pq.ParquetWriter, "write_table", lambda *_, **__: sys.exit(9))
        assert translate(*keys("t"), *OUT, "--resume").status == 9
    assert translate(*keys("t"), *OUT, "--resume").status == 0
    assert Path(OUT[1]).read_bytes() == Path("whole").read_bytes()
    assert pq.read_table("whole")["t"].to_pylist() == english(800).splitlines()
    assert (len(searched), files()) == (800 - 512, ["in", "out.parquet", "whole"])


def test_a_bad_row_is_named_and_then_repaired_or_copied(translate, searched):
    texts = french(300).encode().splitlines()
    save(pa.array([*texts, b"le \xff"]).view(pa.string()))
    assert "in, row 301: the text is not UTF-8" in translate(*keys("t"), *OUT).err
    save(pa.array([*texts, b"le"]).view(pa.string()), row_group_size=100)
    assert "resuming after 300" in translate(*keys("t"), *OUT, "--resume").err
    assert pq.read_table(OUT[1])["t"].to_pylist() == [*english(300).splitlines(), "the"]
    save(["le", "le " * 400_000])
    assert "the first is row 2" in translate(*keys("t"), *OUT, "--on-error", "copy").err
    assert pq.read_table(OUT[1])["t"].to_pylist() == ["the", "le " * 400_000]


@pytest.mark.parametrize("rows", [0, 50])
def test_each_shard_is_a_file_of_its_rows(rows, translate, monkeypatch):
    monkeypatch.setattr(parquet_sizes, "_MOST_BATCH_ROWS", 7)
    monkeypatch.setattr(parquet_writing, "_GROUP_BYTES", 200)
    save(pa.array(french(rows).splitlines(), pa.string()), row_group_size=20)
    for number in (1, 2):
        assert translate(*keys("t"), "--shard", f"{number}/2", "-o", number).status == 0
    found = pa.concat_tables(map(pq.read_table, "12")).to_pydict()
    assert found == {"id": list(range(rows)), "t": english(rows).splitlines()}
    assert not rows or pq.read_metadata("1").num_row_groups > 2


@pytest.mark.parametrize(
    ("more", "message"),
    [
        ((), "--column, among 'a.b', 'kind', 'messages.*.role'"),
        (keys("price"), "its type is decimal"),
        (keys("pair"), "with texts at 'pair.fr'"),
        (keys("pair.de"), "none of 'fr', 'n' are named 'de'"),
        (keys("messages.0.text"), "row 3: there is nothing at"),
        ((*keys("kind"), "--into", "other"), "a column 'other' already"),
        ((*keys("kind"), "-o", "out.csv"), "does not convert"),
        ((*keys("kind"), "-o", "out.parquet.gz"), "compressed inside"),
    ],
)
def test_a_mistake_is_explained(more, message, translate):
    pq.write_table(table("le", "chat"), "in")
    outcome = translate(*more)
    assert (outcome.status, outcome.out, files()) == (2, "", ["in"])
    assert message in outcome.err


def test_a_file_that_is_cut_off_is_called_so(translate):
    save(["le"])
    assert "damaged or cut off" in translate(*keys("t"), text=Path("in").read_bytes()[:-9]).err
