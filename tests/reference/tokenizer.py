"""A tokenizer and a detokenizer that take one word at a time, with no table and no kernel."""

import unicodedata

import regex

from gpudec.text import spacing
from gpudec.text.lookalikes import plain_form
from gpudec.text.spacing import JOINER, SPACER
from gpudec.text.splitters import is_run, make_splitter

CLOSERS = ('￭"', "￭)")
TITLES = ("Mr", "Dr")


class PlainTokenizer:
    """Its sentences are right for words, numbers, TITLES, `.,!?`, brackets and straight quotes."""

    def __init__(self, tokenizer):
        self.scheme, self.casing = tokenizer.scheme, tokenizer.casing
        self.pieces = tokenizer.subwords and tokenizer.subwords._processor
        self.split = make_splitter(self.scheme.kind, self.scheme.language)

    def usual(self, token):
        forms = (form for form in self.casing.forms if form.lower() == token.lower())
        return next(forms, None)

    def tokenize(self, line):
        row, before = [], None
        for chunk in regex.findall(r"[^\p{Zs}\t\n]+", line):
            tokens = self.chunk_tokens(chunk)
            keeps_spaces = self.scheme.spaced or self.scheme.side == "target"
            if keeps_spaces and before and spacing.touch(before, chunk[0], self.scheme.spaced):
                tokens[0] = SPACER + tokens[0]
            row, before = row + tokens, chunk[-1]
        if self.scheme.case == "truecase" and self.casing.capital_starts:
            for place in first_words(row):
                row[place] = self.usual(row[place]) or row[place]
        return row

    def chunk_tokens(self, chunk):
        parts = self.split(chunk)
        words = [place for place, part in enumerate(parts) if part[0].isalnum()]
        is_name = not any(
            spacing.is_unspaced(parts[place][0]) or self.usual(self.spelling(parts[place]))
            for place in words
        )
        if self.scheme.side == "source" and len(words) > 1 and is_name:
            parts[words[0] : words[-1] + 1] = ["".join(parts[words[0] : words[-1] + 1])]
        tokens = []
        for token in spacing.mark(parts, self.scheme.spaced):
            if self.pieces and not self.scheme.spaced and is_run(token) and token[0] != SPACER:
                tokens += self.pieces.encode(token.removesuffix(JOINER), out_type=str)
                tokens[-1] += JOINER * token.endswith(JOINER)
            else:
                tokens += self.word_tokens(token)
        return tokens

    def spelling(self, token):
        equals = (f for f in self.casing.forms if not f.isascii() and nfc(f) == nfc(token))
        return next(equals, token)

    def word_tokens(self, token):
        token = self.spelling(token)
        is_known = self.usual(token) or self.usual(SPACER + token)
        if self.scheme.side == "source" and not token.isalnum() and not is_known:
            marks = (form for form in self.casing.forms if not form.isalnum())
            token = next((form for form in marks if plain_form(form) == plain_form(token)), token)
        if self.scheme.case == "fold" or (
            self.scheme.case == "truecase" and token not in self.casing.forms
        ):
            token = self.usual(token) or token
        if not self.pieces or self.scheme.words == "whole" or not token.isalpha():
            return [token]
        is_plain = token == token.lower()
        if self.scheme.words == "pieces" and (is_plain or self.usual(token)):
            pieces = self.pieces.encode(token.lower(), out_type=str)
            return spacing.mark(pieces, self.scheme.spaced) if len(pieces) > 1 else [token]
        if 8 <= len(token) <= 60 and (is_plain or (self.casing.capital_nouns and token.istitle())):
            return self.compound_parts(token)
        return [token]

    def compound_parts(self, word):
        text = word.lower()
        candidates = self.pieces.nbest_encode(text, nbest_size=16, out_type=str)
        if not self.usual(word):
            candidates += [[text[:cut], text[cut:]] for cut in range(1, len(text))]
        for pieces in candidates:
            if len(pieces) == 1:
                break
            if all(parts := list(self.as_words(pieces))):
                return parts
        return [word]

    def as_words(self, pieces):
        """A known word for each piece but a linking letter, or else None."""
        for place, piece in enumerate(pieces):
            is_inner = place < len(pieces) - 1
            if not (is_inner and place and len(piece) == 1 and len(pieces[place - 1]) > 1):
                word = piece[:-1] if is_inner and not self.usual(piece) else piece
                yield self.usual(word) if len(word) >= 4 else None

    def detokenize(self, row):
        row = list(row)
        if self.scheme.case != "keep" and self.casing.capital_starts:
            for place in first_words(row):
                if row[place].islower() and self.usual(row[place]):
                    row[place] = row[place].capitalize()
        return spacing.join(row, self.scheme.spaced)


def nfc(text):
    return unicodedata.normalize("NFC", text)


def first_words(row):
    is_awaited = True
    for place, token in enumerate(row):
        is_awaited |= follows_sentence(row, place)
        if is_awaited and token[0].isalnum():
            is_awaited = False
            yield place


def follows_sentence(row, place):
    if not place or row[place].startswith(JOINER):
        return False
    mark = place - 1
    while mark and row[mark] in CLOSERS:
        mark -= 1
    if row[mark] in ("￭!", "￭?"):
        return mark == place - 1
    is_short = regex.fullmatch(r"\pL|\d\d?|\pL\.\pL", row[mark - 1]) or row[mark - 1] in TITLES
    return row[mark] == "￭." and not is_short
