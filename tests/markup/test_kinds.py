"""What is found in a line: ⟦a literal⟧, ⟪an ordered one⟫, and ¦ between segments."""

import random

import numpy as np
import pytest

from gpudec.arrays.strings import strings
from gpudec.markup import for_training
from tests.lifting import markup_for, round_trip

CASES = {
    # tags
    "<p>A dog runs.</p>": "A dog runs.",
    'A <span title="a > b">dog</span> runs.': "A dog runs.",
    "A dog.<br>A man.<BR/> A cat": "A dog. ¦ A man. ¦ A cat",
    "<name>dog</name><note>it runs</note>": "dog ¦ it runs",
    'Click <img src="a.png"> here <!-- or not -->': "Click here",
    "A [b]dog[/b] runs": "A dog runs",
    'A <g id="1">dog</g> <x id="2"/>runs': "A dog runs",
    "A <b>dog runs": "A dog runs",
    "prepend <string> to it": "prepend <string> to it",
    "some H<sub>2</sub>O for dogs<sup>1</sup>": "some ⟦H<sub>2</sub>O⟧ for dogs",
    "A <i translate=no>b <i>c</i></i> d": "A ⟦<i translate=no>b <i>c</i></i>⟧ d",
    "A <b class='x notranslate'>b</b> d": "A ⟦<b class='x notranslate'>b</b>⟧ d",
    'A <b title="translate=no">b</b> d': "A b d",
    "Run <code>a b</code> or `a <b>`": "Run ⟦<code>a b</code>⟧ or ⟦`a <b>`⟧",
    "a<script>if (a<b) c()</script>d": "a ¦ d",
    '<label>Dog</label><input id="a"><label>Cat</label>': "Dog ¦ Cat",
    "<li><a id=1>Dog</a> <a id=2>Red ball</a></li><p>Man": "Dog ¦ Red ball ¦ Man",
    "A <a id=1>red</a> <a id=2>ball</a>": "A red ball",
    "<ruby>京都<rp>(</rp><rt>きょうと</rt><rp>)</rp></ruby> 寺": "京都 寺",
    'A &lt;a href="b"&gt;dog&lt;/a&gt; &lt;i>runs&lt;/i>': "A dog runs",
    "<v Anna>A dog": "A dog",
    'The <a href="%s">name</a> of %d': "The ¦ name ¦ of ⟪%d⟫",
    'The <a href="%s">%s</a> runs': "The ⟪%s⟫ runs",
    'A <a href="%d0%b0">dog</a> of %d': "A dog of ⟪%d⟫",
    "No `%s` in <code>{}</code>": "No ⟪`%s`⟫ in ⟪<code>{}</code>⟫",
    # Markdown
    r"A \*dog\* runs": "A dog runs",
    '[dog]: https://a.org/dog "A dog"': "",
    "[Error]: failed": "⟦[⟧Error⟦]⟧: failed",
    "A **big _red_ dog** ~~runs~~ ***now***": "A big red dog runs now",
    'A [dog](http://a.org/b_(c) "d") and ![cat](c.png)[^1]': "A dog and cat",
    "Use __init__ or *.txt or 2 * 3": "Use ⟦__init__⟧ or ⟦*.txt⟧ or 2 ⟪*⟫ 3",
    "| a dog | a man |": "a dog ¦ a man",
    "```python": "",
    "Run `a('b')` on `c' or `..'": "Run ⟦`a('b')`⟧ on ⟦`⟧c⟦'⟧ or ⟦`⟧..⟦'⟧",
    # placeholders
    "%s has %-5.2lf and %d%%": "⟪%s⟫ has ⟪%-5.2lf⟫ and ⟪%d%%⟫",
    "%1$s has %(count)d or %2": "⟦%1$s⟧ has ⟦%(count)d⟧ or ⟪%2⟫",
    "a ${dog} {ball} {} {{ b | c }}": "a ⟦${dog}⟧ ⟦{ball}⟧ ⟪{}⟫ ⟦{{ b | c }}⟧",
    "a [X21X] :smile: $HOME %PATH%": "a ⟦[X21X]⟧ ⟦:smile:⟧ ⟦$HOME⟧ ⟦%PATH%⟧",
    "%s:%d: %sno file": "⟪%s:%d⟫: ⟪%s⟫no file",
    "a <%= dog %> <%s>": "a ⟦<%= dog %>⟧ ⟦<⟧⟪%s⟫⟦>⟧",
    "a &#37; or &#42;": "a ⟪&#37;⟫ or ⟪&#42;⟫",
    # addresses
    "See example.org/dog/ball.": "See ⟦example.org/dog/ball⟧.",
    "See https://a.org/wiki/犬?a=1&b=%20, or": "See ⟪https://a.org/wiki/犬?a=1&b=%20⟫, or",
    "See пример.рф/путь or a.b@c.de": "See ⟦пример.рф/путь⟧ or ⟦a.b@c.de⟧",
    "犬はhttps://a.jp/を見る": "犬は⟦https://a.jp/⟧を見る",
    r"In /usr/bin, ~/a or C:\temp\new": r"In ⟦/usr/bin⟧, ⟦~/a⟧ or ⟦C:\temp\new⟧",
    "Open src/main.py and .git": "Open ⟦src/main.py⟧ and ⟦.git⟧",
    "A dog runs. https://a.org #dog": "A dog runs.",
    # handles, options, names and numbers
    "@dog A man and @cat play #music": "A man and ⟦@cat⟧ play ⟦#music⟧",
    "Use -R, not -r or --color=auto": "Use ⟪-R⟫, not ⟪-r⟫ or ⟪--color=auto⟫",
    "-f, --file=NAME  read it": "⟪--file=⟫NAME ¦ read it",
    "Call max_size or free() by Ctrl+C": "Call ⟦max_size⟧ or ⟦free()⟧ by ⟦Ctrl+C⟧",
    "2-3 at 10:30 on 2024-01-05": "⟦2-3⟧ at ⟦10:30⟧ on ⟦2024-01-05⟧",
    "at -5 for 10 000 in 1.2.3": "at ⟦-5⟧ for ⟦10 000⟧ in ⟦1.2.3⟧",
    "R&D costs $20, € 5 or 1.000,50 €": "⟦R&D⟧ costs ⟦$20⟧, ⟦€ 5⟧ or ⟦1.000,50 €⟧",
    "寺だ #京都 犬": "寺だ ⟦#京都⟧ 犬",
    # gaps
    "RT @dog: A #man runs https://a.org/b #cat #park": "A ⟦#man⟧ runs",
    "...and a dog...": "and a dog...",
    "-o FILE, --out=FILE  write": "FILE, ⟪--out=⟫FILE ¦ write",
    r"A dog.\Na man\NThe App\Name": r"A dog. ¦ a man ¦ The App⟪\Name⟫",
    "A dog&#10;A man&#x9;A cat": "A dog ¦ A man ¦ A cat",
    "00:01.000 --> 00:04.000 align:start position:10%": "",
    "  1. > ## - [x] A dog runs. ": "A dog runs.",
    "• A dog": "A dog",
    "IV. A dog": "A dog",
    "1.2 The dog": "The dog",
    "（1）犬が走る": "犬が走る",
    "17\tA dog\tA man": "A dog ¦ A man",
    "-q, --quiet  be quiet   at once": "be quiet ¦ at once",
    "nofollow  do not follow": "nofollow ¦ do not follow",
    r"No file.\nTry '\n' again.\n": r"No file. ¦ Try ⟦'⟧⟪\n⟫⟦'⟧ again.",
    "No file.\nTry again.\n": "No file. ¦ Try again.",
    "{\\an8}<i>- Hello. - Good day.</i>": "Hello. ¦ Good day.",
    "-Hello you.": "Hello you.",
    "00:00:01,000 --> 00:00:02,000": "",
    " ": "",
    # brackets
    "[Music]": "Music",
    '("- A dog.")': "A dog.",
    "(Big) dog (runs)": "⟦(⟧Big⟦)⟧ dog ⟦(⟧runs⟦)⟧",
    "[Music] A dog[1] runs": "Music ¦ A dog runs",
    "(sighs) A dog": "sighs ¦ A dog",
    "A »dog,« and « man » run": "A ⟦»⟧dog,⟦«⟧ and ⟦« ⟧man⟦ »⟧ run",
    "A (dog runs": "A ⟪(⟫dog runs",
    "the file(s) here": "the file here",
    # signs
    "A dog. 😆 A man 👨‍👩‍👧 plays :-) now": "A dog. ¦ A man plays now",
    "A \x1b[1;31mdog\x1b[0m runs": "A dog runs",
    "A [big \x1b[1mdog](a) runs\x1b[0m": "A big dog runs",
    "Tom &amp; AT&amp;T &lt;b&gt;": "Tom ⟪&amp;⟫ ⟦AT&amp;T⟧ ⟪&lt;b&gt;⟫",
    "Save _As": "Save As",
    "E&xit": "Exit",
    "打印(&P)": "打印",
}
PROSE = [
    "",
    "A man, e.g. Dr. J. Smith, and/or his 3.5-year-old dog's T-shirt.",
    "Z.B. 50%ige Lösung, d.h. 20% von 1.000.000, am 3.Mai.",
    "Hundefutter und -spielzeug für Lehrer*innen und Schüler*innen",
    "The dogs' bowls, rock 'n' roll and the '90s",
    "Drag & drop and rock&roll cost 20 or 1,000.50",
    "If a < b and c > d, or a<b and c>d -- then wait... what?!",
    "Ein  Hund läuft - schnell: sehr schnell",
    "L'homme dit : c'est 5 % de l'eau",
    "京都・奈良は古都である。",
]


def shown(lines):
    lifted = markup_for().lift(strings(lines))
    texts = [bytearray(text.encode()) for text in lifted.texts.to_pylist()]
    for row, start, end, is_ordered, *_ in reversed(list(zip(*lifted.spans, strict=True))):
        opening, closing = (mark.encode() for mark in ("⟪⟫" if is_ordered else "⟦⟧"))
        texts[row][start:end] = opening + texts[row][start:end] + closing
    bounds = zip(lifted.offsets[:-1], lifted.offsets[1:], strict=True)
    return [" ¦ ".join(text.decode() for text in texts[start:end]) for start, end in bounds]


@pytest.mark.parametrize(("line", "expected"), CASES.items())
def test_each_kind_is_found_and_put_back(line, expected):
    assert shown([line]) == [expected]
    assert round_trip([line]) == [line]


def test_prose_is_left_alone():
    assert shown(PROSE) == PROSE


def test_a_line_does_not_depend_on_its_block():
    lines = [*CASES, *PROSE]
    random.Random(1).shuffle(lines)
    assert shown(lines) == [CASES.get(line, line) for line in lines]
    assert round_trip(lines) == lines


def test_pictures_between_words_keep_them_apart():
    assert shown(['<b>Fuß</b><img src="a"><img src="b">Ärger']) == ["Fuß Ärger"]


def test_entities_are_read_as_letters():
    assert shown(["l&auml;uft &#228; don&#x27;t &nosuch;"]) == ["läuft ä don't ⟪&nosuch;⟫"]
    assert round_trip(["&nbsp;a&#60;"]) == ["&nbsp;a&#60;"]


def test_nothing_is_lost_from_any_jumble_of_markup():
    pieces = [
        *"<>[](){}*_`\"'%&;\\/-.:@#|\t\n\x01\x02 ",
        *"     aäZ1犬😆«»„“",
        "dog",
        "<b>",
        "</b>",
    ]
    pieces += ["<p>", "</p>", "<br>", "**", "%s", "](a)", "<code>", "</code>", "\x1b[1m", "\x1b[m"]
    generator = random.Random(2)
    lines = ["".join(generator.choices(pieces, k=generator.randint(1, 14))) for _ in range(5000)]
    for line, back in zip(lines, round_trip(lines), strict=True):
        assert sorted(back.replace(" ", "")) == sorted(line.replace(" ", "")), line


# An underscore stands for a space.
REPEATED = r"""<a_ <a_b=" <!-- <b> </b> <code>a [ ]( ](a_ [b= *a_ ` ``a % %( %1 %s { {{ {a ${ :a
    {a,_plural,_{ a. a- a/ a@ a+ /a .a http:// - -a a= 1 1- 1, 1_ _111 -1 \ & &a _ _| _|_a ._ ._%s
    ( " 'a_ 😆 .😆 a = &lt;a_ <rt> <%_ _#a $1 1_€ #犬 <a>a</a>_ <a_b="%s">"""


@pytest.mark.parametrize("piece", [*REPEATED.replace("_", "\0").split(), "a_", "\xa0", "\x1b["])
def test_time_is_linear(piece):
    """The end has the sign of every kind, so that every pattern is tried."""
    signs = "<b> <sub> ` * _a :) ™ (s) \x1b &a; %s {a} a://b a@b.cd a:\\b /a -a 1-2 \\n\t  | . - a "
    signs += "&lt;/a ]: 1 --> 2 #a #b € "
    repeated = piece.replace("\0", " ") * (60_000 // len(piece))
    line = f"a {repeated}a {signs}"
    assert len(round_trip([line])[0].replace(" ", "")) == len(line.replace(" ", ""))


def test_training_takes_the_same_markup_off():
    lines = ["A dog.", '<p>- A <b>"dog"</b><br>and %s</p>', "Run `a b` --now", "17"]
    texts, literals = for_training(strings(lines))
    assert texts.to_pylist() == ["A dog.", 'A "dog" and %s', "Run `a b` --now", "17"]
    assert np.array(literals[:3]).T.tolist() == [[1, 12, 14], [2, 10, 15]]
