"""What gettext asks of a translation: its source's format directives, and its plural forms."""

import gettext
import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from typing import Self

_PRINTF = (
    r"%(?:\([^)]*\)|\d+\$)?[-+ #0'I]*(?:\*(?:\d+\$)?|\d+)?(?:\.(?:\*(?:\d+\$)?|\d+)?)?"
    r"(?:hh|ll|[hlLqjzZt])?(?:<\w+>|.)?"
)
_BRACES = r"\{\{|\}\}|\{[^{}]*\}|[{}]"
_DIRECTIVES = {
    **dict.fromkeys(["python-brace", "perl-brace", "java", "csharp", "rust", "c++"], _BRACES),
    **dict.fromkeys(["qt", "qt-plural", "kde", "kde-kuit"], r"%L?(?:\d+|n)"),
    **dict.fromkeys(["lisp", "scheme"], r"~[^A-Za-z%~]*."),
    "sh": r"\$(?:\{[^}]*\}?|\w+)",
}
_HAS_NO_ORDER = re.compile(r"%\(|%\d+\$|%L?\d+$|\{[^:}]|\$")
_MAY_NUMBER_ARGUMENTS = ("c-format", "objc-format", "php-format")
_NUMBER_AND_WIDTH = re.compile(r"%(?:(\d{1,4})\$)?-?\d*(?:\.\d+)?(?=[A-Za-z<@])")
_NO_ARGUMENT = ("%%", "{{", "}}")
_PLURAL_FORMS = re.compile(r"nplurals\s*=\s*([1-9][0-9]?)\s*;\s*plural\s*=\s*([^;]+)")
_FEW_NUMBERS = 5  # of those up to 1,000. msgfmt lets a form for fewer leave the number out.


@dataclass(frozen=True)
class Plurals:
    count: int
    singular: int  # the form for 1
    is_singular_rare: bool  # in Russian it also serves 21, 31 and so on

    @classmethod
    def parse(cls, plural_forms: str) -> Self | None:
        if not (match := _PLURAL_FORMS.search(plural_forms)):
            return None
        try:
            forms = list(map(gettext.c2py(match[2].strip()), range(1001)))
        except (ValueError, ZeroDivisionError):
            return None
        return cls(int(match[1]), forms[1], forms.count(forms[1]) < _FEW_NUMBERS)

    def sources(self, both: Sequence[str], flags: Collection[str]) -> list[str]:
        """Of the singular and the plural, the one to translate for each form."""
        singular, plural = both
        forms = [plural] * self.count
        is_fit = self.is_singular_rare or _directives(singular, flags) == _directives(plural, flags)
        if is_fit and 1 < self.count > self.singular:
            forms[self.singular] = singular
        return forms


def usual_plural_forms(language: str) -> str | None:
    from babel import UnknownLocaleError
    from babel.messages.plurals import get_plural

    try:
        rule = get_plural(language.replace("-", "_").partition("@")[0])
    except (ValueError, UnknownLocaleError):
        return None
    forms = list(map(gettext.c2py(rule.plural_expr), range(1001)))
    # Babel gives French and others a form for millions, which their catalogs do not have.
    if len(set(forms[2:])) == 1 and forms[1] != forms[2]:
        return f"nplurals=2; plural=(n {'>' if forms[0] == forms[1] else '!='} 1);"
    return str(rule)


def is_safe(source: str, translation: str, flags: Collection[str]) -> bool:
    """Whether a program can print it with the source's arguments, as `msgfmt -c` demands."""
    return (
        bool(translation)
        and source.startswith("\n") == translation.startswith("\n")
        and source.endswith("\n") == translation.endswith("\n")
        and _directives(source, flags) == _directives(translation, flags)
    )


def _directives(text: str, flags: Collection[str]) -> list[object]:
    """Those that are taken in order, and the set of the others, for each language flagged."""
    found: list[object] = []
    for flag in sorted(flags):
        if flag.endswith("-format") and not flag.startswith("no-"):
            pattern = _DIRECTIVES.get(flag.removesuffix("-format"), _PRINTF)
            own = [mark for mark in re.findall(pattern, text) if mark not in _NO_ARGUMENT]
            if flag in _MAY_NUMBER_ARGUMENTS:
                own = _in_order_of_arguments(own)
            named = set(filter(_HAS_NO_ORDER.match, own))
            found += [[mark for mark in own if mark not in named], named]
    return found


def _in_order_of_arguments(marks: list[str]) -> list[str]:
    """A translator may write `%2$d %1$-9s` for `%s %d`, and a memory brings that here."""
    found = set()
    for place, mark in enumerate(marks, 1):
        if "*" in mark or not (start := _NUMBER_AND_WIDTH.match(mark)):
            return marks
        found.add((int(start[1] or place), bool(start[1]), "%" + mark[start.end() :]))
    numbers = sorted(number for number, _, _ in found)
    is_mixed = len({is_numbered for _, is_numbered, _ in found}) > 1
    if is_mixed or numbers != list(range(1, len(found) + 1)):
        return marks
    return [mark for _, _, mark in sorted(found)]
