"""Handles, options, names in code, and numbers of several parts."""

from gpudec.markup.scan import LETTER, LITERAL, ORDERED_LITERAL, UNSPACED, WORD, Kind

_PART = r"[A-Za-z0-9_\x02\x03]"
_HANDLES = Kind(
    r"[@#][^\s]",
    rf"""
      @ (?<!{WORD}@) {WORD}++ (?:-{WORD}++)*+ @? | @(?=\x02)
    | \# (?<![\w&]\#) (?: {LETTER}{WORD}*+ | [{UNSPACED}]\w{{,15}}+ (?: \# | (?!\S) ) )
    """,
)
_VALUE = rf"(?: (?: [-+.,:/|]*+ {_PART}++ )++ )"
# In "Hundefutter und -spielzeug" the hyphen stands for the first half of a word.
_AFTER_CONJUNCTION = r"(?: (?<=\bund[ ]-) | (?<=\boder[ ]-) | (?<=\bbzw\.[ ]-) | (?<=\bsowie[ ]-) )"
# In --file=NAME the name is a word to translate, and in --color=auto it is not.
_OPTIONS = Kind(
    r"(^|[^A-Za-z0-9])-[A-Za-z0-9?\x02\x03\[]",
    rf"""
    - (?<!{WORD}-) (?<![-\x02\x03)\]]-) (?<!(?:{WORD}|[.!?])["“”'’«»]-)
    (?: - (?: \[no-\] )? {_PART}
      | (?! {_AFTER_CONJUNCTION} {LETTER}{{4}} ) (?: (?<!\w-) {_PART} | [A-Za-z] (?!{WORD}) )
      | \? )
    (?: -? {_PART} )*+ (?!{WORD})
    (?: = (?: (?=[A-Z]{{2,}}+ (?![-\w:/|.])) | {_VALUE} )? | \[= {_VALUE} \] )?
    """,
)
_IDENTIFIERS = Kind(
    r"_|::|\w\(\d?\)|[\w\x02\x03]=[\w\x02\x03]",
    rf"""
    (?<!{WORD}) (?<![\x02\x03]) (?! \x03++ [A-Z]{{2,}}+ (?!\w) )
    (?: (?=[A-Za-z0-9\x02\x03]*+_) {_PART}++ | {_PART}++ (?= ::\w | \(\d?\) | ={_PART} ) )
    (?!{WORD}) (?: ::{_PART}++ )*+ (?: \(\d?\) | ={_VALUE} )?
    """,
)
_KEYS = Kind(
    r"(Ctrl|Alt|Shift|Cmd|Strg)[-+]",
    r"\b (?: (?:Ctrl|Shift|Cmd|Strg)[-+] | Alt\+ )++ [A-Za-z0-9]++",
)
# Ranges, times, dates, signed numbers, and thousands that spaces part.
_NUMBERS = Kind(
    r"\d[-–/: \x{a0}\x{202f}]\d|[-+−±]\d|\d\.\d+\.\d",
    rf"""
    (?<!{WORD}) (?<!\d[.,])
    (?: [-+−±]? \d++ (?:[.,]\d++)*+ (?: [-–/:] \d++ (?:[.,]\d++)*+ ){{1,15}}+
      | \d{{1,3}}+ (?: [ \xa0\u202f] \d{{3}} (?!\d) ){{1,6}}+ (?:[.,]\d++)?
      | (?<![^\s(\[]) [-+−±] \d++ (?:[.,]\d++)*+
      | \d++ (?: \.\d++ ){{2,}}+ (?<!\.\d\d\d) )
    (?!{WORD})
    """,
)
# A sum keeps its own currency.
_SUM = r"\d++ (?:[.,]\d++)*+"
_MONEY = Kind(
    r"[$€£¥₹₽]",
    rf"""
    (?<!{WORD}) (?<!\d[.,])
    (?: [$€£¥₹₽] [ \xa0\u202f]? {_SUM} | {_SUM} [ \xa0\u202f]? [$€£¥₹₽] ) (?!{WORD})
    """,
)
# What is left of markup: escaped signs, commands, and delimiters that have no partner.
_SIGNS = Kind(
    r"&#?\w+;|\\|\*|~~|`",
    r"""
      & (?: lt;/?\w++/?&gt; | \#?[A-Za-z0-9]{1,32}; )
    | \\ (?: [A-Za-z][A-Za-z0-9]*+ | [!-~] )?
    | \* (?<![a-zß]\*) \** | \*\*++ | ~~++ | ```*+
    """,
)
_INITIALS_WITH_AMPERSAND = Kind(
    r"[A-Z]&(amp;)?[A-Z]", rf"(?<!{WORD}) [A-Z]{{1,3}} &(?:amp;)? [A-Z]{{1,3}} (?!{WORD})"
)
# Placeholders that signs tie together, as in %s:%d and %lu/%lu, move as one.
_TIES = Kind(r"[\x02\x03][-:/.,=+@x]", r"[\x02\x03] [-:/.,=+@x]{1,2} (?=[\x02\x03])")

NAMES = (
    (_HANDLES, LITERAL),
    (_NUMBERS, LITERAL),
    (_MONEY, LITERAL),
    (_OPTIONS, ORDERED_LITERAL),
    (_IDENTIFIERS, LITERAL),
    (_KEYS, LITERAL),
    (_INITIALS_WITH_AMPERSAND, LITERAL),
    (_SIGNS, ORDERED_LITERAL),
    (_TIES, LITERAL),
)
