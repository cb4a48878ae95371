"""The model folder: model.json, weights.toml and memory-mapped tensors."""

import logging
import re
from collections.abc import Callable
from dataclasses import replace
from operator import itemgetter
from os import PathLike
from pathlib import Path
from typing import Any

from gpudec.errors import UserError
from gpudec.model.features import (
    AddedFeature,
    feature_class,
    feature_sizes,
    is_added_name,
)
from gpudec.model.model import Model, Weights
from gpudec.model.schema import Schema, SchemaNamed
from gpudec.model.store.checksums import ModelFiles, list_checksums
from gpudec.model.store.description import (
    DAMAGED,
    describe,
    described_fields,
    is_file_name,
    read_document,
    write_document,
)
from gpudec.model.store.parts import PARTS, RULE_LINKS, feature_part, packed_parts
from gpudec.model.store.staging import check_free, staged
from gpudec.model.store.tensor_checks import TensorError
from gpudec.model.store.tensor_file import Tensors, map_tensors, write_tensors
from gpudec.model.store.validation import CHECKS_VERSION, check_model
from gpudec.model.weights import read_weights, write_weights
from gpudec.text.files import open_output

logger = logging.getLogger(__name__)

MANIFEST = "model.json"
WEIGHTS = "weights.toml"
CONFIDENCE = "confidence.json"  # tuning rewrites it, so like the weights it has no checksum

_FORMAT = "gpudec-model"
_FEATURE_NAME = re.compile("[^ \t\n\ud800-\udfff]+")
_FIELDS = {"system": str, "features": list, "moses_names": dict, "checksums": dict}


def check_destination(folder: str | PathLike[str], force: bool) -> None:
    """Refuse now what `save_model` would refuse after the work is done."""
    check_free(Path(folder), force, bool(_own_files(Path(folder))), "a model folder")


def save_model(model: Model, folder: str | PathLike[str], force: bool = False) -> None:
    """Write the folder whole or not at all. `force` replaces a model folder, and nothing else."""
    check_destination(folder, force)
    with staged(Path(folder), _own_files(Path(folder))) as stage:
        for name, tensors in packed_parts(model):
            write_tensors(tensors, stage / _file_of(name))
        manifest = describe(model, _FORMAT, stage) | {
            "system": model.system,
            "features": list(model.weights),
            "added_features": {name: own.kind() for name, own in model.features.items()},
            "moses_names": model.moses_names,
            "checksums": list_checksums(stage),
        }
        write_weights(model.weights, stage / WEIGHTS)
        if model.confidence is not None:
            (stage / CONFIDENCE).write_bytes(model.confidence)
        write_document(manifest, stage / MANIFEST)
        # Another run may have taken the name while this one was writing.
        check_destination(folder, force)


def save_weights(weights: Weights, folder: str | PathLike[str]) -> None:
    """Replace a model folder's weights, and nothing else."""
    read_manifest(Path(folder))
    write_weights(weights, Path(folder) / WEIGHTS)


def save_confidence(model: Model, folder: Path) -> None:
    """Replace a model folder's fit for confidence, and nothing else."""
    assert model.confidence is not None
    with open_output(folder / CONFIDENCE) as file:
        file.write(model.confidence)


def load_folder(folder: Path, schemas: SchemaNamed, verify: bool = False) -> Model:
    """Map a model. `verify` reads every file, even one that was checked before."""
    manifest = read_manifest(folder)
    try:
        schema = schemas(manifest["system"])
    except UserError as error:
        raise UserError(str(error), folder / MANIFEST) from None
    checks = [schema.name, CHECKS_VERSION, *map(list, manifest["added_features"].items())]
    files = ModelFiles(folder, manifest["checksums"], checks)
    if files.passed_before() and not verify:
        model = _map_model(folder, manifest, schema)
    else:
        with files.verifying():
            model = _map_model(folder, manifest, schema)
            try:
                check_model(model, schema)
            except TensorError as error:
                raise UserError(f"{error}: {DAMAGED}", folder / _file_of(error.part)) from None
    model.weights.update(
        read_weights(folder / WEIGHTS, feature_sizes(schema.features, model.rules, model.features))
    )
    files.check_unchanged()
    if missing := [name for name in manifest["features"] if name not in model.weights]:
        logger.warning(
            "%s has no weight for %s, which is therefore off; if that is meant, give it weight 0",
            *(folder / WEIGHTS, ", ".join(missing)),
        )
    return model


def read_manifest(folder: Path) -> dict[str, Any]:
    path = folder / MANIFEST
    if not path.is_file():
        cure = "make one with gpudec train or gpudec import"
        raise UserError(f"this is not a model folder, which has a {MANIFEST}: {cure}", folder)
    manifest = read_document(path, _FORMAT, _FIELDS)
    names = [*manifest["features"], *manifest["moses_names"].values()]
    if not all(isinstance(name, str) and _FEATURE_NAME.fullmatch(name) for name in names):
        raise UserError(f"a feature's name is not one word: {DAMAGED}", path)
    added = manifest.setdefault("added_features", {})  # format 1 has none
    is_table = isinstance(added, dict) and all(isinstance(kind, str) for kind in added.values())
    if not (is_table and all(map(is_added_name, added))):
        raise UserError(f'"added_features" is not a table of names and kinds: {DAMAGED}', path)
    for name, entry in manifest["checksums"].items():
        is_whole = isinstance(entry, dict) and "crc32" in entry and type(entry.get("bytes")) is int
        if not (is_whole and is_file_name(name)):
            raise UserError(f"the checksum of {name[:60]!r} is not valid: {DAMAGED}", path)
    return manifest


def _file_of(part: str) -> str:
    return f"{part}.safetensors"


def _map_model(folder: Path, manifest: dict[str, Any], schema: Schema) -> Model:
    """The model without its weights."""
    checked = manifest["checksums"]

    def mapped(name: str, unpack: Callable[[Tensors], Any]) -> Any:
        path = folder / _file_of(name)
        if path.name not in checked:
            raise UserError(f"{path.name} has no checksum: {DAMAGED}", folder / MANIFEST)
        try:
            return unpack(map_tensors(path))
        except KeyError as error:
            raise UserError(f"the tensor {error} is missing: {DAMAGED}", path) from None
        except TensorError as error:
            raise UserError(f"{error}: {DAMAGED}", path) from None

    fields = {name: manifest[name] for name in ("system", "moses_names", "checksums")}
    fields |= {name: mapped(name, packing.unpack) for name, packing in PARTS.items()}
    if _file_of(RULE_LINKS) in checked:
        fields["rules"] = replace(fields["rules"], links=mapped(RULE_LINKS, itemgetter("masks")))
    parts = {
        part.name: mapped(part.name, part.kind.from_tensors)
        for part in schema.parts
        if _file_of(part.name) in checked or not part.is_optional
    }
    fields["features"] = {
        name: mapped(feature_part(name), _feature_class(name, kind, schema, folder).from_tensors)
        for name, kind in manifest["added_features"].items()
    }
    fields |= described_fields(manifest, folder / MANIFEST, checked)
    if (folder / CONFIDENCE).is_file():
        fields["confidence"] = (folder / CONFIDENCE).read_bytes()
    return Model(weights={}, parts=parts, **fields)


def _feature_class(name: str, kind: str, schema: Schema, folder: Path) -> type[AddedFeature]:
    try:
        feature = feature_class(kind)
    except UserError as error:
        raise UserError(str(error), folder / MANIFEST) from None
    schema.check_added(name, feature, folder / MANIFEST)
    return feature


def _own_files(folder: Path) -> set[str]:
    """The entries that belong to the model in `folder`; none if it is no model folder."""
    own = {MANIFEST, WEIGHTS, CONFIDENCE, *map(_file_of, [*PARTS, RULE_LINKS])}
    try:
        return own | set(read_manifest(folder)["checksums"])
    except UserError:
        # A model whose model.json is damaged still has to be replaceable.
        return (
            own
            if all((folder / name).is_file() for name in (WEIGHTS, _file_of("rules")))
            else set()
        )
