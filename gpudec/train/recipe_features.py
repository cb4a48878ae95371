"""The [features] section of a recipe: a line NAME = { kind = "KIND", ... } for each added one."""

import os
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from gpudec.errors import UserError, shown
from gpudec.model.features import NAME_RULE, feature_class, is_added_name
from gpudec.settings import as_table, require, updated

SECTION = "features"
_EXAMPLE = 'class_lm = { kind = "lm", classes = 200 }'

Layers = list[tuple[Path | None, dict[str, Any]]]  # recipes' files, with their dotted keys


@dataclass(frozen=True)
class FeatureRecipe:
    kind: str
    settings: Any

    def files(self) -> dict[str, list[str]]:
        """The paths in each setting that names files."""
        return {
            key: [value] if isinstance(value, str) else [*value]
            for key in feature_class(self.kind).FILE_SETTINGS
            if (value := getattr(self.settings, key))
        }

    def described(self) -> dict[str, Any]:
        """For a model's provenance, which names files without their folders."""
        names = {key: [Path(path).name for path in paths] for key, paths in self.files().items()}
        return {"kind": self.kind} | as_table(self.settings) | names


def is_feature_key(key: str) -> bool:
    return key.partition(".")[0] == SECTION


def listed_features(layers: Layers) -> dict[str, tuple[Path | None, FeatureRecipe]]:
    """Each feature, with the last file that sets it. Later layers add to the earlier ones' keys."""
    lines: dict[str, Layers] = {}
    for path, values in layers:
        for key in filter(is_feature_key, values):
            name, _, setting = key.removeprefix(SECTION).removeprefix(".").partition(".")
            if name and not setting and values[key] is False:
                cure = f"to switch a feature off, set weights.{shown(name)} = false"
                raise UserError(f"{shown(key)} cannot be false: {cure}", path)
            if not setting:
                raise UserError(f"{shown(key)} has no settings: write [features] {_EXAMPLE}", path)
            if not is_added_name(name):
                raise UserError(f"{shown(name)!r} cannot name a feature: use {NAME_RULE}", path)
            lines.setdefault(name, []).append((path, {setting: values[key]}))
    features = {}
    for name, own in lines.items():
        path = own[-1][0]
        try:
            features[name] = path, _feature(own)
        except UserError as error:
            raise UserError(f"{SECTION}.{name}: {error}", path) from None
    return features


def _feature(layers: Layers) -> FeatureRecipe:
    kind = {key: value for _, values in layers for key, value in values.items()}.get("kind")
    if kind is None:
        raise UserError(f"it has no kind: write it as in {_EXAMPLE}")
    require(isinstance(kind, str), "kind", kind, "a name")
    feature = feature_class(kind)
    settings, changes = feature.Settings(), dict[str, Any]()
    for path, values in layers:
        changes |= values
        for key in values.keys() & feature.FILE_SETTINGS:
            is_list = isinstance(getattr(settings, key), tuple)
            given = [values[key]] if is_list and isinstance(values[key], str) else values[key]
            changes[key] = _beside(path, given)
    del changes["kind"]
    if changes and not as_table(settings):
        raise UserError(f"there is no setting {shown(next(iter(changes)))}: {kind} has none")
    return FeatureRecipe(kind, updated(settings, changes))


def _beside(recipe: Path | None, value: Any) -> Any:
    """A recipe's paths start at its folder, and those of --set at the working directory."""
    if isinstance(value, list | tuple):
        return [_beside(recipe, item) for item in value]
    if not value or not isinstance(value, str):
        return value
    return os.path.join(recipe.parent if recipe else "", os.path.expanduser(value))


def with_empty_lines(table: Mapping[str, Any]) -> dict[str, Any]:
    """Dotted keys would lose a feature that has nothing but a name, and so hide the fault."""
    section = table.get(SECTION)
    if not isinstance(section, Mapping):
        return dict(table)
    return {**table, SECTION: {name: "" if own == {} else own for name, own in section.items()}}
