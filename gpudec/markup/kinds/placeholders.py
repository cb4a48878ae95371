"""Placeholders of printf, of braces and of templates. Those with no number or name are ordered."""

from gpudec.markup.scan import LITERAL, ORDERED_LITERAL, WORD, Kind

_PRINTF = r"""
    [-+\#0']*+ (?: \*(?:\d++\$)? | \d++ )? (?: \. (?: \*(?:\d++\$)? | \d*+ ) )?
    (?: (?: hh | ll | [hlLqjzZt] ) [diouxXeEfFgGaAcsn] | <PRI\w++> | [A-Za-z@] )"""
_NAMED = Kind(
    r"[{$]|%[(\w]|<%|:[\w+-]|\[[A-Z]+\d",
    rf"""
      % \( [\w.]++ \) (?: {_PRINTF} )? | % \d++ \$ {_PRINTF} | % [A-Z][A-Z0-9_]{{2,}}+ %
    | % \{{ [^{{}}\n]*+ \}} | \# \{{ [^{{}}\n]*+ \}} | \$ \{{ [^{{}}\n]*+ \}}
    | <% [-=\#]? [ ] (?: [^%<\n]++ | %(?!>) )*+ %>
    | \$ \( [\w.-]++ \) | \$ [A-Za-z_][A-Za-z0-9_]*+ \$? | \$ \d (?![\d.,]?\d)
    | \{{\{{ [^{{}}\n]*+ \}}\}} | \{{ [%\#] [^{{}}\n]*+ \}}
    | \{{ [ ]? [^\s{{}}:!] [^\s{{}}]*+ [ ]? \}}
    | \{{ \w++ , [ ]? (?: plural | select\w*+ | number | date | time )
         (?: [^{{}}\n]++ | \{{ (?: [^{{}}\n]++ | \{{ [^{{}}\n]*+ \}} )*+ \}} )*+ \}}
    | : (?<!{WORD}:) (?: [a-z][a-z0-9_+-]*+ | [+-]1 ) : (?!{WORD})
    | : (?<![^\s(]:) [a-z][a-z_]++
    | \[ [A-Z]++ \d [A-Z0-9_]*+ \]
    """,
)
# In 50%ig and 20%off the sign is a percentage's.
_UNNAMED = Kind(
    r"%\S|\{[:!}]",
    rf"""
      %% | % (?<!\d%) {_PRINTF} | % {_PRINTF} (?!{WORD}) | % (?<!\d%) \d\d?
    | \{{ (?: [:!] [^\s{{}}]*+ )? \}}
    """,
)
# The ordered ones that are sure even inside a tag or code, where %20 and %d0 may be an address's.
ARGUMENTS = Kind(r"%[lsdiu@]|\{\}", r"% l{,2} [sdiu@] (?![A-Za-z0-9]) | \{\}")

PLACEHOLDERS = ((_NAMED, LITERAL), (_UNNAMED, ORDERED_LITERAL))
