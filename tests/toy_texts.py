"""Small corpora, and tokenizers learnt from them."""

from functools import cache

from gpudec.text.tokenizer import TokenizerSettings, train_tokenizer

ENGLISH = [
    "The man in the T-shirt sees Anna's dog.",
    "A dog runs to Mr. Smith in Paris, and the man waits.",
    'Dogs like Mr. Smith (a "kind" man), but a man likes dogs!',
    "The gold is in the house. The smith has it, e.g. in a box.",
]
GERMAN = [
    "Ein Kind baut eine Burg aus Sand.",
    "Der Mann trägt bei der Arbeit eine Hose.",
    "Die Hose ist ab und zu voll Sand, sagt ein Kind.",
    "Die Arbeit an der Burg macht der Mann, die Mama ruht.",
] * 20
JAPANESE = [
    "私は京都に行きます。",
    "彼は東京に行きました。",
    "京都のホテルは高いです。",
    "私は学生です。",
] * 10
KINDS = ["sentencepiece", "moses", "mecab"]


@cache
def trained(language, side, **settings):
    lines = {"en": ENGLISH, "de": GERMAN, "ja": JAPANESE}[language]
    return train_tokenizer(lines, TokenizerSettings(**settings), side, language)
