"""The JSON that describes a model, in its own folder and beside an exported moses.ini."""

import json
import math
import re
from collections.abc import Collection, Mapping
from pathlib import Path
from typing import Any

from gpudec.errors import UserError
from gpudec.model.model import Model
from gpudec.text.files import open_output, read_lines
from gpudec.text.tokenizer_files import load_tokenizer, save_tokenizer

FORMAT_VERSION = 2
DAMAGED = "the file is damaged, so copy the model again or rebuild it"

_SIDES = ("source", "target")
_FILE_NAME = re.compile(r"\w[\w.-]{0,99}", re.ASCII)
_DEEPEST = 32
_FIELDS = {"languages": dict, "tokenizers": dict, "settings": dict, "provenance": dict}


def describe(model: Model, kind: str, folder: Path) -> dict[str, Any]:
    """All but tensors and weights. The tokenizers write their files in `folder`."""
    tokenizers = zip(_SIDES, (model.source_tokenizer, model.target_tokenizer), strict=True)
    return {
        "format": kind,
        "format_version": FORMAT_VERSION,
        "languages": {"source": model.source_language, "target": model.target_language},
        "tokenizers": {
            side: None if tokenizer is None else save_tokenizer(tokenizer, folder, side)
            for side, tokenizer in tokenizers
        },
        "settings": model.search,
        "provenance": model.provenance,
    }


def described_fields(
    document: Mapping[str, Any], path: Path, own_files: Collection[str]
) -> dict[str, Any]:
    """The inverse of `describe`, as fields of a `Model`. Only `own_files` are read."""
    settings = document["settings"].items()
    fields = {
        "search": {key: math.inf if value == "inf" else value for key, value in settings},
        "search_file": path,
        "provenance": document["provenance"],
    }
    for side in _SIDES:
        language, tokenizer = document["languages"].get(side), document["tokenizers"].get(side)
        if not isinstance(language, str | None) or not isinstance(tokenizer, dict | None):
            raise UserError(f"the {side} language or tokenizer is not valid: {DAMAGED}", path)
        fields[f"{side}_language"] = language
        if tokenizer is not None:
            names = tokenizer.get("files")
            if not isinstance(names, dict) or not all(n in [*own_files] for n in names.values()):
                seen = f"the {side} tokenizer's files are not among the model's"
                raise UserError(f"{seen}: {DAMAGED}", path)
            fields[f"{side}_tokenizer"] = load_tokenizer(path.parent, tokenizer)
    return fields


def is_file_name(name: Any) -> bool:
    """Whether this can only be a file that lies beside the description."""
    return isinstance(name, str) and _FILE_NAME.fullmatch(name) is not None


def to_json(document: Any) -> str:
    """Strict JSON, in which infinity is the text "inf"."""
    text = json.dumps(_finite(document), indent=2, ensure_ascii=False, allow_nan=False)
    # A file name that is not UTF-8 holds lone surrogates, which JSON's escapes can carry.
    return text.encode(errors="backslashreplace").decode()


def write_document(document: Mapping[str, Any], path: Path) -> None:
    with open_output(path) as file:
        file.write(f"{to_json(document)}\n".encode())


def read_document(path: Path, kind: str, own_fields: Mapping[str, type]) -> dict[str, Any]:
    """A description of this kind, checked to have the common fields and `own_fields`."""
    document = _read_json(path)
    if not isinstance(document, dict) or document.get("format") != kind:
        raise UserError(f'"format" is not "{kind}": name a model that gpudec wrote', path)
    version = document.get("format_version")
    if isinstance(version, int) and version > FORMAT_VERSION:
        seen = f"this is format version {version}, and this gpudec reads up to {FORMAT_VERSION}"
        raise UserError(f"{seen}: upgrade gpudec", path)
    if type(version) is not int or version < 1:
        raise UserError(f'"format_version" is not a number from 1 up: {DAMAGED}', path)
    for name, expected in {**_FIELDS, **own_fields}.items():
        if not isinstance(document.get(name), expected):
            raise UserError(f'"{name}" is missing or of the wrong type: {DAMAGED}', path)
    return document


def _read_json(path: Path) -> Any:
    try:
        document = json.loads("\n".join(read_lines(path)))
    except json.JSONDecodeError as error:
        cure = f"if you edited it, mend the line; else {DAMAGED}"
        raise UserError(f"this is not JSON ({error.msg}): {cure}", path, error.lineno) from None
    except UserError as error:
        if error.line is None:
            raise
        cure = f"if you edited it, save it as UTF-8; else {DAMAGED}"
        raise UserError(f"this is not UTF-8 text: {cure}", path, error.line) from None
    except (ValueError, RecursionError):
        raise UserError(f"a value is too long or too deep: {DAMAGED}", path) from None
    if not _is_within(document, _DEEPEST):
        raise UserError(f"values are nested over {_DEEPEST} deep: {DAMAGED}", path)
    return document


def _is_within(value: Any, depth: int) -> bool:
    items = value.values() if isinstance(value, dict) else value if isinstance(value, list) else ()
    return all(depth > 0 and _is_within(item, depth - 1) for item in items)


def _finite(value: Any) -> Any:
    if isinstance(value, Mapping):
        return {key: _finite(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_finite(item) for item in value]
    return str(value) if isinstance(value, float) and not math.isfinite(value) else value
