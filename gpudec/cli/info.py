"""gpudec info"""

import json
import logging
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from gpudec.settings import as_table

if TYPE_CHECKING:
    from gpudec.model.model import Model

logger = logging.getLogger(__name__)


def command(
    path: Annotated[Path, typer.Argument(metavar="MODEL", help="A model folder or a moses.ini.")],
    as_json: Annotated[bool, typer.Option("--json", help="Write one JSON object.")] = False,
    verify: Annotated[
        bool, typer.Option("--verify", help="Read every file and compare its checksum.")
    ] = False,
) -> None:
    """Show a model's system, languages, sizes, weights, settings and origin."""
    from gpudec.model.store.description import to_json
    from gpudec.systems.load import load_model

    summary = _summary(load_model(path, verify))
    print(to_json(summary) if as_json else "\n".join(_outline(json.loads(to_json(summary)))))
    if verify:
        logger.info("all checksums match")


def _summary(model: "Model") -> dict[str, Any]:
    from gpudec.model.features import LIST_FEATURES
    from gpudec.model.store.parts import tensor_bytes
    from gpudec.stream.decoder import search_settings

    tokenizers = {"source": model.source_tokenizer, "target": model.target_tokenizer}
    return {
        "system": model.system,
        "languages": {"source": model.source_language, "target": model.target_language},
        "tokenizers": {side: value and value.scheme.kind for side, value in tokenizers.items()},
        "sizes": {
            "rules": len(model.rules),
            "source_words": len(model.source_words),
            "target_words": len(model.target_words),
            "lm_order": model.lm.order,
            "lm_words": len(model.lm.words),
            "tensor_bytes": tensor_bytes(model),
        },
        "stores_links": model.rules.links is not None,
        "has_confidence": model.confidence is not None,
        "added_features": {
            name: {"kind": own.kind(), **own.summary()} for name, own in model.features.items()
        },
        "weights": {
            name: values if name in LIST_FEATURES or len(values) > 1 else values[0]
            for name, values in model.weights.items()
        },
        "moses_names": model.moses_names,
        "settings": as_table(search_settings(model, {})),
        "provenance": model.provenance,
    }


def _outline(table: dict[str, Any], indent: str = "") -> Iterator[str]:
    width = max(map(len, table))
    for key, value in table.items():
        if not isinstance(value, dict):
            yield f"{indent}{key:{width}}  {_shown(value)}"
        elif value:
            yield indent + key
            yield from _outline(value, indent + "  ")


def _shown(value: Any) -> str:
    if isinstance(value, list):
        return " ".join(map(_shown, value))
    if isinstance(value, str) and value.isprintable():
        return value
    if isinstance(value, float):
        return f"{value:.6g}"
    if type(value) is int:
        return f"{value:,}"
    return "none" if value is None else json.dumps(value)
