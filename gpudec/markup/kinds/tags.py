"""Tags of HTML, XML and BBCode."""

import re
from functools import partial

import numpy as np

from gpudec.markup.kinds.placeholders import ARGUMENTS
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
# The reading above a word, as in <ruby>京都<rt>きょうと</rt></ruby>, is no part of the sentence.
READING = r"<r[pt]> [^<\n]*+ </r[pt]>"
_TAGS = Kind(
    r"<[A-Za-z0-9/!?]|\[/|&lt;/",
    rf"""
      <sup> [][\d,*†‡®™]{{1,8}} </sup> | {READING}
    | </? (?: [A-Za-z][\w:.-]*+ | \d++ ) (?= [ \t] | /?> ) {ATTRIBUTES} >
    | &lt; /? [A-Za-z]\w*+ (?: [ ] (?: [^&<>\n]++ | &quot; | &amp; )*+ )? (?: &gt; | > )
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
_SPEAKER = re.compile(r"<v[ .]")  # of WebVTT
_ATTRIBUTE = re.compile(r"""([^\s=<>"']++)\s*+(?:=\s*+("[^"]*+"|'[^']*+'|[^\s>]*+))?""")
# In place of a role, for what has no partner and is no sure tag. A word is one such as <file>.
_TEXT, _WORD = -1, -2
_IS_ALNUM, _IS_CAPITAL = byte_set("A-Za-z0-9"), byte_set("A-Z")
_IS_LETTER = byte_set(r"A-Za-z\xc3-\xe1\xe3-\xed")  # or its first byte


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
    facts = found.described(partial(_describe, {}))
    keys, abilities, alone, is_block, is_inline, is_kept, is_link, has_argument = facts
    steps = paired(scan.lines_at(found.starts), keys, abilities)
    marks = Marks(found.starts, found.ends, roles_of(steps, alone), is_block > 0)
    marks.roles[(marks.roles == _WORD) & _IS_ALNUM[scan.masked[marks.ends]]] = Role.LONE_OPEN
    marks.is_break[_between_fields(scan, marks, is_inline > 0)] = True
    marks.is_break[_between_menu_items(scan, marks, is_link > 0)] = True
    if has_argument.any():
        marks.is_break[_among_arguments(scan, marks, has_argument > 0)] = True
    if is_kept.any():
        marks = _without_kept_elements(scan, marks, is_kept > 0)
    marks = marks.take(marks.roles >= 0)
    scan.mask(marks.starts, marks.ends, np.where(marks.is_break, GAP, MARK))
    return marks


def _describe(keys: dict[str, int], tag: str) -> tuple[int, ...]:
    """Its key and abilities, its role if alone, and what kind of tag it is."""
    family = tag[0]
    if family == "&":
        tag = f"<{tag[len('&lt;') :].removesuffix('&gt;').removesuffix('>')}>"
    match = _NAME.match(tag)
    if not match or not match[1] or tag.endswith(("</sup>", "</rt>", "</rp>"), 1):
        is_block = not tag.startswith(("<!--", "<sup", "<r"))
        return -1, 0, Role.POINT, is_block, True, False, False, False
    name, is_bare = match[1].lower(), match.end() + 1 == len(tag)
    key = keys.setdefault(family + name, len(keys))
    is_sure = name in _SURE_BLOCKS or name in ("img", "wbr") or (is_bare and name in _INLINE)
    if tag[1] == "/":
        abilities, alone = CLOSES | FIRM, int(Role.LONE_CLOSE)
    elif tag.endswith("/>") or (name in VOID and (is_sure or not is_bare)):
        abilities, alone = 0, Role.POINT if name == "wbr" else Role.ICON
    elif is_sure or "=" in tag or _SPEAKER.match(tag):
        abilities, alone = OPENS, Role.LONE_OPEN
    else:
        abilities, alone = OPENS, _WORD if is_bare else _TEXT
    if family == "&" or (family == "[" and tag[1] != "/"):
        alone = _TEXT
    is_inline = name in _INLINE or name in _XLIFF_INLINE or name.isdigit()
    is_kept = translation_rule(name, tag) is False
    has_argument = ARGUMENTS.regex.search(tag) is not None
    return key, abilities, alone, name in BLOCKS, is_inline, is_kept, name == "a", has_argument


def _between_fields(scan: Scan, marks: Marks, is_inline: np.ndarray) -> np.ndarray:
    """The tags that would join two texts into one word, as in <name>dog</name><note>It runs."""
    firsts, lasts = marks.runs()
    paired_tags = np.flatnonzero(marks.steps)
    steps, runs = marks.steps[paired_tags], firsts.searchsorted(paired_tags, "right") - 1
    is_turn = (steps[:-1] < 0) & (steps[1:] > 0) & (runs[:-1] == runs[1:])
    turns, runs = paired_tags[:-1][is_turn], runs[:-1][is_turn]
    before = scan.masked[marks.starts[firsts[runs]] - 1]
    after = scan.masked[marks.ends[lasts[runs]]]
    return turns[(before != SPACE) & (_IS_CAPITAL[after] | ((after != SPACE) & ~is_inline[turns]))]


def _between_menu_items(scan: Scan, marks: Marks, is_link: np.ndarray) -> np.ndarray:
    """The ends of links with no words around them, where the next one starts with a capital."""
    steps, lines = marks.steps * is_link, scan.lines_at(marks.starts)
    links = np.flatnonzero(steps)
    starts_item = (steps[links] > 0) & _IS_CAPITAL[scan.masked[marks.ends[links]]]
    ends = links[:-1][(steps[links[:-1]] < 0) & starts_item[1:] & (np.diff(lines[links]) == 0)]
    if not len(ends):
        return ends
    words = np.flatnonzero(_IS_LETTER[scan.masked])
    last_tags = marks.starts.searchsorted(words, "right")
    is_outside = np.append(0, np.cumsum(steps))[last_tags] == 0
    words = words[is_outside & (words >= np.append(0, marks.ends)[last_tags])]
    bounds = np.sort(np.append(scan.offsets, marks.starts[marks.is_break]))
    stretches = bounds.searchsorted(marks.starts[ends], "right")
    return ends[np.diff(words.searchsorted(bounds))[stretches - 1] == 0]


def _among_arguments(scan: Scan, marks: Marks, has_argument: np.ndarray) -> np.ndarray:
    """Such as <a href="%s"> and its end, if moving them might change the order of placeholders."""
    partners = np.arange(len(marks.starts))
    opens, closes = pairs_of(marks.steps)
    partners[opens] = closes
    (tags,) = has_argument.nonzero()
    places, lines = scan.find(ARGUMENTS).starts, scan.lines_at(marks.starts[tags])
    inside = places.searchsorted([marks.starts[tags], marks.ends[partners[tags]]])
    in_line = places.searchsorted([scan.offsets[lines], scan.offsets[lines + 1]])
    tags = tags[(inside != in_line).any(0)]
    return np.append(tags, partners[tags])


def _without_kept_elements(scan: Scan, marks: Marks, is_kept: np.ndarray) -> Marks:
    opens, closes = pairs_of(marks.steps)
    opens, closes = opens[is_kept[opens]], closes[is_kept[opens]]
    is_outermost = closes == np.maximum.accumulate(closes)
    opens, closes = opens[is_outermost], closes[is_outermost]
    roles = np.where(marks.is_break[opens], GAP, LITERAL)
    scan.mask(marks.starts[opens], marks.ends[closes], roles)
    tags = np.arange(len(marks.starts))
    return marks.take(opens.searchsorted(tags, "right") == closes.searchsorted(tags, "left"))
