"""weights.toml: a model's feature weights, by name, for people and the tuner to rewrite."""

import re
import tomllib
from collections.abc import Mapping
from difflib import get_close_matches
from pathlib import Path
from typing import Any

from gpudec.errors import UserError
from gpudec.model.features import LIST_FEATURES
from gpudec.model.formats.config_lines import read_config_lines
from gpudec.model.model import Weights
from gpudec.text.files import open_output

_HEADER = "# A translation's score is the sum of its feature values, each times its weight.\n"
_LARGEST = 10_000
WEIGHT_RULE = f"a finite number from -{_LARGEST:,} to {_LARGEST:,}"


def is_weight(value: Any) -> bool:
    """Whether this is a number small enough for scores to be added in 32 bits."""
    return type(value) in (int, float) and abs(value) <= _LARGEST


def write_weights(weights: Weights, path: Path) -> None:
    lines = [_HEADER]
    for name, values in weights.items():
        numbers = [float(value) for value in values]
        if not all(map(is_weight, numbers)):
            raise ValueError(f"the weights of {name} are not finite: {numbers}")
        is_list = name in LIST_FEATURES or len(numbers) != 1
        lines.append(f"{name} = {numbers if is_list else numbers[0]}\n")
    with open_output(path) as file:
        file.write("".join(lines).encode())


def read_weights(path: Path, sizes: Mapping[str, int]) -> Weights:
    """The weights in the file's order. `sizes` has the features that the model can have."""
    # Text that was copied from a web page has no-break spaces, which TOML refuses.
    lines = [line.replace("\xa0", " ") for line in read_config_lines(path)]
    weights = {}
    for name, value in _parse(lines, path).items():
        values = value if isinstance(value, list) else [value]
        if problem := _problem(name, values, sizes):
            raise UserError(problem, path, _line_of(name, lines))
        weights[name] = tuple(map(float, values))
    if not weights:
        raise UserError("there are no weights: restore the file, with lines like lm = 0.5", path)
    return weights


def _parse(lines: list[str], path: Path) -> dict[str, Any]:
    try:
        return tomllib.loads("\n".join(lines))
    except (ValueError, RecursionError) as error:
        place = re.search(r"at line (\d+)", str(error))
        raise UserError(
            f"this is not TOML ({str(error).partition(' (at ')[0]}): "
            "name each feature once, as in lm = 0.5 or translation = [0.2, 0.1]",
            path,
            int(place[1]) if place else len(lines),
        ) from None


def _problem(name: str, values: list[Any], sizes: Mapping[str, int]) -> str | None:
    if name not in sizes:
        close = get_close_matches(name, sizes, 1)
        cure = f"did you mean {close[0]}?" if close else f"use one of {', '.join(sizes)}"
        return f"this model has no feature {name[:40]!r}: {cure}"
    if len(values) != sizes[name]:
        seen = f"{name} needs {sizes[name]} weight(s) and has {len(values)}"
        return f"{seen}: give one for each of its scores"
    for value in values:
        if not is_weight(value):
            return f"{name} has {value!r:.40}, which is not {WEIGHT_RULE}: write one such as 0.25"
    return None


def _line_of(name: str, lines: list[str]) -> int | None:
    key = re.compile(rf"""[\s\["']*{re.escape(name)}["']?\s*[=.\]]""")
    return next((number for number, line in enumerate(lines, 1) if key.match(line)), None)
