"""Storing a tokenizer beside a model, and reading it back."""

import dataclasses
import json
from pathlib import Path
from typing import Any, Literal, get_args, get_origin, get_type_hints

from gpudec.errors import UserError
from gpudec.text.casing import Casing
from gpudec.text.subwords import Subwords
from gpudec.text.tokenizer import Scheme, Tokenizer


def save_tokenizer(tokenizer: Tokenizer, folder: Path, side: str) -> dict[str, Any]:
    """Write the tokenizer's files, and return the description that `load_tokenizer` takes."""
    files = {"casing": f"{side}.casing.json"}
    casing = {key.name: getattr(tokenizer.casing, key.name) for key in dataclasses.fields(Casing)}
    (folder / files["casing"]).write_bytes(json.dumps(casing, ensure_ascii=False).encode())
    if tokenizer.subwords:
        files["subwords"] = f"{side}.sentencepiece"
        (folder / files["subwords"]).write_bytes(tokenizer.subwords.model)
    return dataclasses.asdict(tokenizer.scheme) | {"files": files}


def load_tokenizer(folder: Path, description: dict[str, Any]) -> Tokenizer:
    try:
        files = {key: (folder / name).read_bytes() for key, name in description["files"].items()}
        scheme = _checked(Scheme, {k: value for k, value in description.items() if k != "files"})
        casing = _checked(Casing, json.loads(files["casing"]))
        subwords = Subwords.checked(files["subwords"]) if "subwords" in files else None
    except (KeyError, TypeError, ValueError, RuntimeError, FileNotFoundError) as error:
        seen = f"the tokenizer is damaged ({ascii(str(error))[1:-1]:.100})"
        raise UserError(f"{seen}: copy or train the model again", folder) from error
    return Tokenizer(scheme, casing, subwords)


def _checked(kind: Any, fields: Any) -> Any:
    """A dataclass from JSON values, each of its field's type."""
    made = kind(**fields)
    for name, hint in get_type_hints(kind).items():
        value = getattr(made, name)
        if get_origin(hint) is Literal:
            fits = value in get_args(hint)
        elif hint == list[str] or (hint == list[str] | None and value is not None):
            fits = isinstance(value, list) and set(map(type, value)) <= {str} and all(value)
        else:
            fits = value is None if hint == list[str] | None else isinstance(value, hint)
        if not fits:
            raise ValueError(f"{name} is not valid")
    return made
