import pytest

from gpudec.text.trees.carry import carried
from gpudec.text.trees.dependencies import from_dependencies
from gpudec.text.trees.files import TreeFile
from gpudec.text.trees.subtrees import Subtree, subtrees_over, subtrees_within


def tree_of(text):
    return next(TreeFile.of([text]).parses()).readings[0]


PEN = tree_of("(S1 (S (NP (DT This)) (VP (AUX is) (NP (DT a) (NN pen)))))")


def test_hashimotos_figure_1_has_three_subtrees():
    assert subtrees_over(["this", "is", "a", "pen"], PEN) == [
        Subtree(0, 4, "S+NP+VP", (1, 3)),
        Subtree(1, 4, "VP+AUX+NP", (1, 2)),
        Subtree(2, 4, "NP+DT+NN", (1, 1)),
    ]


def test_a_piece_keeps_its_whole_subtrees():
    whole = subtrees_over(["this", "is", "a", "pen"], PEN)
    assert subtrees_within(whole, 2, 4) == [Subtree(0, 2, "NP+DT+NN", (1, 1))]
    assert subtrees_within(whole, 0, 3) == []


@pytest.mark.parametrize(
    ("tokens", "spans"),
    [
        ("`` Arbeitshosen do n't fit", [(0, 5), (0, 2), (2, 5), (2, 4)]),
        ("\"￭ Arbeit hosen don ￭'t fit", [(0, 6), (0, 3), (1, 3), (3, 6), (3, 5)]),
        ("&quot; arbeits@@ hosen don&apos;t fit", [(0, 5), (0, 3), (1, 3), (3, 5)]),
        ("▁“ ▁Arbeitshosen ▁don’t ▁f it", [(0, 5), (0, 2), (2, 5), (3, 5)]),
    ],
)
def test_trees_are_carried_over_to_other_tokens(tokens, spans):
    tree = tree_of("(S (NP (`` ``) (N Arbeitshosen)) (VP (V (V do) (R n't)) (V fit)))")
    assert [subtree[:2] for subtree in subtrees_over(tokens.split(), tree)] == spans


def test_heads_are_carried_over():
    tree = from_dependencies(["彼", "は", "走っ", "た"], [2, 0, -1, 2], "NPVA", "abcd")
    moved = carried(tree, ["彼は", "走", "った"])
    assert [(n.label, n.start, n.end, n.head) for n in moved.nodes] == [
        ("VP", 0, 3, 1),
        ("NP", 0, 1, 0),
        ("N", 0, 1, 0),
        ("V", 1, 3, 1),
    ]


@pytest.mark.parametrize(
    ("bracketing", "expected"),
    [
        ("flat", ["0 6 VP+s+aux+V+o+adv+punct"]),
        ("sides", ["0 6 VP+VP+punct", "0 5 VP+s+aux+VP", "2 5 VP+V+o+adv"]),
        (
            "binary",
            ["0 6 VP+VP+punct", "0 5 VP+s+VP", "1 5 VP+aux+VP", "2 5 VP+VP+adv", "2 4 VP+V+o"],
        ),
    ],
)
def test_bracketings_of_a_head_and_its_dependents(bracketing, expected):
    words, roles = "I will see it now .", "s aux root o adv punct"
    tree = from_dependencies(words.split(), [2, 2, -1, 2, 2, 2], "NAVNRP", roles.split())
    subtrees = subtrees_over(words.split(), tree, bracketing)
    assert [f"{each.start} {each.end} {each.type}" for each in subtrees] == expected
    assert subtrees_over(PEN.words, PEN, bracketing) == subtrees_over(PEN.words, PEN)
