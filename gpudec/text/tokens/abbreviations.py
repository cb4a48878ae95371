"""The words whose period ends no sentence: Moses's lists, as sacremoses keeps them."""

import runpy
from functools import cache
from importlib.util import find_spec
from pathlib import Path
from typing import NamedTuple

_BEFORE_NUMBER = "#NUMERIC_ONLY#"
# Common in several languages, and missing from some of the lists.
_EVERYWHERE = (
    "Ave", "Fig", "Fr", "Ft", "Mt", "Sept", "Str", "Vol",
    "approx", "bzw", "ca", "cf", "ggf", "ibid", "inkl", "vgl", "vols",
)  # fmt: skip


class Abbreviations(NamedTuple):
    words: frozenset[str]
    labels: frozenset[str]  # in small letters: abbreviations before a number only


@cache
def listed_abbreviations(language: str) -> Abbreviations:
    """Those of a language, and those of English, which turn up in the text of most."""
    lines = [line.strip() for code in {"en", language} for line in _list_of(code).splitlines()]
    entries = [line for line in lines if line and not line.startswith("#")]
    labels = {entry.split()[0].lower() for entry in entries if _BEFORE_NUMBER in entry}
    words = {entry for entry in entries if entry.split()[0].lower() not in labels}
    return Abbreviations(frozenset(words).union(_EVERYWHERE), frozenset(labels))


def _list_of(language: str) -> str:
    return _lists().get(f"nonbreaking_prefix.{language}", "")


@cache
def _lists() -> dict[str, str]:
    """Read without importing sacremoses, which takes half a second."""
    spec = find_spec("sacremoses")
    assert spec and spec.origin
    folder = Path(spec.origin).parent
    if (module := folder / "_data_nonbreaking_prefixes.py").is_file():
        return runpy.run_path(str(module))["NONBREAKING_PREFIXES"]
    files = (folder / "data" / "nonbreaking_prefixes").iterdir()  # before version 0.2
    return {file.name: file.read_text(encoding="utf-8") for file in files}
