"""The languages served, and the way from one to another."""

from collections import Counter
from collections.abc import Collection, Mapping
from itertools import compress, permutations

from babel import Locale, UnknownLocaleError

from gpudec.errors import UserError
from gpudec.markup import words_of
from gpudec.model.model import Model
from gpudec.model.token_rows import token_rows
from gpudec.server.limits import Refusal
from gpudec.text.strings import cleaned_lines

Direction = tuple[str, str]

_DETECTED_CHARACTERS = 300


class Languages:
    def __init__(self, directions: Collection[Direction], pivot: str | None = None) -> None:
        """Where there is a choice of pivots, `pivot` comes first, then those with most models."""
        models = Counter(code for direction in directions for code in direction)
        self.codes = sorted(models)
        if pivot and pivot not in models:
            raise UserError(f"no model has {pivot!r}: --pivot takes {', '.join(self.codes)}")
        self._spellings = {_plain(code): code for code in self.codes}
        pivots = sorted(self.codes, key=lambda code: (code != pivot, -models[code], code != "en"))
        self._routes = {direction: [direction] for direction in directions}
        for source, target in permutations(self.codes, 2):
            for middle in pivots:
                if (source, middle) in directions and (middle, target) in directions:
                    self._routes.setdefault((source, target), [(source, middle), (middle, target)])

    def code(self, asked: str) -> str:
        """The served language that a client means: en-US finds en."""
        plain = _plain(asked)
        if code := self._spellings.get(plain) or self._spellings.get(plain.partition("-")[0]):
            return code
        raise Refusal(400, f"there is no language {asked[:20]!r}: use {', '.join(self.codes)}")

    def targets(self, source: str) -> list[str]:
        return [target for target in self.codes if (source, target) in self._routes]

    def route(self, source: str, target: str) -> list[Direction]:
        """The models to pass through: one, two with a pivot, or none within a language."""
        if source != target and (source, target) not in self._routes:
            others = ", ".join(self.targets(source)) or "nothing"
            raise Refusal(400, f"no model leads from {source} to {target}, only to {others}")
        return self._routes.get((source, target), [])


def pivot_of(route: list[Direction]) -> str | None:
    return route[0][1] if len(route) > 1 else None


def names_of(code: str) -> dict[str, str]:
    """A language's names in English and in itself, and the direction of its script."""
    try:
        locale = Locale.parse(code.replace("-", "_"))
    except (ValueError, UnknownLocaleError):
        return {"name": code, "nativeName": code, "dir": "auto"}
    name, native = locale.english_name or code, locale.display_name or code
    return {"name": name, "nativeName": native, "dir": locale.text_direction}


def known_shares(text: str, models: Mapping[str, Model]) -> dict[str, float]:
    """For each source language, the percentage of the letters that are in words its model knows."""
    lines = cleaned_lines([words_of(text)[:_DETECTED_CHARACTERS]])
    shares = {}
    for code, model in models.items():
        [tokens] = token_rows(model.source_tokenizer, lines)
        letters = [sum(map(str.isalpha, token)) for token in tokens]
        found = sum(compress(letters, (model.source_words.encode(tokens, -1) >= 0).tolist()))
        shares[code] = round(100 * found / max(1, sum(letters)), 1)
    return shares


def _plain(code: str) -> str:
    return code.strip().lower().replace("_", "-")
