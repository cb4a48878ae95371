"""Damaged trees, links, dictionaries, tags and archives give a clear error or a valid result."""

import gzip
import lzma

import pytest
from hypothesis import given
from hypothesis import strategies as st

from gpudec.model.vocabulary import Vocabulary
from gpudec.systems.channel.settings import MOST_CLASSES
from gpudec.systems.transfer.train.thesaurus import Thesaurus, read_thesaurus
from gpudec.systems.transfer.train.user_dictionary import MOST_WORDS, UserDictionary
from gpudec.systems.transfer.train.wordnet import read_wordnet
from gpudec.text.files import read_lines
from gpudec.text.tokens import split_tokens
from gpudec.text.trees.files import TreeFile
from gpudec.text.trees.subtrees import subtrees_over
from gpudec.text.trees.tree import NO_HEAD, NO_NODE
from gpudec.train.align.pharaoh import read_links
from gpudec.train.data.corpus import LINK_MASK, LINK_SHIFT
from gpudec.train.data.inputs import Text
from gpudec.train.data.tags import Tags
from tests.damage import chances, clear_error_or_none, damaged_text, examples

SENTENCES = ["the cat sees ( it", "zum Hotel heute ."]
BRACKETS = """\
(ROOT (S (NP-SBJ (DT the) (NN cat)) (VP (VBZ sees) (-LRB- -LRB-) (NP (-NONE- *) (PRP it)))))
((zum Hotel)
  (heute .))
"""
CONLLU = """\
# sent_id = 1
1 the _ DET _ _ 2 det _ _
2 cat _ NOUN _ _ 3 nsubj _ _
3 sees _ VERB _ _ 0 root _ _
4 ( _ PUNCT _ _ 2 punct _ _
5 it _ PRON _ _ 3 obj _ _

1-2 zum _ _ _ _ _ _ _ _
1 zu _ ADP _ _ 3 case _ _
2 dem _ DET _ _ 3 det _ _
3 Hotel _ NOUN _ _ 0 root _ _
3.1 ist _ AUX _ _ _ _ _ _
4 heute _ ADV _ _ 3 advmod _ _
5 . _ PUNCT _ _ 3 punct _ _
""".replace(" ", "\t")
WORDNET = {
    "data.noun": "01 03 n 01 thing 0 000 | any\n02 05 n 01 cat 0 001 @ 01 n 0000 | a pet\n",
    "index.noun": "  1 licence\ncat n 1 1 @ 1 0 02\nthing n 1 0 1 0 01\n",
    "noun.exc": "kine cat\n",
}
WORDS = ["cat", "Cats", "bus", "kine"]


def text_of(path, data):
    path.write_bytes(data)
    return Text.read(path, None)


def assert_nested(tree):
    for number, node in enumerate(tree.nodes):
        outer = tree.nodes[node.parent] if number else node._replace(start=0, end=len(tree.words))
        assert outer.start <= node.start < node.end <= outer.end
        assert NO_NODE < node.parent < number or node.parent == number - 1 == NO_NODE
        assert node.head == NO_HEAD or node.start <= node.head < node.end


def assert_fit_for_kernels(row, tree, bracketing):
    """Subtrees are in preorder, nest, and are fewer than the tokens."""
    subtrees = subtrees_over(row, tree, bracketing)
    assert len(subtrees) < len(row)
    ends, last_start = [len(row)], 0
    for start, end, _, widths in subtrees:
        ends = [outer for outer in ends if outer > start]
        assert last_start <= start < end <= ends[-1]
        assert len(widths) > 1 and min(widths) > 0 and sum(widths) == end - start
        ends, last_start = [*ends, end], start


@examples(300)
@given(
    damaged_text(BRACKETS, "()", "(())", "-NONE-", "(X", "-RRB-")
    | damaged_text(CONLLU, "0", "3", "4", "5", "0-9", "2-1", "1.1", "()", "# text")
)
def test_trees(tmp_path, data):
    (tmp_path / "trees").write_bytes(data)
    with clear_error_or_none(tmp_path):
        for parse in TreeFile.of(tmp_path / "trees").parses():
            for tree in parse.readings:
                assert_nested(tree)
        lines = list(TreeFile.of(tmp_path / "trees").paired(SENTENCES))
        assert [line.text for line in lines] == SENTENCES
        for line, tree in lines:
            for tokens in (line.split(), list(line.replace(" ", "")), [line]):
                for bracketing in ("flat", "sides", "binary"):
                    assert_fit_for_kernels(tokens, tree, bracketing)


@examples(100)
@given(st.integers(1, 9).flatmap(lambda n: st.lists(st.integers(0, n), min_size=n, max_size=n)))
def test_any_heads_of_a_dependency_tree(tmp_path, heads):
    rows = [f"{word}\tw\t_\tX\t_\t_\t{head}\tdep\t_\t_\n" for word, head in enumerate(heads, 1)]
    (tmp_path / "trees").write_text("".join(rows))
    with clear_error_or_none(tmp_path):
        (line,) = TreeFile.of(tmp_path / "trees").paired([" ".join("w" * len(heads))])
        assert_nested(line.tree)
        assert_fit_for_kernels(line.text.split(), line.tree, "binary")


@examples(100)
@given(damaged_text("0-0 2-1 1-1\n\n3-3 0-2\n", "0?1", "1p2", "4-0", "0-0-0", "32768-0"))
def test_links(tmp_path, data):
    sides = [text_of(tmp_path / name, b"a b c\nd\ne f g h\n") for name in ("source", "target")]
    with clear_error_or_none(tmp_path):
        text = text_of(tmp_path / "links", data)
        links = read_links(text, *sides)
        assert len(links) == 3
        for line, (written, length) in enumerate(zip(text, (3, 1, 4), strict=False)):
            pairs = [(link >> LINK_SHIFT, link & LINK_MASK) for link in links.row(line)]
            wanted = {tuple(map(int, link.split("-"))) for link in split_tokens(written)}
            assert pairs == sorted(wanted) and all(max(pair) < length for pair in pairs)


@examples(60)
@given(damaged_text('cat\tneko\n"bus stop"\tbasu tei\t\n', '""', "a " * 30))
def test_dictionary(tmp_path, data):
    with clear_error_or_none(tmp_path):
        dictionary = UserDictionary.read(text_of(tmp_path / "dictionary", data))
        for side in range(2):
            rows = dictionary.tokens(side, lambda lines: list(map(split_tokens, lines)))
            assert all(1 <= len(row) <= MOST_WORDS for row in rows)


def assert_every_word_has_a_sense(entries):
    thesaurus = Thesaurus.of(entries, WORDS)
    assert len(thesaurus.senses) == len(WORDS) and thesaurus.senses.lengths().min() >= 1
    for sense, ranges in enumerate(thesaurus.ranges.tolist()):
        assert all(0 <= start <= sense < end <= len(thesaurus.ranges) for start, end in ranges)


@examples(60)
@given(damaged_text("cat\tthing/animal\ncat\tperson\nbus\tthing\tvehicle\n", "//", "a/" * 30))
def test_thesaurus(tmp_path, data):
    with clear_error_or_none(tmp_path):
        assert_every_word_has_a_sense(read_thesaurus(text_of(tmp_path / "thesaurus", data)))


@pytest.mark.parametrize("name", WORDNET)
@examples(20)
@given(data=st.data())
def test_wordnet(tmp_path, name, data):
    for part in ("noun", "verb", "adj", "adv"):
        for file in (f"data.{part}", f"index.{part}", f"{part}.exc"):
            (tmp_path / file).write_text(WORDNET.get(file, ""))
    (tmp_path / name).write_bytes(data.draw(damaged_text(WORDNET[name], "02", "ff", "s")))
    with clear_error_or_none(tmp_path):
        assert_every_word_has_a_sense(read_wordnet(tmp_path, map(str.lower, WORDS)))


@examples(60)
@given(damaged_text("cat\tN\ncat V\n\nbus\tN\n"))
def test_tags(tmp_path, data):
    with clear_error_or_none(tmp_path):
        classes = (
            Tags.read(text_of(tmp_path / "tags", data), MOST_CLASSES)
            .classes(Vocabulary(WORDS))
            .tolist()
        )
        assert len(classes) == len(WORDS) and all(1 <= each <= MOST_CLASSES + 1 for each in classes)


@pytest.mark.parametrize("pack", [gzip.compress, lzma.compress], ids=["gzip", "xz"])
@examples(30)
@given(chance=chances)
def test_a_damaged_archive_never_gives_other_text(tmp_path, pack, chance):
    data = bytearray(pack("".join(f"{line}\n" for line in SENTENCES).encode()))
    place = chance.randrange(6, len(data))  # past the magic, without which it is no archive
    data[place] ^= chance.randrange(1, 256)
    (tmp_path / "text").write_bytes(data[: chance.choice([place, len(data)])])
    with clear_error_or_none(tmp_path, counts_lines=False):
        assert list(read_lines(tmp_path / "text")) == SENTENCES
