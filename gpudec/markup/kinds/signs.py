"""Emoji, colour codes and other signs that are no words."""

import numpy as np

from gpudec.markup.marks import Marks, Role
from gpudec.markup.scan import GAP, MARK, SENTENCE_END, Found, Kind, Scan

_PICTURES = "\u231a\u231b\u23e9-\u23fa\u2600-\u27bf\u2b05-\u2b07\u2b50\u2b55\U0001f000-\U0001faff"
_EMOJI = rf"[{_PICTURES}] [{_PICTURES}\u200d\u20e3\ufe0e\ufe0f\U000e0020-\U000e007f]*+"
_ICON = rf"(?: {_EMOJI} | (?<![^\s\x01]) (?: [:;]-?[()DP] | <3 ) (?![^\s\x01]) )"
_ICON_SIGN = rf"[{_PICTURES}]|[:;]-?[()DP]|<3"
_ICONS = Kind(_ICON_SIGN, rf"{_ICON} (?: [ ]{_ICON} )*+")
_ICONS_AFTER_SENTENCES = Kind(_ICON_SIGN, rf"(?<={SENTENCE_END}) (?: [ ]?{_ICON} )++")
# Trade marks, footnotes and the styles of subtitles.
_POINTS = Kind(
    r"[™®]|\[\^|[a-z.]\[\d|\{\\",
    r"™ | ® | \[ (?: \^\w++ | (?<=[a-z.]\[) \d{1,3} ) \] | \{\\[^{}\n]*+\}",
)
_PLURALS = Kind(r"\(e?[ns]\)", r"\( (?<=[a-z]{3}\() e?[ns] \)")
_ESCAPE = r"\x1b | \\033 | \\x1[bB] | \\u001[bB] | \\e"
_TERMINAL_CODES = Kind(
    r"\x1b|\\(033|x1[bB]|u001[bB]|e)\[", rf"(?: (?:{_ESCAPE}) \[ [0-9;:?]*+ [A-Za-z] )++"
)
KINDS = (_ICONS, _POINTS, _PLURALS, _TERMINAL_CODES)

_RESETS = ("[m", "[0m", "[00m", "[22m", "[23m", "[24m", "[27m", "[39m", "[49m")


def mask_colour_codes(scan: Scan) -> Found:
    return scan.mask_all(_TERMINAL_CODES, MARK)


def with_colour_codes(scan: Scan, found: Found, marks: Marks) -> Marks:
    """A code and the reset after it are a pair, unless another mark stands between them."""
    if not found.texts:
        return marks
    (roles,) = found.described(lambda codes: (_role_of(codes),))
    lines, others = scan.lines_at(found.starts), marks.starts.searchsorted(found.starts)
    opens = np.flatnonzero(
        (roles[:-1] == Role.LONE_OPEN)
        & (roles[1:] == Role.LONE_CLOSE)
        & (lines[:-1] == lines[1:])
        & (others[:-1] == others[1:])
    )
    roles[opens], roles[opens + 1] = Role.OPEN, Role.CLOSE
    return marks.merged(Marks.of(found.starts, found.ends, roles))


def with_signs(scan: Scan, marks: Marks) -> Marks:
    for kind, role, mask in (
        (_ICONS_AFTER_SENTENCES, Role.ICON, GAP),
        (_ICONS, Role.ICON, MARK),
        (_POINTS, Role.POINT, MARK),
        (_PLURALS, Role.POINT, MARK),
    ):
        found = scan.mask_all(kind, mask)
        marks = marks.merged(Marks.of(found.starts, found.ends, role, mask == GAP))
    return marks


def _role_of(codes: str) -> Role:
    return Role.LONE_CLOSE if codes.removesuffix("\x1b[K").endswith(_RESETS) else Role.LONE_OPEN
