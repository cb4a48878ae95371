"""JSON for many values at once, spelt as Python's `json` spells it."""

import json
from collections.abc import Callable, Mapping, Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from gpudec.arrays.strings import Strings, buffers_of, concatenated, joined, scalar, strings

# The backslash comes first, or it would be escaped again in the escapes before it.
_ESCAPES = {c: json.dumps(c)[1:-1].encode() for c in ("\\", '"', *map(chr, range(0x20)))}
# JSON allows these as they are, but many readers end a line at them.
_ESCAPES |= {c: json.dumps(c)[1:-1].encode() for c in "\x85\u2028\u2029"}
# Between these, Arrow and Python write the same digits for a number of six decimals.
_LEAST_PLAIN, _MOST_PLAIN = 1e-4, 1e6


def json_strings(texts: Strings) -> Strings:
    return concatenated('"', json_escaped(texts), '"')


def json_escaped(texts: Strings) -> Strings:
    is_present = np.zeros(256, bool)
    is_present[buffers_of(texts)[0]] = True
    for character, escape in _ESCAPES.items():
        if is_present[list(character.encode())].all():
            texts = pc.replace_substring(texts, character, escape)
    return texts


def json_names(names: Sequence[str], choices: np.ndarray) -> Strings:
    return json_strings(strings(names)).take(choices.astype(np.int64))


def json_integers(values: np.ndarray) -> Strings:
    return pa.array(values).cast(pa.large_string())


def rounded(values: np.ndarray) -> np.ndarray:
    """Scores as users see them. The search adds in float32, so further digits are noise."""
    return values.round(6) + 0.0  # adding zero turns -0.0 into 0.0


def json_floats(values: np.ndarray) -> Strings:
    """For `rounded` values."""
    texts = decimals(values, json.dumps)
    is_whole = (values == np.trunc(values)) & (np.abs(values) < _MOST_PLAIN)
    return concatenated(texts, pc.if_else(pa.array(is_whole), scalar(".0"), scalar("")))


def decimals(values: np.ndarray, spell: Callable[[float], str]) -> Strings:
    """Rounded values with no needless zeros. `spell` writes the rare tiny and huge ones."""
    texts, sizes = pa.array(values).cast(pa.large_string()), np.abs(values)
    is_rare = (sizes != 0) & ~((sizes >= _LEAST_PLAIN) & (sizes < _MOST_PLAIN))
    if not is_rare.any():
        return texts
    rare, places = np.unique(values[is_rare], return_inverse=True)
    spelt = strings(list(map(spell, rare.tolist()))).take(places)
    return pc.replace_with_mask(texts, pa.array(is_rare), spelt)


def json_lists(items: Strings, offsets: np.ndarray) -> Strings:
    """A list for each row of items."""
    return concatenated("[", joined(items, offsets, ", "), "]")


def json_tuples(columns: Sequence[Strings]) -> Strings:
    """A list for each row, with an item from each column."""
    parts: list[Strings | str] = [part for column in columns for part in (", ", column)]
    return concatenated("[", *parts[1:], "]")


def json_pairs(pairs: np.ndarray) -> Strings:
    """For integers of shape [pair, 2]."""
    return json_tuples([json_integers(pairs[:, 0]), json_integers(pairs[:, 1])])


def json_objects(members: Mapping[str, Strings]) -> Strings:
    """An object for each row. A null leaves its key out, but the first key must have none."""
    parts: list[Strings | str] = []
    for key, values in members.items():
        name = f"{', ' if parts else '{'}{json.dumps(key, ensure_ascii=False)}: "
        if values.null_count:
            parts += [pc.if_else(values.is_valid(), scalar(name), scalar("")), values]
        else:
            parts += [name, values]
    return concatenated(*parts, "}")


def only_where(is_kept: np.ndarray, values: Strings | str) -> Strings:
    """The values, with nulls for the rest."""
    kept = scalar(values) if isinstance(values, str) else values
    return pc.if_else(pa.array(is_kept), kept, pa.scalar(None, pa.large_string()))
