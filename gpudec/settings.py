"""Frozen settings objects, filled from TOML tables and `--set KEY=VALUE`.

A settings class is a frozen dataclass whose fields are bool, int, float, str, a Literal, a tuple of
one of those, or another settings class. Its `__post_init__` checks ranges with `require`.
"""

import dataclasses
import math
import tomllib
from collections.abc import Iterable, Iterator, Mapping
from difflib import get_close_matches
from typing import Any, Literal, TypeVar, get_args, get_origin, get_type_hints

from gpudec.errors import UserError, shown

Settings = TypeVar("Settings")

_DEEPEST = 8  # tables or lists inside each other; no setting needs more than three
_MOST_BITS = 2000  # far beyond any float

_TYPE_NAMES = {bool: "true or false", int: "a whole number", float: "a number", str: "text"}


def require(holds: bool, key: str, value: object, rule: str) -> None:
    """Refuse a setting whose value breaks `rule`, as in `require(n > 0, "beam", n, "positive")`."""
    if not holds:
        raise UserError(f"{key} is {shown(value)}, but must be {rule}")


def require_within(settings: Any, ranges: Mapping[str, tuple[float, float]]) -> None:
    """Refuse a setting that lies outside its least and its greatest value."""
    for key, (least, most) in ranges.items():
        value = getattr(settings, key)
        require(least <= value <= most, key, value, f"from {least:,} to {most:,}")


def parse_assignments(assignments: Iterable[str]) -> dict[str, Any]:
    """Turn `KEY=VALUE` strings into values: TOML where that parses, else plain text."""
    values = {}
    for assignment in assignments:
        key, equals, text = assignment.partition("=")
        if not equals or not key.strip():
            raise UserError(
                f"--set takes KEY=VALUE, such as beam=50, and got {shown(assignment)!r}"
            )
        try:
            values[key.strip()] = tomllib.loads(f"value = {text}")["value"]
        except (ValueError, RecursionError):
            values[key.strip()] = text.strip()
    return values


def updated(settings: Settings, values: Mapping[str, Any]) -> Settings:
    """A copy of `settings` with `values`, which may be nested tables or dotted keys.

    A key may leave out its section where only one section has it.
    """
    known = list(flatten(as_table(settings)))
    changes = {_full_key(key, known): value for key, value in flatten(values).items()}
    return _replaced(settings, changes, "")


def as_table(settings: Any) -> dict[str, Any]:
    """The settings as nested dictionaries."""
    return dataclasses.asdict(settings)


def flatten(table: Mapping[str, Any]) -> dict[str, Any]:
    """Nested tables as one dictionary with dotted keys."""
    for key, value in table.items():
        _check_size(key, value, 0)
    return dict(_leaves(table, ""))


def _check_size(key: str, value: Any, depth: int) -> None:
    """Python can neither walk nor print what is refused here."""
    if depth > _DEEPEST:
        raise UserError(f"{shown(key)} is nested too deeply: write it as in lm.order = 4")
    if isinstance(value, int) and value.bit_length() > _MOST_BITS:
        raise UserError(f"{shown(key)} has a number of hundreds of digits: give a smaller one")
    if isinstance(value, Mapping | list | tuple):
        for item in value.values() if isinstance(value, Mapping) else value:
            _check_size(key, item, depth + 1)


def _leaves(table: Mapping[str, Any], prefix: str) -> Iterator[tuple[str, Any]]:
    for key, value in table.items():
        if isinstance(value, Mapping):
            yield from _leaves(value, f"{prefix}{key}.")
        else:
            yield f"{prefix}{key}".replace("-", "_"), value


def _full_key(key: str, known: list[str]) -> str:
    if key in known:
        return key
    matches = [name for name in known if name.endswith(f".{key}")]
    if len(matches) == 1:
        return matches[0]
    if matches:
        raise UserError(f"the setting {key} is ambiguous: write {' or '.join(matches)}")
    by_last_part = {name.rpartition(".")[2]: name for name in known}
    close = get_close_matches(key.rpartition(".")[2], by_last_part, 1)
    cure = f"did you mean {by_last_part[close[0]]}?" if close else _choices(key, known)
    raise UserError(f"there is no setting {shown(key)}: {cure}")


def _choices(key: str, known: list[str]) -> str:
    """A recipe has a hundred settings, so only the key's own section, or else the sections."""
    section = f"{key.partition('.')[0]}."
    names = [name for name in known if name.startswith(section)]
    names = names or [name.partition(".")[0] + ".*" * ("." in name) for name in known]
    return f"use one of {', '.join(dict.fromkeys(names))}"


def _replaced(settings: Any, changes: Mapping[str, Any], prefix: str) -> Any:
    fields = {}
    hints = get_type_hints(type(settings))
    for field in dataclasses.fields(settings):
        key, current = prefix + field.name, getattr(settings, field.name)
        if dataclasses.is_dataclass(current):
            fields[field.name] = _replaced(current, changes, f"{key}.")
        elif key in changes:
            fields[field.name] = _checked(key, changes[key], hints[field.name])
    return dataclasses.replace(settings, **fields)


def _checked(key: str, value: Any, kind: Any) -> Any:
    if get_origin(kind) is Literal:
        choices = get_args(kind)
        require(value in choices, key, repr(value), f"one of {', '.join(map(str, choices))}")
        return value
    if get_origin(kind) is tuple:
        require(isinstance(value, list | tuple), key, repr(value), "a list, such as [1, 2]")
        return tuple(_checked(key, item, get_args(kind)[0]) for item in value)
    # JSON has no infinity, so model.json spells it as text.
    if kind is float and (type(value) is int or value == "inf"):
        value = float(str(value))  # which is infinite where float() would overflow
    is_nan = isinstance(value, float) and math.isnan(value)
    require(type(value) is kind and not is_nan, key, repr(value), _TYPE_NAMES[kind])
    return value
