import math
from dataclasses import dataclass, field
from typing import Literal

import pytest

from gpudec.errors import UserError
from gpudec.settings import parse_assignments, updated


@dataclass(frozen=True)
class Inner:
    order: int = 3
    seed: int = 0
    limit: float = 1.0
    prune: tuple[int, ...] = ()


@dataclass(frozen=True)
class Other:
    seed: int = 0
    method: Literal["mert", "mira"] = "mert"
    smooth: bool = False


@dataclass(frozen=True)
class Outer:
    lm: Inner = field(default_factory=Inner)
    tune: Other = field(default_factory=Other)


def test_assignments_reach_nested_settings():
    values = parse_assignments(
        ["order=5", "lm.limit=inf", "method=mira", "prune=[0, 1]", "smooth=true"]
    )
    assert updated(Outer(), values) == Outer(Inner(5, 0, math.inf, (0, 1)), Other(0, "mira", True))


@pytest.mark.parametrize(
    ("assignment", "message"),
    [
        ("ordr=5", "did you mean lm.order"),
        ("seed=5", "write lm.seed or tune.seed"),
        ("order=2.5", "a whole number"),
        ("order=true", "a whole number"),
        ("limit=nan", "a number"),
        ("smooth=1", "true or false"),
        ("method=pro", "one of mert, mira"),
        ("prune=1", "a list"),
        ("order", "KEY=VALUE"),
    ],
)
def test_mistakes_name_the_cure(assignment, message):
    with pytest.raises(UserError, match=message):
        updated(Outer(), parse_assignments([assignment]))
