"""Addresses of the web and of mail, paths, and the names of files."""

from gpudec.markup.scan import LETTER, LITERAL, UNSPACED, WORD, Kind

# Of a name. It may be a placeholder, as in branch.%s.merge, or one of the marks that \w leaves out.
_PART = rf"(?: {WORD} | [\x02\x03\u0300-\u036f\u0900-\u0963\u0981-\u0dff] )"
_STARTS_NAME = rf"(?<!{_PART}) (?<![-./])"
_SIGN = r"[-./:?=&\#%~+@,;!*$|]"
# It ends before the sentence's punctuation, and runs into Japanese only after a sign.
_REST = rf"""(?:
      {_SIGN}*+ {_PART}++
    | [-./:=\#]++ (?![をはがにでとのへもか]) [{UNSPACED}]++
    | \( [^\s()]++ \)
    )*+ [/=]*+"""
_URLS = Kind(
    r"://|www\.|mailto:",
    rf"(?<![A-Za-z0-9]) (?: [A-Za-z][A-Za-z0-9+]{{,15}}+ :/(?=/) | www(?=\.) | mailto: ) {_REST}",
)
_MAIL = Kind(
    r"[^\s@]@[^\s@]",
    rf"{_STARTS_NAME} {_PART} (?: {_PART} | [-.+] ){{,63}}+ @ {_PART} (?: [-.]? {_PART} )*+",
)
_NOT_LOWERCASE = r"[\d_\x02\x03A-ZÀ-ÞΑ-ΩА-Я]"
# Domains, files and keys, but not e.g. or 3.mal.
_DOTTED_NAMES = Kind(
    r"[^\s.]\.[a-z\x{3b1}-\x{dff}]",
    rf"""
    (?: {_STARTS_NAME}
        (?! {LETTER}{{1,2}} \. {LETTER} (?!{WORD}) | \d\d? \. {LETTER}++ (?![./]\w) )
        (?: {_PART}++ (?: [-/] | \.(?={_NOT_LOWERCASE}) ) )*+ {_PART}++
      | (?<!\S) [{UNSPACED}]{{1,8}}+ )
    \. (?!{_NOT_LOWERCASE}) {_PART}++ (?: (?=[-./?\#:]{_PART}|/) {_REST} )?
    """,
)
_PATHS = Kind(
    r"""(^|[^A-Za-z0-9.])(/[^\s/]|\.[a-z])|\./|[\x02\x03]/""",
    rf"""
      (?<![^\s"'`(\[<=:“‘«„「（])
      (?: (?: ~\w*+ | \.\.? )? (?=/\.?{_PART}) | \*? (?=\.[a-z]) ) {_REST}
    | [\x02\x03] (?=/{_PART}) {_REST}
    """,
)
_WINDOWS_PATHS = Kind(
    r":\\|\\\\|\x02\\",
    rf"""
    (?: (?<!{WORD}) [A-Z]: | (?<!\S) \\ (?=\\\w) | \x02 (?=\\[A-Z]) )
    (?: \\++ (?: Program[ ]Files (?:[ ]\(x86\))? | (?: [-.~$]*+ {_PART}++ )++ ) )++ \\?
    """,
)

# They come before escapes are looked for, since C:\temp has no tab.
ADDRESSES = tuple((kind, LITERAL) for kind in (_URLS, _MAIL, _WINDOWS_PATHS, _PATHS, _DOTTED_NAMES))
