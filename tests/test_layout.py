"""The source tree keeps the shape that docs/internals/architecture.md describes."""

import ast
from collections import Counter
from pathlib import Path

from gpudec.systems.registry import all_systems

ROOT = Path(__file__).parents[1]
MOST_FILES = 20
MAY_NAME_SYSTEMS = ("gpudec/systems/", "kernels/systems/", "gpudec/model/formats/systems.py")
NAMESAKES = {
    ("gpudec/text/languages.py", "phrase"),  # a word in a header
    ("gpudec/train/extract/settings.py", "phrase"),  # a grammar
    ("gpudec/model/formats/moses/features.py", "phrase"),  # a kind of reordering model
}


def source_files(*folders):
    paths = (path for folder in folders for path in (ROOT / folder).rglob("*"))
    return [path for path in paths if path.is_file() and "__pycache__" not in path.parts]


def test_no_source_folder_has_over_20_files():
    files = source_files("gpudec", "kernels", "configs", "scripts")
    counts = Counter(path.parent.relative_to(ROOT).as_posix() for path in files)
    assert counts["gpudec/systems/phrase"] > 1
    assert {folder: count for folder, count in counts.items() if count > MOST_FILES} == {}


def test_each_system_has_a_folder_on_both_sides():
    host, device = (
        {path.parent.name for path in (ROOT / side / "systems").glob("*/__init__.py")}
        for side in ("gpudec", "kernels")
    )
    assert host == device > {"phrase"}


def test_no_system_is_named_outside_its_folder():
    names = {system.name for system in all_systems()}
    found = {
        (path.relative_to(ROOT).as_posix(), node.value)
        for path in source_files("gpudec", "kernels")
        if path.suffix == ".py"
        for node in ast.walk(ast.parse(path.read_bytes()))
        if isinstance(node, ast.Constant) and node.value in names
    }
    assert ("gpudec/systems/hiero/__init__.py", "hiero") in found
    assert {each for each in found if not each[0].startswith(MAY_NAME_SYSTEMS)} <= NAMESAKES
