"""What stays in its place: tabs, columns, escaped line ends, bullets and outer spaces."""

import numpy as np

from gpudec.markup.scan import BLANK, GAP, LETTER, SENTENCE_END, UNSPACED, Kind, Scan, byte_set

# A quoted '\n' is spoken of, and \timing is a command.
_ESCAPES = Kind(
    r"\\[nrt]",
    r"""\\ (?<!\\\\) (?! (?<=['"`‘“]\\) [nrt] ['"’”] | (?<!\S\\) [rt][a-z] | new[lpc] )
    [nrt] (?: \\[nrt] )*+""",
)
# The \N of subtitles, unlike that of App\Name, follows a sign or comes before a word's start.
_OTHER_LINE_ENDS = Kind(
    r"\\N|&(#x?0*[19AaDd]|NewLine|Tab)",
    r"""\\N (?: (?<=[.,!?]\\N) | (?=[A-Z][a-z]|-) )
    | & (?: \#0*+ (?:9|10|13) | \#x0*+ [9AaDd] | NewLine | Tab ) ;""",
)
# A cue's times with its settings, and the address that a name of Markdown stands for.
_LINES_WITHOUT_PROSE = Kind(
    r"\d --> \d|\]: ",
    r"""
      \n \d[\d:.,]++ [ ]-->[ ] \d[\d:.,]++ (?: [ ]++ \w++:\S++ )++ [ ]*+ $
    | \n [ ]*+ \[ [^][\n]++ \]: [ ]++ <? (?: https?: | \.{,2}/ | \# ) \S++ (?: [ ] ["'(] .*+ )? $
    """,
)
_HASHTAG_OR_ADDRESS = rf"[ ] (?: \#{LETTER}\w*+ | https?://\S++ )"
_CLOSING_HASHTAGS = Kind(r" #\S+ (#|http)|://\S+ #", rf"(?:{_HASHTAG_OR_ADDRESS}){{2,30}}+ [ ]*+ $")
# A bar parts the cells of a table, but not the choices in brackets.
_SEPARATORS = Kind(
    r"[\t\v\f\r\x{85}\x{2028}\x{2029}]| [|•] ",
    r"[\t\v\f\r\x85\u2028\u2029]++ | [ ] [|•] (?=[ ]) (?![^][(){}\n]{,99}+[])}])",
)
_COLUMNS = Kind(r"  ", r"[ ][ ]++")
_TERMS = Kind(r"^([a-z]+|\x03.*)  ", r"\n (?: [a-z]++ | \x03 .{,40}? ) (?=[ ][ ])")
_DASHES_AFTER_SENTENCES = Kind(rf"{SENTENCE_END} [-–—] ", rf"[ ] (?<={SENTENCE_END}[ ]) [-–—] [ ]")
_LITERALS_AFTER_SENTENCES = Kind(
    rf"{SENTENCE_END} ?[\x02\x03]", rf"(?<={SENTENCE_END}) (?: [ ]? [\x02\x03]++ )++ {BLANK}*+ $"
)

_BULLETS = "•‣◦▪▫●○■□◆◇►▶➤→⇒·・※§¶①-⑳—–"
_LEADING_MARKS = Kind(
    rf"^([-*+>#=|/;@(\[（ \x{{a0}}\x{{2000}}-\x{{200a}}\x{{202f}}\x{{3000}}{_BULLETS}]"
    r"|\.\.\.|…|RT @|[0-9０-９]+[.)．）、]|[A-Za-z]+\)|([A-Ha-h]|[IVX]+)\. [A-Z])",
    rf"""
    \n (?:
        {BLANK}++ | >++ | [{_BULLETS}] | - (?= [^\W\d_a-z] [^\W\d_A-Z]++ (?: [.,!?'] | [ ]\w ) )
      | -\w\w?, (?=[ ]-) | -\w (?=[ ][A-Z]{{2,}}+,[ ]-) | \.\.\.++ | … | RT (?=[ ]@)
      | （\d{{1,3}}） | \d{{1,3}} (?: [.)．）] (?=[{UNSPACED}]) | [．）] (?!\d) )
      | (?: [-*+>\#=|/;]++
          | \(? \d{{1,3}} (?:\.\d{{1,3}})*+ [.)] | \(? (?: [A-Za-z] | [ivx]{{2,4}} ) \)
          | (?: [A-Ha-h]\. | [IVX]{{1,5}}\. | \d\d? (?:\.\d\d?){{1,5}} ) (?=[ ][A-Z][a-z ])
          | \[ (?: [ xX] | \d[\d:.,]*+ ) \]
          | (?: @\w[\w.@-]*+ | \#{LETTER}\w*+ ) [:,]?
        ) (?={BLANK})
    )++
    """,
)
_TRAILING_MARKS = Kind(
    r"[ \x{a0}\x{2000}-\x{200a}\x{202f}\x{3000}][-*#=|/\\]*$",
    rf"{BLANK} (?<!{BLANK}{BLANK}) {BLANK}*+ (?: [-*\#=|/\\]++ {BLANK}*+ )? $",
)
# The sign lists common letters, so that RE2 need not compile all of Unicode's.
_NO_LETTERS = Kind(
    r"^[^\nA-Za-z\x{3b1}-\x{3c9}\x{410}-\x{44f}\x{5d0}-\x{5ea}\x{621}-\x{63a}\x{905}-\x{939}"
    r"\x{e01}-\x{e2e}\x{3041}-\x{3096}\x{30a1}-\x{30fa}\x{4e00}-\x{9fa5}\x{ac00}-\x{d7a3}]+$",
    r"\n (?: [^\w\n] | [\d_] )++ $",
)
KINDS = (
    _ESCAPES,
    _OTHER_LINE_ENDS,
    _LINES_WITHOUT_PROSE,
    _CLOSING_HASHTAGS,
    _SEPARATORS,
    _COLUMNS,
    _DASHES_AFTER_SENTENCES,
    _LEADING_MARKS,
    _TRAILING_MARKS,
    _NO_LETTERS,
)

_IS_LOWERCASE, _IS_ALNUM = byte_set(r"a-z\x80-\xff"), byte_set(r"A-Za-z0-9\x80-\xff")


def mask_appendages(scan: Scan) -> None:
    """These hold addresses, so they are looked for before those are masked."""
    for kind in (_LINES_WITHOUT_PROSE, _CLOSING_HASHTAGS):
        scan.mask_all(kind, GAP)


def mask_separators(scan: Scan) -> None:
    for kind in (_ESCAPES, _OTHER_LINE_ENDS, _SEPARATORS, _DASHES_AFTER_SENTENCES, _LEADING_MARKS):
        scan.mask_all(kind, GAP)


def mask_columns(scan: Scan) -> None:
    starts, ends, texts = scan.find(_COLUMNS)
    if texts:
        # Two spaces in prose are a slip of the hand, but not after a term that is being explained.
        is_slip = _IS_LOWERCASE[scan.masked[starts - 1]] & _IS_ALNUM[scan.masked[ends]]
        is_slip &= (ends - starts == 2) & ~np.isin(starts, scan.find(_TERMS).ends)
        scan.mask(starts[~is_slip], ends[~is_slip], GAP)


def mask_edges(scan: Scan) -> None:
    scan.mask_all(_LEADING_MARKS, GAP)
    scan.mask_all(_TRAILING_MARKS, GAP)


def mask_untranslatable(scan: Scan) -> None:
    """Literals after the last sentence, and segments without letters."""
    scan.mask_all(_LITERALS_AFTER_SENTENCES, GAP)
    scan.mask_all(_NO_LETTERS, GAP)
