"""Where a confidence stands in each format. The outputs stand for an engine's."""

import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from gpudec.arrays.strings import strings
from gpudec.bulk.texts import TextLines
from gpudec.records.kinds import Kind
from gpudec.records.layout import Selection
from gpudec.records.sources import open_source
from gpudec.text.files import TextStream

OUTPUTS = {"": "1.0\t", "a": "0.2\tA", "bbb": "0.6\tB"}


def filled(path, kind, *keys):
    source = open_source(TextStream(path, None), kind, Selection(keys, has_confidence=True))
    (records,) = source
    found = source.find(records, 0)
    texts = TextLines.of(found.texts, len(records))
    outputs = strings([OUTPUTS[line] for line in texts.lines.to_pylist()])
    return found.filled(texts.translations(outputs, has_confidence=True)).to_pylist()


@pytest.mark.parametrize(
    ("kind", "keys", "text", "expected"),
    [
        ("csv", ["t"], 't,u\n"a\n\nbbb",\n', 't,u,confidence\n"A\n\nB",,0.5\n'),
        (
            "jsonl",
            ["t", "l.*"],
            '{"t":"a","l":["bbb",null]}',
            '{"t":"A","l":["B",null],"t_confidence":0.2,"l_confidence":[0.6,null]}',
        ),
        (
            "po",
            [],
            'msgid "a"\nmsgstr ""\n',
            '# confidence: 0.2\n#, fuzzy\nmsgid "a"\nmsgstr "A"\n',
        ),
    ],
)
def test_a_text_s_confidence_is_the_mean_over_its_bytes(kind, keys, text, expected, tmp_path):
    (tmp_path / "in").write_text(text)
    assert b"".join(filled(tmp_path / "in", Kind(kind), *keys)).decode() == expected


def test_a_null_has_no_confidence(tmp_path):
    pq.write_table(pa.table({"t": pa.array(["a", None], pa.string_view())}), tmp_path / "in")
    found = filled(tmp_path / "in", Kind.PARQUET, "t")
    assert found == [{"t": "A", "confidence": 0.2}, {"t": None, "confidence": None}]
