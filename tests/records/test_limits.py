"""Small files that unpack to gigabytes are refused by a process that has no room for that."""

import subprocess
import sys

import pyarrow as pa
import pyarrow.parquet as pq

from gpudec.records import parquet_sizes
from gpudec.records.layout import Selection
from gpudec.records.parquet import ParquetSource
from gpudec.text.encodings import zstd

# The cap is on what is added to a process that has read a small file, which varies by machine.
CAPPED = """
import re, resource, sys
from gpudec.errors import UserError
from gpudec.records.columns import read_columns

list(read_columns("small.parquet", ["t"]))
used = int(re.search(r"VmData:\\s*(\\d+)", open("/proc/self/status").read())[1]) << 10
resource.setrlimit(resource.RLIMIT_DATA, (used + (200 << 20), resource.RLIM_INFINITY))
for name in sys.argv[1:]:
    try:
        list(read_columns(name, ["t"]))
    except UserError as error:
        print(error)
"""


def repeated(text, rows):
    return pa.DictionaryArray.from_arrays(pa.repeat(pa.scalar(0, pa.int8()), rows), [text])


def test_what_unpacks_past_a_limit_is_refused_in_little_memory(tmp_path):
    def save(name, column):
        table = pa.table({"t": pa.repeat("a", len(column)), "other": column})
        pq.write_table(
            table, tmp_path / name, compression="zstd", write_statistics=False, store_schema=False
        )

    save("small.parquet", repeated("a", 1))
    save("repeats.parquet", repeated("a" * 900_000, 10_000))
    save("cell.parquet", repeated("a" * (65 << 20), 1))
    endless = zstd.compress(b"t" * (1 << 22)) * 2000
    (tmp_path / "line.jsonl.zst").write_bytes(endless)
    (tmp_path / "row.csv.zst").write_bytes(zstd.compress(b"t\n") + endless)
    # A frame's header that asks for a window of 2 GB.
    (tmp_path / "window.jsonl.zst").write_bytes(b"\x28\xb5\x2f\xfd\x00\xa8\x09\x00\x00a")
    expected = {
        "repeats.parquet": "over 1,000 times its size",
        "cell.parquet": "over 64 MB each",
        "line.jsonl.zst": "over 1 MB long",
        "row.csv.zst": "over 16 MB long",
        "window.jsonl.zst": "window of over 128 MB",
    }
    command = [sys.executable, "-c", CAPPED, *expected]
    errors = subprocess.check_output(command, cwd=tmp_path, text=True).splitlines()
    for error, (name, reason) in zip(errors, expected.items(), strict=True):
        assert error.startswith(name) and reason in error


def test_a_batch_has_room_for_the_longest_entry_of_a_dictionary(tmp_path, monkeypatch):
    monkeypatch.setattr(parquet_sizes, "_MOST_BATCH_BYTES", 1 << 20)
    texts = [str(number) for number in range(2000)] + ["a" * 100_000] * 50
    pq.write_table(pa.table({"t": texts}), tmp_path / "in")
    batches = list(ParquetSource(tmp_path / "in", Selection(("t",))).batches([0]))
    assert max(batch.nbytes for batch in batches) <= 1 << 20
    assert len(batches) == 205
