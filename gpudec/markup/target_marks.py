"""The brackets and quotation marks that a model's target side is written with."""

from collections.abc import Sequence

import numpy as np

from gpudec.arrays.strings import strings
from gpudec.markup.kinds.brackets import Brackets, Shape
from gpudec.text.spacing import JOINER, is_unspaced, unmarked

# Each style of quotation marks, and the marks that stand inside it. A space belongs to the mark.
_QUOTES = {
    ('"', '"'): ("'", "'"),
    ("“", "”"): ("‘", "’"),
    ("„", "“"): ("‚", "‘"),
    ("„", "”"): ("«", "»"),
    ("«\xa0", "\xa0»"): ("“", "”"),
    ("«", "»"): ("“", "”"),
    ("»", "«"): ("›", "‹"),
    ("「", "」"): ("『", "』"),
}
# For a corpus that has no quotation.
_QUOTES_OF_LANGUAGES = {
    "en": ('"', '"'),
    "fr": ("«\xa0", "\xa0»"),
    "ja": ("「", "」"),
    "zh": ("“", "”"),
    **dict.fromkeys(("bg", "cs", "de", "sk"), ("„", "“")),
    **dict.fromkeys(("hu", "pl", "ro"), ("„", "”")),
    **dict.fromkeys(("el", "es", "it", "ru", "uk"), ("«", "»")),
}
_BRACKETS = {
    Shape.ROUND: [("(", ")"), ("（", "）")],
    Shape.SQUARE: [("[", "]"), ("【", "】")],
    Shape.CURLY: [("{", "}")],
    Shape.ANGLE: [("<", ">")],
}

Pair = tuple[str, str]


class TargetMarks:
    def __init__(self, forms: Sequence[str], language: str | None, is_spaced: bool) -> None:
        """`forms` are the tokens of the target side, the most frequent first."""
        self._ranks = {form: rank for rank, form in enumerate(forms) if len(form) < 3}
        self._is_spaced = is_spaced
        pairs = {shape: self._commonest(own) or own[0] for shape, own in _BRACKETS.items()}
        code = (language or "").replace("_", "-").partition("-")[0].lower()
        if quotes := self._commonest(list(_QUOTES)) or _QUOTES_OF_LANGUAGES.get(code):
            pairs |= dict.fromkeys((Shape.QUOTE, Shape.SINGLE_QUOTE), quotes)
            pairs[Shape.INNER_QUOTE] = _QUOTES[quotes]
        tied = {shape: own[0] for shape, own in _BRACKETS.items()}
        self._firsts = np.full((2, len(Shape)), -1)  # [is tied, shape] the opening mark's word
        self.words: list[str] = []
        for is_tied, styles in enumerate((pairs, tied)):
            for shape, pair in styles.items():
                self._firsts[is_tied, shape] = len(self.words)
                opening, closing = _tokens(pair)
                self.words += [JOINER * is_tied + opening, closing]
        texts = [text for pair in (*pairs.values(), *tied.values()) for text in pair]
        self.texts = strings(texts)  # [word]

    def words_for(self, marks: Brackets) -> np.ndarray:
        """[mark] its place in `words`, or -1 where the source's mark is kept."""
        firsts = self._firsts[marks.is_tied.astype(int), marks.shapes]
        return np.where((firsts < 0) | (marks.steps == 0), -1, firsts + (marks.steps < 0))

    def _commonest(self, pairs: list[Pair]) -> Pair | None:
        ranks = {pair: self._rank(pair) for pair in pairs}
        best = min(pairs, key=ranks.__getitem__)
        return best if ranks[best] < np.inf else None

    def _rank(self, pair: Pair) -> float:
        """That of its rarer mark. Next to a script without spaces, a mark has no joiner."""
        return max(
            min(
                self._ranks.get(form, np.inf)
                for form in (token, token if self._is_spaced else bare)
            )
            for token in _tokens(pair)
            for bare in [unmarked(token)]
        )


def _tokens(pair: Pair) -> Pair:
    opening, closing = pair
    if len(opening) > 1 or is_unspaced(opening):
        return opening.strip(), closing.strip()
    return opening + JOINER, JOINER + closing
