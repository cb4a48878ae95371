"""Which of a file's columns hold the source, and which the target."""

from collections.abc import Sequence
from typing import NamedTuple

from gpudec.errors import UserError, shown
from gpudec.text.languages import (
    SOURCE,
    TARGET,
    Languages,
    column_meaning,
    primary_language,
    subtags,
)

CURE = "name the two with --src-field and --tgt-field"

# A glossary's header does not take these, which are likely to be terms there.
_FURTHER_ROLES = {
    **dict.fromkeys(("text", "input", "msgid", "sentence1"), SOURCE),
    **dict.fromkeys(("ref", "reference", "output", "msgstr", "sentence2"), TARGET),
}
_MOST_LISTED = 12


class Sides(NamedTuple):
    sources: list[int]  # a row's source is the first of these columns that it has
    target: int
    languages: Languages = (None, None)


def meaning_of(name: str) -> str | None:
    """A role or a language. Of `translation.de`, the last part counts."""
    name = name.rpartition(".")[2]
    return column_meaning(name) or _FURTHER_ROLES.get(name.strip().lower())


def is_header(cells: Sequence[str]) -> bool:
    """Whether a first row names two roles or two languages, and so is no pair of texts."""
    names = [cell for cell in cells if " " not in cell or "." not in cell]
    return len(set(map(meaning_of, names)) - {None}) > 1


def sides_by_name(names: Sequence[str], wanted: Languages, file: str) -> Sides | None:
    """The sides that the columns' names show, if they show any."""
    meanings = list(map(meaning_of, names))
    tags = {at: tag for at, tag in enumerate(meanings) if tag and tag not in (SOURCE, TARGET)}
    if len(names) > 2 and "id" not in wanted:  # such a column is seldom Indonesian
        tags = {at: tag for at, tag in tags.items() if names[at].lower() != "id"}
    if SOURCE in meanings and TARGET in meanings:
        # Beside other texts, `source` is as likely to say where a pair comes from.
        if meanings.count(SOURCE) > 1 or len(tags) > 1:
            return None
        if meanings.count(TARGET) > 1:
            meanings = [column_meaning(name.rpartition(".")[2]) for name in names]
        if meanings.count(SOURCE) == meanings.count(TARGET) == 1:
            return Sides([meanings.index(SOURCE)], meanings.index(TARGET))
        return None
    if len(tags) > 1:
        return sides_by_language(tags, wanted, file)
    if len(names) == 2 and (meanings[0] == TARGET or meanings[1] == SOURCE):
        return Sides([1], 0)
    return None


def sides_by_language(tags: dict[int, str], wanted: Languages, file: str) -> Sides:
    """`tags` has the language of some columns. Unless others are wanted, the first is the source.

    A source may mix variants such as en-US and en-GB. A target may not: think of zh-CN and zh-TW.
    """
    source, target = wanted
    targets = _closest(tags, target) if target else None
    others = {at: tag for at, tag in tags.items() if at not in (targets or ())}
    if not source and others:
        source = next(iter(others.values()))
        if len({primary_language(tag) for tag in tags.values()}) > 2:
            source = None
    sources = [at for at in others if primary_language(others[at]) == primary_language(source)]
    if targets is None:
        if len(sources) == len(tags):  # as from pt-BR to pt-PT
            sources = _closest(tags, source or "")
        targets = [at for at in tags if at not in sources]
    if sources and len(targets) == 1:
        sources.sort(key=lambda at: subtags(tags[at]) != subtags(source or ""))
        return Sides(sources, targets[0], (tags[sources[0]], tags[targets[0]]))
    seen = f"this file has the languages {listed(list(tags.values()))}"
    if any(wanted):
        seen += f", and {wanted[0] or 'one'} to {wanted[1] or 'another'} is wanted"
    raise UserError(f"{seen}: {CURE}", file)


def listed(names: Sequence[str]) -> str:
    more = f" and {len(names) - _MOST_LISTED:,} more" if len(names) > _MOST_LISTED else ""
    return (", ".join(map(shown, names[:_MOST_LISTED])) or "none") + more


def _closest(tags: dict[int, str], wanted: str) -> list[int]:
    """The columns of just this language, or else those of a wider or a narrower one."""
    own = subtags(wanted)
    exact = [at for at, tag in tags.items() if subtags(tag) == own]
    return exact or [at for at, tag in tags.items() if all(map(str.__eq__, subtags(tag), own))]
