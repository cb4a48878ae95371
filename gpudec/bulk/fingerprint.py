"""A run's fingerprint: all that its output depends on, by the names that messages give it."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Self

INPUT = "the input"
TREES = "--trees"
RELEASE = "gpudec's version"


@dataclass(frozen=True)
class Fingerprint:
    """`defaults` has the value of each entry that an earlier release may not have recorded."""

    values: dict[str, str] = field(default_factory=dict)
    defaults: dict[str, str] = field(default_factory=dict)

    def with_values(self, values: Mapping[str, object]) -> Self:
        return type(self)(self.values | _as_text(values), self.defaults)

    def with_defaults(self, defaults: Mapping[str, object]) -> Self:
        return type(self)(self.values, self.defaults | _as_text(defaults))

    def differences(self, recorded: Mapping[str, str]) -> list[str]:
        """The names of the entries that were different when `recorded` was taken."""
        before = {k: v for k, v in self.defaults.items() if k in self.values} | dict(recorded)
        return [name for name in self.values | before if before.get(name) != self.values.get(name)]


def _as_text(values: Mapping[str, object]) -> dict[str, str]:
    return {name: str(value) for name, value in values.items()}
