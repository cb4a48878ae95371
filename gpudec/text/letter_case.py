"""Small and capital letters as a language has them, and the spellings that are one word."""

from functools import cached_property
from unicodedata import combining, normalize

from gpudec.text.casing import Casing
from gpudec.text.compose import canonical
from gpudec.text.languages import primary_language

# In these, the capital of i is İ, and I is that of ı.
_TURKIC = frozenset({"tr", "tur", "az", "aze", "crh", "gag"})
_TURKIC_SMALL, _TURKIC_CAPITAL = str.maketrans("İI", "iı"), str.maketrans("i", "İ")
_TELLING_FORMS = 300  # enough frequent words to show a language that was not named
_GREEK_CAPITALS = str.maketrans("ΆΈΉΊΌΎΏ", "ΑΕΗΙΟΥΩ")  # Words in capitals have no accents.
_LONGEST_WORD = 100


class LetterCase:
    """Finds a written word among the forms of a training text."""

    def __init__(self, casing: Casing, language: str | None) -> None:
        self.casing = casing
        self.language = primary_language(language)
        self.is_turkic = self.language in _TURKIC or (
            not language and any("ı" in form for form in casing.forms[:_TELLING_FORMS])
        )

    @property
    def script_has_case(self) -> bool:
        words = list(filter(str.isalpha, self.casing.forms[:_TELLING_FORMS]))
        return 2 * sum(word.lower() != word.upper() for word in words) >= len(words)

    def lower(self, text: str) -> str:
        return (text.translate(_TURKIC_SMALL) if self.is_turkic else text).lower()

    def upper(self, text: str) -> str:
        text = (text.translate(_TURKIC_CAPITAL) if self.is_turkic else text).upper()
        return text if text.isascii() else text.translate(_GREEK_CAPITALS)

    def capitalized(self, word: str) -> str:
        """For a word in small letters."""
        if self.is_turkic and word.startswith("i"):
            return "İ" + word[1:]
        if self.language in ("nl", "nld") and word.startswith("ij"):
            return "IJ" + word[2:]
        return word.capitalize()

    def without_capital(self, word: str) -> str:
        """The word less a capital that it has only for starting a sentence."""
        small = self.lower(word)
        if word != self.capitalized(small):
            return word
        return small if self.usual(word) == small else word

    def trained_spelling(self, token: str) -> str:
        """The most frequent of the token's canonically equal spellings."""
        return token if token.isascii() else self._by_canonical.get(canonical(token), token)

    def knows(self, token: str) -> bool:
        return self.casing.knows(self._in_any_case(self.trained_spelling(token)))

    def usual(self, token: str) -> str:
        """The token's most frequent form. An unknown token stays as it is."""
        return self.casing.usual(self._in_any_case(token))

    def usual_of_capitals(self, word: str) -> str:
        """Like `usual`, though capitals may have lost something: GROSS, ECOLE."""
        if self.knows(word) or len(word) > _LONGEST_WORD:
            return self.usual(word)
        return self.casing.usual(self._by_capitals.get(self.upper(word), word))

    def _in_any_case(self, token: str) -> str:
        return self._by_small.get(self.lower(token), token) if self.is_turkic else token

    @cached_property
    def _by_small(self) -> dict[str, str]:
        return {self.lower(form): form for form in reversed(self.casing.forms)}

    @cached_property
    def _wide_forms(self) -> list[str]:
        """Those that are not ASCII, the most frequent last."""
        return [form for form in reversed(self.casing.forms) if not form.isascii()]

    @cached_property
    def _by_canonical(self) -> dict[str, str]:
        return {canonical(form): form for form in self._wide_forms}

    @cached_property
    def _by_capitals(self) -> dict[str, str]:
        exact = {self.upper(form): form for form in self._wide_forms if len(form) <= _LONGEST_WORD}
        return {_without_accents(capitals): form for capitals, form in exact.items()} | exact


def _without_accents(word: str) -> str:
    return "".join(letter for letter in normalize("NFD", word) if not combining(letter))
