"""A recipe: the settings of every stage, from a TOML file and `--set`."""

import dataclasses
import os
import tomllib
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from importlib.resources import files
from pathlib import Path
from typing import Any

from gpudec.errors import UserError, shown
from gpudec.model.features import FEATURES
from gpudec.model.model import Weights
from gpudec.model.rules import REORDERING_SCORES
from gpudec.model.weights import is_weight
from gpudec.settings import as_table, flatten, require, updated
from gpudec.stream.decoder import settings_class
from gpudec.systems.btg.train.merges import MergeSettings
from gpudec.systems.channel.tables.model4 import SCORES as MODEL4_SCORES
from gpudec.systems.channel.train.settings import ChannelSettings
from gpudec.systems.phrase.train.subtrees import SubtreeSettings
from gpudec.systems.transfer.tables import SCORES
from gpudec.systems.transfer.train.settings import TransferSettings
from gpudec.text.files import read_lines
from gpudec.text.tokenizer import TokenizerSettings
from gpudec.train.align.directions import AlignSettings
from gpudec.train.align.distortion import DistortionSettings
from gpudec.train.data.clean import CleanSettings
from gpudec.train.extract import ExtractSettings
from gpudec.train.lm.settings import LmSettings
from gpudec.tune.settings import TuneSettings

DEFAULT_RECIPE = "phrase"

_GRAMMAR_KEYS = {"system", "grammar", "extract.grammar", "extract.max_gaps"}
_WEIGHT_COUNTS = {"translation": 4, "reordering": REORDERING_SCORES}
_SCORE_COUNTS = {"transfer": len(SCORES), "model4": len(MODEL4_SCORES)}


@dataclass(frozen=True)
class Recipe:
    system: str = "phrase"
    seed: int = 0  # of every random choice; tune.seed sets tuning's apart
    tokenize: TokenizerSettings = field(default_factory=TokenizerSettings)
    clean: CleanSettings = field(default_factory=CleanSettings)
    align: AlignSettings = field(default_factory=AlignSettings)
    extract: ExtractSettings = field(default_factory=ExtractSettings)
    lm: LmSettings = field(default_factory=LmSettings)
    merges: MergeSettings = field(default_factory=MergeSettings)
    distortion: DistortionSettings = field(default_factory=DistortionSettings)
    subtrees: SubtreeSettings = field(default_factory=SubtreeSettings)
    transfer: TransferSettings = field(default_factory=TransferSettings)
    channel: ChannelSettings = field(default_factory=ChannelSettings)
    tune: TuneSettings = field(default_factory=TuneSettings)
    search: Any = field(default_factory=dict)  # those of the system's settings that were set
    weights: Weights = field(default_factory=dict)  # where tuning starts

    def __post_init__(self) -> None:
        require(0 <= self.seed < 2**32, "seed", self.seed, f"from 0 to {2**32 - 1}")


def shipped_recipes() -> list[str]:
    names = (entry.name for entry in files("gpudec.configs").iterdir())
    return sorted(name.removesuffix(".toml") for name in names if name.endswith(".toml"))


def load_recipe(name: str = DEFAULT_RECIPE, overrides: Mapping[str, Any] | None = None) -> Recipe:
    """A shipped recipe or a TOML file, on top of the recipes that it builds on."""
    layers = [*_layers(name, Path(), ()), (None, flatten(overrides or {}))]
    path, system = [(path, values["system"]) for path, values in layers if "system" in values][-1]
    with _naming(path):
        require(isinstance(system, str), "system", system, "a name")
        # While the layers are applied, `search` is the system's whole settings object.
        recipe = Recipe(search=settings_class(system)())
    weights: Weights = {}
    keys: set[str] = set()
    for path, values in layers:
        settings = {key: value for key, value in values.items() if not key.startswith("weights.")}
        with _naming(path):
            recipe = updated(recipe, settings)
            for key in [key for key in values if key not in settings]:
                weights[key.removeprefix("weights.")] = _weights(system, key, values[key])
        keys |= settings.keys()
    with _naming([path for path, values in layers if _GRAMMAR_KEYS & values.keys()][-1]):
        _check_grammar(recipe)
    return dataclasses.replace(
        recipe,
        tune=recipe.tune if "tune.seed" in keys else updated(recipe.tune, {"seed": recipe.seed}),
        search={k: v for k, v in as_table(recipe.search).items() if keys & {k, f"search.{k}"}},
        weights={name: weights[name] for name in FEATURES[system] if weights.get(name)},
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
        return flatten(table)


def _weights(system: str, key: str, value: Any) -> tuple[float, ...]:
    """One number stands for all of a feature's weights, and false switches the feature off."""
    name = key.removeprefix("weights.")
    if name not in FEATURES[system]:
        cure = f"use one of {', '.join(FEATURES[system])}"
        raise UserError(f"{system} has no feature {shown(name)}: {cure}")
    if value is False:
        return ()
    count = _WEIGHT_COUNTS.get(name, 1)
    count = _SCORE_COUNTS.get(system, count) if name == "translation" else count
    values = value if isinstance(value, list) else [value] * count
    fits = len(values) == count and all(map(is_weight, values))
    require(fits, key, value, f"a number, a list of {count}, or false")
    return tuple(map(float, values))


def _check_grammar(recipe: Recipe) -> None:
    grammars = {
        "phrase": ("phrase",),
        "lr-hiero": ("phrase", "normalized"),
        "hiero": ("hierarchical",),
        "mebtg": ("phrase",),
        "grem": ("phrase", "gapped"),
    }.get(recipe.system)
    if grammars:
        grammar, rule = recipe.extract.grammar, f"{' or '.join(grammars)} for {recipe.system}"
        require(grammar in grammars, "extract.grammar", grammar, rule)
    gaps = recipe.extract.max_gaps
    require(recipe.system != "hiero" or gaps <= 2, "extract.max_gaps", gaps, "1 or 2 for hiero")
