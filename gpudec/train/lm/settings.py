"""The settings of a language model's estimation: see docs/internals/language-models.md."""

from dataclasses import dataclass

from gpudec.model.lm.ngrams import MAX_ORDER
from gpudec.settings import require


@dataclass(frozen=True)
class LmSettings:
    order: int = 5
    # For each order from 1, n-grams seen at most this often are dropped. The last value goes on.
    prune: tuple[int, ...] = ()

    def __post_init__(self) -> None:
        require(1 <= self.order <= MAX_ORDER, "order", self.order, f"from 1 to {MAX_ORDER}")
        prune = list(self.prune)
        require(len(prune) <= self.order, "prune", prune, f"at most {self.order} counts long")
        rule = "counts from 0 up that never fall, such as 0, 0, 1"
        require([0, *prune] == sorted([0, *prune]), "prune", prune, rule)

    def threshold(self, order: int) -> int:
        return self.prune[:order][-1] if self.prune else 0
