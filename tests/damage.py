"""Damaging files at random, and what a reader then owes its user.

GPUDEC_TEST_EFFORT=100 multiplies the number of examples, for a search that is longer than CI's.
"""

import copy
import os
import re
from contextlib import contextmanager
from pathlib import Path

from hypothesis import HealthCheck, Phase, settings
from hypothesis import strategies as st

from gpudec.errors import UserError

ODD_TOKENS = [
    *("", " ", "\t", "\n", "\n\n", "\r", "\0", "\x0c", "\xa0", "\u2028", "\u3000", "\ufeff", "é"),
    *("0", "1", "2", "-1", "-0", "+1", "1.", ".5", "0,5", "0x1f", "1_0", "²", "٣", "1e", "-"),
    *("2147483648", "9" * 20, "9" * 400, "9" * 5000, "x" * 300, "1e38", "-1e29", "1e999", "1e-45"),
    *("nan", "inf", "-inf", "true", "none", "_", "=", "#", '"', "'", "\\", "/", "..", "{}", "[]"),
    *("(", ")", "[", "]", "|", "|||", "[" * 3000, "(" * 3000, "<s>", "</s>", "<unk>", "&#0;"),
]
ODD_VALUES = [
    *(None, True, 0, -1, 1, 3, 2**31, 10**30, 10**400, 0.5, 1e39, float("nan"), float("inf")),
    *("", "inf", "x", "a b\n", "\0", "\udc80", "x" * 300, "..", "../model.json", "model.json"),
    *([], [1], [""], [[]], {}, {"a": 1}, {"\udc80": {}}),
]

_PIECE = re.compile(rb"(\|\|\||[ \t\n=,()\[\]]|(?<=[0-9])-)")


def examples(count):
    return settings(
        max_examples=count * int(os.environ.get("GPUDEC_TEST_EFFORT", 1)),
        phases=[Phase.generate],  # An example is a seed, which cannot be shrunk.
        suppress_health_check=[HealthCheck.function_scoped_fixture, HealthCheck.too_slow],
    )


# Hypothesis favours small numbers, which would leave most of a file untouched.
chances = st.randoms(use_true_random=True)


def damaged_text(clean, *own_tokens):
    """The bytes of `clean` after one to three edits, which may bring in the format's own tokens."""

    def edited(chance):
        data = clean.encode()
        for _ in range(chance.choice([1, 1, 2, 3])):
            edit = chance.choice([_edit_piece, _edit_piece, _edit_piece, _edit_line, _edit_byte])
            data = edit(data, chance, own_tokens)
        return data

    return chances.map(edited)


def _edit_piece(data, chance, own_tokens):
    pieces = [piece for piece in _PIECE.split(data) if piece] or [b""]
    new = chance.choice(chance.choice([ODD_TOKENS, own_tokens or ODD_TOKENS])).encode()
    new = chance.choice([new, new, new + b" ", chance.choice(pieces), b""])
    filled = [place for place, piece in enumerate(pieces) if piece.strip()] or [0]
    place = chance.choice(chance.choice([filled, filled, range(len(pieces))]))
    pieces[place] = chance.choice([new, new, new + pieces[place]])
    return b"".join(pieces)


def _edit_line(data, chance, _):
    lines = data.split(b"\n")
    line = lines.pop(chance.randrange(len(lines)))
    for _ in range(chance.randrange(3)):
        lines.insert(chance.randint(0, len(lines)), line)
    return b"\n".join(lines)


def _edit_byte(data, chance, _):
    place = chance.randint(0, len(data))
    return data[:place] + chance.choice([b"", chance.randbytes(1) + data[place + 1 :]])


def damaged_value(value, chance):
    """A copy of a JSON value in which one item or key, at any depth, is odd or gone."""
    if not (isinstance(value, dict | list) and value) or chance.random() < 0.1:
        return copy.deepcopy(chance.choice(ODD_VALUES))
    value = value.copy()
    key = chance.choice(list(value) if isinstance(value, dict) else range(len(value)))
    if chance.random() < 0.8:
        value[key] = damaged_value(value[key], chance)
    elif isinstance(value, dict) and chance.random() < 0.5:
        value[chance.choice([odd for odd in ODD_VALUES if isinstance(odd, str)])] = value.pop(key)
    else:
        del value[key]
    return value


@contextmanager
def clear_error_or_none(folder, counts_lines=True):
    """An error must name a place in `folder`, and say briefly what was seen and what cures it."""
    try:
        yield
    except UserError as error:
        message = str(error)
        assert str(folder) in message
        if counts_lines and error.line is not None:
            data = Path(error.file).read_bytes()
            assert 1 <= error.line <= data.count(b"\n") + data.count(b"\r") + 1
        said = re.sub(rf"{re.escape(str(folder))}\S*( line \d+)?:?", "", message)
        assert re.search(r"[^ ][:;] \S|, but must be ", said), "there is no cure"
        assert len(said) < 600 and "\n" not in said
