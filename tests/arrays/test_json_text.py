import json
import random

import numpy as np

from gpudec.arrays.json_text import (
    decimals,
    json_floats,
    json_integers,
    json_lists,
    json_objects,
    json_strings,
    only_where,
)
from gpudec.arrays.strings import strings


def rounded_numbers():
    generator = np.random.default_rng(0)
    values = generator.normal(size=20_000) * 10.0 ** generator.integers(-7, 20, 20_000)
    edges = [0, 1, -7, 1e-4, 9.9e-5, 1e-6, 999_999.999999, 1e6, 1e16, np.inf, -np.inf, np.nan]
    return np.concatenate([values.round(6), values.round(), edges]) + 0.0


def test_numbers_are_spelt_as_python_spells_them():
    values = rounded_numbers()
    assert json_floats(values).to_pylist() == [json.dumps(value) for value in values.tolist()]
    general = "{:.12g}".format
    assert decimals(values, general).to_pylist() == list(map(general, values.tolist()))


def test_strings_are_escaped_as_python_escapes_them():
    generator = random.Random(0)
    alphabet = [*map(chr, range(0x80)), *'\\\\""é犬😆…‧']
    texts = ["".join(generator.choices(alphabet, k=length % 9)) for length in range(2000)]
    expected = [json.dumps(text, ensure_ascii=False) for text in texts]
    assert json_strings(strings(texts)).to_pylist() == expected
    assert json_strings(strings(texts)[7:9]).to_pylist() == expected[7:9]


def test_characters_that_end_a_line_for_some_readers_are_escaped():
    assert json_strings(strings(["a\x85\u2028\u2029"])).to_pylist() == [r'"a\u0085\u2028\u2029"']


def test_a_null_leaves_its_key_out():
    lists = json_lists(json_integers(np.array([7, 8])), np.array([0, 2, 2]))
    objects = json_objects({"a": lists, "b": only_where(np.array([False, True]), "true")})
    assert objects.to_pylist() == ['{"a": [7, 8]}', '{"a": [], "b": true}']
