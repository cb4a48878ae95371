"""Tags of HTML, XML and BBCode."""

import re
from functools import partial

import numpy as np

from gpudec.markup.marks import Marks, Role, roles_of
from gpudec.markup.nesting import CLOSES, FIRM, OPENS, paired, pairs_of
from gpudec.markup.scan import GAP, LITERAL, MARK, SPACE, Kind, Scan, byte_set


def _names(text: str) -> frozenset[str]:
    return frozenset(text.split())


# Without a partner, these are still tags. Others, such as <file> or <option>, stand for a word.
_SURE_BLOCKS = _names(
    """blockquote body br dd div dl dt figcaption figure h1 h2 h3 h4 h5 h6 hr html li nav ol p pre
    table tbody td tfoot th thead tr ul"""
)
_INLINE = _names(
    """a abbr b bdi bdo big cite code del dfn em font i ins kbd mark q rb ruby s samp small span
    strike strong sub sup tt u var"""
)
BLOCKS = _SURE_BLOCKS | _names(
    """address article aside base button caption center col colgroup details dialog fieldset footer
    form head header iframe legend link main menu meta noscript optgroup option script section
    select style summary template textarea title"""
)
VOID = _names("area base br col embed hr img input link meta source track wbr")
_XLIFF_INLINE = _names("g mrk pc")
UNTRANSLATED = _names("bpt code ept kbd math ph pre samp script style svg tt var")
_BBCODE = "b|i|u|s|url|color|size|font|quote|code|spoiler|center"

# A scan from one "<" stops at the next that is outside quotes, so at most three are ever under way.
ATTRIBUTES = r"""(?: [^<>"'\n]++ | "[^"\n]*+" | '[^'\n]*+' )*+"""
_TAGS = Kind(
    r"<[A-Za-z0-9/!?]|\[/",
    rf"""
      <sup> [][\d,*†‡®™]{{1,8}} </sup>
    | </? (?: [A-Za-z][\w:.-]*+ | \d++ ) (?= [ \t] | /?> ) {ATTRIBUTES} >
    | <!-- .*? (?: --> | $ )
    | <!\[CDATA\[ | \]\]>
    | <[!?][A-Za-z] {ATTRIBUTES} >
    | \[ /? (?i:{_BBCODE}) (?: =[^][\n]*+ )? \]
    """,
)
# Such as H<sub>2</sub>O and m<sup>2</sup>.
_FORMULAS = Kind(
    r"<su[bp]>",
    r"(?<![A-Za-z0-9]) [A-Za-z0-9]{1,2} (?: <su[bp]> [^<\s]{1,4} </su[bp]> [A-Za-z0-9]{,2} )++",
)
KINDS = (_TAGS,)

_NAME = re.compile(r"[<[]/?([\w:.-]*)")
_ATTRIBUTE = re.compile(r"""([^\s=<>"']++)\s*+(?:=\s*+("[^"]*+"|'[^']*+'|[^\s>]*+))?""")
# In place of a role, for what has no partner and is no sure tag. A word is one such as <file>.
_TEXT, _WORD = -1, -2
_IS_ALNUM, _IS_CAPITAL = byte_set("A-Za-z0-9"), byte_set("A-Z")


def translation_rule(name: str, tag: str) -> bool | None:
    """Whether the element that a tag opens is to be translated. None leaves that to its parent."""
    if "translate" in (tag := tag.lower()):
        values = {key: value.strip("\"'").split() for key, value in _ATTRIBUTE.findall(tag)}
        if values.get("translate") == ["no"] or "notranslate" in values.get("class", ()):
            return False
        if values.get("translate") == ["yes"]:
            return True
    return False if name in UNTRANSLATED else None


def find_tags(scan: Scan) -> Marks:
    """Masks the tags, and as literals the elements that are not to be translated."""
    scan.mask_all(_FORMULAS, LITERAL)
    found = scan.find(_TAGS)
    if not found.texts:
        return Marks.none()
    keys, abilities, alone, is_block, is_inline, is_kept = found.described(partial(_describe, {}))
    steps = paired(scan.lines_at(found.starts), keys, abilities)
    marks = Marks(found.starts, found.ends, roles_of(steps, alone), is_block > 0)
    marks.roles[(marks.roles == _WORD) & _IS_ALNUM[scan.masked[marks.ends]]] = Role.LONE_OPEN
    marks.is_break[_between_fields(scan, marks, is_inline > 0)] = True
    if is_kept.any():
        marks = _without_kept_elements(scan, marks, is_kept > 0)
    marks = marks.take(marks.roles >= 0)
    scan.mask(marks.starts, marks.ends, np.where(marks.is_break, GAP, MARK))
    return marks


def _describe(keys: dict[str, int], tag: str) -> tuple[int, int, int, bool, bool, bool]:
    """Its key and abilities, its role if alone, and whether it is a block, inline, and kept."""
    match = _NAME.match(tag)
    if not match or not match[1] or tag.endswith("</sup>", 1):
        return -1, 0, Role.POINT, not tag.startswith(("<!--", "<sup")), True, False
    name, is_bare = match[1].lower(), match.end() + 1 == len(tag)
    key = keys.setdefault(tag[0] + name, len(keys))
    is_sure = name in _SURE_BLOCKS or name in ("img", "wbr") or (is_bare and name in _INLINE)
    if tag[1] == "/":
        abilities, alone = CLOSES | FIRM, int(Role.LONE_CLOSE)
    elif tag.endswith("/>") or (name in VOID and (is_sure or not is_bare)):
        abilities, alone = 0, Role.POINT if name == "wbr" else Role.ICON
    elif is_sure or "=" in tag:
        abilities, alone = OPENS, Role.LONE_OPEN
    else:
        abilities, alone = OPENS, _WORD if is_bare else _TEXT
    if tag[0] == "[" and tag[1] != "/":
        alone = _TEXT
    is_inline = name in _INLINE or name in _XLIFF_INLINE or name.isdigit()
    is_kept = translation_rule(name, tag) is False
    return key, abilities, alone, name in BLOCKS, is_inline, is_kept


def _between_fields(scan: Scan, marks: Marks, is_inline: np.ndarray) -> np.ndarray:
    """The tags that would join two texts into one word, as in <name>dog</name><note>It runs."""
    touches = marks.ends[:-1] == marks.starts[1:]
    turns = np.flatnonzero(touches & (marks.steps[:-1] < 0) & (marks.steps[1:] > 0))
    run_starts = np.flatnonzero(np.append(True, ~touches))
    runs = run_starts.searchsorted(turns, "right") - 1
    before = scan.masked[marks.starts[run_starts[runs]] - 1]
    after = scan.masked[marks.ends[np.append(run_starts, len(marks.ends))[runs + 1] - 1]]
    return turns[(before != SPACE) & (_IS_CAPITAL[after] | ((after != SPACE) & ~is_inline[turns]))]


def _without_kept_elements(scan: Scan, marks: Marks, is_kept: np.ndarray) -> Marks:
    opens, closes = pairs_of(marks.steps)
    opens, closes = opens[is_kept[opens]], closes[is_kept[opens]]
    is_outermost = closes == np.maximum.accumulate(closes)
    opens, closes = opens[is_outermost], closes[is_outermost]
    roles = np.where(marks.is_break[opens], GAP, LITERAL)
    scan.mask(marks.starts[opens], marks.ends[closes], roles)
    tags = np.arange(len(marks.starts))
    return marks.take(opens.searchsorted(tags, "right") == closes.searchsorted(tags, "left"))
