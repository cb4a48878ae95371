"""A recipe: the settings of every stage, from a TOML file and `--set`."""

import dataclasses
import os
import tomllib
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import cache
from importlib.resources import files
from pathlib import Path
from typing import Any, TypeVar

from gpudec.configs import DEFAULT_RECIPE
from gpudec.errors import UserError, shown
from gpudec.model.features import feature_class
from gpudec.model.model import Weights
from gpudec.model.rules import REORDERING_SCORES
from gpudec.model.weights import is_weight
from gpudec.settings import as_table, flatten, require, updated
from gpudec.systems.registry import all_systems, system_named
from gpudec.systems.system import System
from gpudec.text.files import read_lines
from gpudec.text.scheme import TokenizerSettings
from gpudec.train.align.directions import AlignSettings
from gpudec.train.align.distortion import DistortionSettings
from gpudec.train.data.clean import CleanSettings
from gpudec.train.extract import ExtractSettings
from gpudec.train.lm.settings import LmSettings
from gpudec.train.recipe_features import (
    FeatureRecipe,
    is_feature_key,
    listed_features,
    with_empty_lines,
)
from gpudec.tune.settings import TuneSettings

Section = TypeVar("Section")

_GRAMMAR_KEYS = {"system", "grammar", "extract.grammar", "extract.max_gaps"}


@dataclass(frozen=True)
class Recipe:
    """The sections that all systems share. `load_recipe` adds those that systems declare."""

    system: str
    seed: int = 0  # of every random choice; tune.seed sets tuning's apart
    tokenize: TokenizerSettings = field(default_factory=TokenizerSettings)
    clean: CleanSettings = field(default_factory=CleanSettings)
    align: AlignSettings = field(default_factory=AlignSettings)
    extract: ExtractSettings = field(default_factory=ExtractSettings)
    lm: LmSettings = field(default_factory=LmSettings)
    distortion: DistortionSettings = field(default_factory=DistortionSettings)
    tune: TuneSettings = field(default_factory=TuneSettings)
    search: Any = field(default_factory=dict)  # those of the system's settings that were set
    features: dict[str, FeatureRecipe] = field(default_factory=dict)  # the added ones
    weights: Weights = field(default_factory=dict)  # where tuning starts

    def __post_init__(self) -> None:
        require(0 <= self.seed < 2**32, "seed", self.seed, f"from 0 to {2**32 - 1}")

    def section(self, kind: type[Section]) -> Section:
        """The section of this class, which a system has declared."""
        return next(value for value in vars(self).values() if type(value) is kind)


@cache
def _whole_recipe() -> type[Recipe]:
    """A recipe may build on one of another system, so it has the sections of them all."""
    own = {name: kind for each in all_systems() for name, kind in each.training.sections.items()}
    fields = [(name, kind, field(default_factory=kind)) for name, kind in own.items()]
    return dataclasses.make_dataclass("Recipe", fields, bases=(Recipe,), frozen=True)


def shipped_recipes() -> list[str]:
    names = (entry.name for entry in files("gpudec.configs").iterdir())
    return sorted(name.removesuffix(".toml") for name in names if name.endswith(".toml"))


def load_recipe(name: str = DEFAULT_RECIPE, overrides: Mapping[str, Any] | None = None) -> Recipe:
    """A shipped recipe or a TOML file, on top of the recipes that it builds on."""
    layers = [*_layers(name, Path(), ()), (None, flatten(with_empty_lines(overrides or {})))]
    path, system_name = [(path, values["system"]) for path, values in layers if "system" in values][
        -1
    ]
    with _naming(path):
        require(isinstance(system_name, str), "system", system_name, "a name")
        system = system_named(system_name)
        # While the layers are applied, `search` is the system's whole settings object.
        recipe = _whole_recipe()(system.name, search=system.settings())
    added = listed_features(layers)
    weights = {
        name: feature_class(own.kind).start_weights(own.settings)
        for name, (_, own) in added.items()
    }
    counts = _weight_counts(system) | {name: len(values) for name, values in weights.items()}
    keys: set[str] = set()
    for path, values in layers:
        weight_keys = [key for key in values if key.startswith("weights.")]
        settings = {k: v for k, v in values.items() if not (k in weight_keys or is_feature_key(k))}
        with _naming(path):
            recipe = updated(recipe, settings)
            for key in weight_keys:
                weights[key.removeprefix("weights.")] = _weights(system, counts, key, values[key])
        keys |= settings.keys()
    with _naming([path for path, values in layers if _GRAMMAR_KEYS & values.keys()][-1]):
        _check_grammar(recipe)
    for name, (path, own) in added.items():
        if weights[name] or name in system.features:
            system.check_added(name, feature_class(own.kind), path)
    return dataclasses.replace(
        recipe,
        features={name: own for name, (_, own) in added.items() if weights[name]},
        tune=recipe.tune if "tune.seed" in keys else updated(recipe.tune, {"seed": recipe.seed}),
        search={k: v for k, v in as_table(recipe.search).items() if keys & {k, f"search.{k}"}},
        weights={name: weights[name] for name in counts if weights.get(name)},
    )


@contextmanager
def _naming(path: Path | None) -> Iterator[None]:
    """Errors name the recipe's file, which is None for `--set`."""
    try:
        yield
    except UserError as error:
        raise UserError(str(error), path) from None


def _layers(name: str, folder: Path, chain: tuple[Path, ...]) -> list[tuple[Any, dict[str, Any]]]:
    """The file and the settings of a recipe's bases, the deepest first, and then of itself."""
    is_shipped = name in shipped_recipes()
    path = Path(str(files("gpudec.configs") / f"{name}.toml")) if is_shipped else folder / name
    if not os.path.exists(path):  # Path.exists raises for an overlong name
        cure = f"name a TOML file or one of {', '.join(shipped_recipes())}"
        raise UserError(f"there is no recipe {shown(name)!r}: {cure}", chain[-1] if chain else None)
    if path.resolve() in map(Path.resolve, chain):
        raise UserError("this recipe builds on itself: change its base", path)
    values = _read(path)
    base = values.pop("base", None)
    with _naming(path):
        is_name = base is None or (isinstance(base, str) and not os.path.isdir(path.parent / base))
        require(is_name or base in shipped_recipes(), "base", base, "a recipe's name or file")
    if base is None and not is_shipped:
        base = values["system"] if values.get("system") in shipped_recipes() else DEFAULT_RECIPE
    below = [] if base is None else _layers(base, path.parent, (*chain, path))
    return [*below, (path, values)]


def _read(path: Path) -> dict[str, Any]:
    # Text that was copied from a web page has no-break spaces, which TOML refuses.
    text = "\n".join(read_lines(path)).replace("\xa0", " ")
    try:
        table = tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        seen, at, place = str(error).rpartition(" (at ")
        raise UserError(f"this is not TOML: {shown(seen)}{at}{place}", path) from None
    except (ValueError, RecursionError):
        raise UserError("a value is too long or nested too deeply: shorten it", path) from None
    with _naming(path):
        return flatten(with_empty_lines(table))


def _weight_counts(system: System) -> dict[str, int]:
    counts = {"translation": system.training.translation_scores, "reordering": REORDERING_SCORES}
    return {name: counts.get(name, 1) for name in system.features}


def _weights(system: System, counts: Mapping[str, int], key: str, value: Any) -> tuple[float, ...]:
    """One number stands for all of a feature's weights, and false switches the feature off."""
    name = key.removeprefix("weights.")
    if name not in counts:
        cure = f"use one of {', '.join(counts)}"
        raise UserError(f"{system.name} has no feature {shown(name)}: {cure}")
    if value is False:
        return ()
    count = counts[name]
    values = value if isinstance(value, list) else [value] * count
    fits = len(values) == count and all(map(is_weight, values))
    require(fits, key, value, f"a number, a list of {count}, or false")
    return tuple(map(float, values))


def _check_grammar(recipe: Recipe) -> None:
    training, extract = system_named(recipe.system).training, recipe.extract
    if grammars := training.grammars:
        rule = f"{' or '.join(grammars)} for {recipe.system}"
        require(extract.grammar in grammars, "extract.grammar", extract.grammar, rule)
    if most := training.most_nonterminals:
        rule = f"at most {most} for {recipe.system}"
        require(extract.max_gaps <= most, "extract.max_gaps", extract.max_gaps, rule)
