"""The settings of language models' estimation: see docs/internals/language-models.md."""

from dataclasses import dataclass

from gpudec.model.lm.ngrams import MAX_ORDER
from gpudec.settings import require

MOST_LEARNT_CLASSES = 2000  # the clustering joins the 5,000 commonest words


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


@dataclass(frozen=True)
class FurtherLmSettings(LmSettings):
    text: tuple[str, ...] = ()  # files to estimate it from; with none, the main LM's text
    arpa: str = ""  # a finished model
    classes: int = 0  # so many word classes are learnt from the text
    class_file: str = ""  # a word and its class on each line

    def __post_init__(self) -> None:
        super().__post_init__()
        count, rule = self.classes, f"from 2 to {MOST_LEARNT_CLASSES:,}, or 0 for none"
        require(count == 0 or 2 <= count <= MOST_LEARNT_CLASSES, "classes", count, rule)
        require(not (count and self.class_file), "classes", count, "left out beside class_file")
        for key in ("text", "classes", "order", "prune") if self.arpa else ():
            value, rule = getattr(self, key), "left out beside arpa, which is a finished model"
            require(value == getattr(FurtherLmSettings, key), key, value, rule)

    @property
    def has_classes(self) -> bool:
        return bool(self.classes or self.class_file)
