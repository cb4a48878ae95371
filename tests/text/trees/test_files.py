import gzip
import random

import pytest

from gpudec.errors import UserError
from gpudec.text.files import read_lines
from gpudec.text.trees.dependencies import from_dependencies
from gpudec.text.trees.files import TreeFile

PEN = "(S1 (S (NP (DT This)) (VP (AUX is) (NP (DT a) (NN pen)))))"


def shown(tree):
    """Brackets, with a star on each head child."""
    numbers = {id(node): number for number, node in enumerate(tree.nodes)}
    children = tree.children()

    def show(node, parent_head):
        if id(node) not in numbers:
            return tree.words[node.start]
        inner = " ".join(show(child, node.head) for child in children[numbers[id(node)]])
        return f"({node.label}{'*' * (0 <= node.head == parent_head)} {inner})"

    return show(tree.nodes[0], None)


def read(text, *lines):
    paired = TreeFile(text.split("\n"), "t").paired(lines)
    return [line.tree and shown(line.tree) for line in paired]


def conllu(*rows):
    return "".join(
        "{}\t{}\t_\t{}\t_\t_\t{}\tdep\t_\t_\n".format(*row.split()) if row[0] != "#" else f"{row}\n"
        for row in rows
    )


def test_penn_trees_lose_empty_elements_and_function_tags():
    text = "( (S (NP-SBJ-1 (-NONE- *T*-1)) (VP=2 (VB go) (PRN (-LRB- -LRB-) (CD 1\\/2)))) )"
    expected = ["( (S (VP (VB go) (PRN (-LRB- () (CD 1\\/2)))))"]
    assert read(text, "go ( 1/2") == read(text, "Go -lrb- 1\\/2") == expected


def test_trees_may_be_spread_over_lines_or_double_spaced():
    spread = PEN.replace(" (VP", "\n\t(VP")
    assert read(f"\n{spread}\n\n\n{spread}\n()\n", *["This is a pen"] * 3) == [PEN, PEN, None]
    assert read(f"{PEN}\n\n" * 3, *["This is a pen"] * 3) == [PEN] * 3


def test_the_sentence_decides_whether_brackets_have_labels():
    assert read("(f1 (f2 f3))", "f1 f2 f3") == ["( f1 ( f2 f3))"]
    assert read("(f1 (f2 f3))", "f3") == ["(f1 (f2 f3))"]
    assert read("((a) ((b) (c)))", "a b c") == ["( ( a) ( ( b) ( c)))"]
    assert read("(NP the dog)\n(X)", "the dog", "X") == ["(NP the dog)", "( X)"]


@pytest.mark.parametrize("failure", ["", "()", "(())", "( ( ) )", "(ROOT ())", "(S (-NONE- *))"])
def test_failed_parses_are_counted(failure, caplog):
    text = f"{failure}\n{PEN}\n{failure}"
    assert read(text, "a b", "This is a pen", "c") == [None, PEN, None]
    assert "no tree for 2 sentence(s)" in caplog.text


@pytest.mark.parametrize("blank", ["", "\n", "()\n"])
def test_a_blank_line_needs_no_tree(blank, caplog):
    assert read(f"{PEN}\n{blank}{PEN}\n\n", "This is a pen", " ", "This is a pen") == [
        PEN,
        None,
        PEN,
    ]
    assert not caplog.text


@pytest.mark.parametrize(
    ("words", "line"),
    [
        ("`` a '' -- `` b ''", "„a“ — «b»"),
        ("`` the U.S. . ''", '"the U.S."'),
        ("a bc d", "\ufeffa b\xadc\u200b d\x07"),
    ],
)
def test_a_parser_may_respell_its_sentence(words, line):
    assert read(f"(S {words})", line) == [f"(S {words})"]


def test_conllu_with_comments_multi_word_tokens_and_empty_nodes():
    rows = [
        "# text = geh zum Haus",
        "1 geh V 0",
        "1.1 x X _",
        "2-3 zum _ _",
        "2 zu P 4",
        "3 dem D 4",
    ]
    text = "# newdoc\n\n" + conllu(*rows, "4 Haus N 1")
    assert read(text, "geh zu dem Haus") == ["(VP (V* geh) (NP (P zu) (D dem) (N* Haus)))"]
    assert read(text, "geh zum Haus") == ["(VP (V* geh) (NP (P zum) (D ) (N* Haus)))"]


def test_conllu_with_several_roots_or_none():
    text = "\n".join([conllu("1 a A 0", "2 b B 0"), conllu("1 c C _"), conllu("# text = d")])
    assert read(text, "a b", "c", "d") == ["(ROOT (A* a) (B b))", None, None]


def test_a_non_projective_arc_is_lifted():
    text = conllu("1 hearing N 2", "2 is V 0", "3 on P 1", "4 it N 3")
    assert read(text, "hearing is on it") == ["(VP (N hearing) (V* is) (PP (P* on) (N it)))"]


@pytest.mark.parametrize("seed", range(20))
def test_any_dependencies_give_brackets_whose_heads_are_true_ancestors(seed):
    rng = random.Random(seed)
    order, heads = rng.sample(range(12), 12), [-1] * 12
    for rank in range(1, 12):
        heads[order[rank]] = rng.choice(order[:rank])
    tree = from_dependencies(list("abcdefghijkl"), heads, ["X"] * 12, ["dep"] * 12)
    for node, children in zip(tree.nodes, tree.children(), strict=True):
        words = [word for child in children for word in range(child.start, child.end)]
        assert words == list(range(node.start, node.end))
        for word in words:
            while word not in (node.head, -1):
                word = heads[word]
            assert word == node.head


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("(a b)\n(c x)", "t, line 2: .* line 2 of the text has"),
        ("(A (B a) (B b))\n(A (B c) (B x))", "line 2: the tree has 'x' where line 2 .* has 'd'"),
        ("(a b)", "the trees end before line 2"),
        ("(a b)\n(c d)\n(e f)", "line 3: the text ends at line 2"),
        ("(a b)\n(c d)\n\n()", "line 4: the text ends at line 2"),
        ("(a b)\n((c d)", "line 2: this tree is never closed"),
        ("(a b)\n(c d))", r"line 2: '\)' stands outside"),
        ("a b\nc d", "line 1: 'a' stands outside"),
        (conllu("1 a A 2", "2 b B 1"), "line 1: the heads form a cycle"),
        (conllu("1 a A 0", "2 b B 3"), "line 2: the head is '3'"),
        (conllu("1 a A 0", "3 b B 1"), "line 2: expected word 2"),
        ("1\ta\t_", "line 1: expected word 1"),
    ],
)
def test_faults_name_their_line(text, message):
    with pytest.raises(UserError, match=message):
        read(text, "a b", "c d")


def test_a_very_deep_tree_loads():
    (line,) = TreeFile.of(["(a " * 5000 + "b" + ")" * 5000]).paired(["a " * 5000 + "b"])
    assert len(line.tree.nodes) == 5000


def test_spaces_around_conllu_columns_are_no_part_of_them():
    clean = "1\tNew York\t_\tPROPN\t_\t_\t2\tnsubj\n2\tsleeps\t_\tVERB\t_\t_\t0\troot"
    (parse,) = TreeFile.of([clean.replace("\t", " \t ")]).parses()
    assert parse.readings[0].words == ["New York", "sleeps"]
    assert [node.label for node in parse.readings[0].nodes] == ["VERBP", "PROPN", "VERB"]


def test_only_crossing_arcs_limit_the_length_of_a_sentence(monkeypatch):
    monkeypatch.setattr("gpudec.text.trees.dependencies.MOST_LIFTED_WORDS", 3)
    assert len(from_dependencies("abcd", [1, 2, 3, -1], "TTTT", "rrrr").nodes) == 7
    with pytest.raises(ValueError, match="arcs cross in a sentence of over 3 words"):
        from_dependencies("abcd", [2, 3, 3, -1], "TTTT", "rrrr")


def test_a_file_as_windows_saves_it(tmp_path):
    text = conllu("1 e\u0301 A 0", "2 b B 1").replace("\n", "\r\n")
    (tmp_path / "t.gz").write_bytes(gzip.compress(text.encode("utf-16")))
    (line,) = TreeFile.of(tmp_path / "t.gz").paired(["é b"])
    assert shown(line.tree) == "(AP (A* é) (B b))"


@pytest.mark.parametrize(
    ("trees", "text", "count"),
    [
        ("hansards-trees/train.en.trees", "hansards-trees/train.en", 2382),
        ("hansards-trees/test.en.trees", "hansards-trees/test.en", 447),
        ("tanaka/train.en.conllu.xz", "tanaka/train.en.xz", 50_000),
        ("tanaka/train.ja.conllu.xz", "tanaka/train.ja.xz", 50_000),
        *[
            (f"tanaka/{name}.conllu", f"tanaka/{name}", 500)
            for name in ("dev.en", "dev.ja", "test.en", "test.ja")
        ],
    ],
)
def test_real_trees_match_their_sentences(shared_data, trees, text, count):
    lines = TreeFile.of(shared_data / trees).paired(read_lines(shared_data / text))
    assert sum(line.tree is not None for line in lines) == count


@pytest.mark.parametrize("language", ["en", "ja"])
def test_pud_trees_match_their_raw_text(shared_data, language):
    path = shared_data / "pud" / f"{language}.conllu.xz"
    text = [line[9:] for line in read_lines(path) if line.startswith("# text = ")]
    assert sum(line.tree is not None for line in TreeFile.of(path).paired(text)) == 1000


def test_a_list_of_conllu_trees_may_have_sentences_of_one_word():
    words = ["yes", "no"]
    trees = [f"1\t{word}\t_\tINTJ\t_\t_\t0\troot\t_\t_\n" for word in words]
    assert [list(line.tree.words) for line in TreeFile.of(trees).paired(words)] == [["yes"], ["no"]]
