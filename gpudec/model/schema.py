"""What a system's models hold. The systems lie above this layer, and pass their schemas in."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Generic, TypeVar

from gpudec.errors import UserError, shown
from gpudec.model.features import NAME_RULE, AddedFeature
from gpudec.model.model import Model, Storable
from gpudec.model.store.rule_checks import check_nonterminals

Value = TypeVar("Value", bound=Storable)


@dataclass(frozen=True)
class Part(Generic[Value]):
    """An entry of `Model.parts`, stored as NAME.safetensors."""

    name: str
    kind: type[Value]
    # Raises a `TensorError` unless all holds that the kernels assume of the value. The model's
    # other fields, and the parts that are declared earlier, have passed their checks.
    check: Callable[[Value, Model], None]
    is_optional: bool = False

    def of(self, model: Model) -> Value:
        if self.name not in model.parts:
            raise UserError(f"this {model.system} model has no {self.name}: train it again")
        return model.parts[self.name]


@dataclass(frozen=True, kw_only=True)
class Schema:
    name: str  # of the system
    features: tuple[str, ...]  # in the order of a trained model's weights
    takes_added_features: bool = False  # its plug-in of the stack search has `source_span`
    suited_features: tuple[str, ...] = ()  # the kinds that it takes of those that do not suit all
    parts: tuple[Part, ...] = ()
    # What the kernels assume of the rules, beyond a sound table. It runs after the parts' checks.
    check_rules: Callable[[Model], None] = check_nonterminals

    def check_added(self, name: str, kind: type[AddedFeature], path: Path | None = None) -> None:
        """Refuse an added feature that this system cannot take. `path` is where it is listed."""
        if not self.takes_added_features:
            raise UserError(
                f"{self.name} takes one language model and no added feature, such as "
                f"{shown(name)}: remove it, or use a left-to-right system such as phrase or "
                "lr-hiero",
                path,
            )
        if not kind.SUITS_ALL and kind.kind() not in self.suited_features:
            seen = f"{self.name} takes no feature of the kind {kind.kind()}, such as {shown(name)}"
            raise UserError(f"{seen}: remove it, or use a system that does, such as phrase", path)
        if name in self.features:
            raise UserError(f"{name!r} cannot name a feature: use {NAME_RULE}", path)


# A system's schema by its name, or a `UserError`.
SchemaNamed = Callable[[str], Schema]
