"""Random source trees, as nested tuples for the reference and as rows for the product."""

import dataclasses
import random
from itertools import pairwise, product

import torch

from gpudec.model.vocabulary import Vocabulary
from gpudec.systems.phrase.tables import SubtreeModel
from gpudec.text.trees.files import TreeFile
from gpudec.text.trees.subtrees import subtrees_over
from tests.toy_models import Toy, random_phrase_toy


class Sentence(list):
    def __init__(self, words, tree):
        parsed = None
        if tree is not None:
            (line,) = TreeFile.of([_brackets(tree, words)]).paired([" ".join(words)])
            parsed = line.tree
        super().__init__(words)
        self.subtrees = subtrees_over(list(words), parsed)
        self.tree = tree


def _brackets(tree, words):
    if isinstance(tree, int):
        return f"(W {words[tree]})"
    return f"(N {' '.join(_brackets(child, words) for child in tree)})"


def random_tree(rng, start, end, widths=(2, 2, 2, 3, 3, 4, 5, 8)):
    if end - start == 1:
        return start
    cuts = rng.sample(range(start + 1, end), min(rng.choice(widths), end - start) - 1)
    return tuple(random_tree(rng, *span, widths) for span in pairwise([start, *sorted(cuts), end]))


def with_random_trees(seed, sentences):
    """One sentence in ten has no tree."""
    rng = random.Random(seed)
    return [
        Sentence(words, random_tree(rng, 0, len(words)) if rng.random() < 0.9 else None)
        for words in sentences
    ]


@dataclasses.dataclass
class TreeToy(Toy):
    subtree_counts: dict | None = None  # type: (monotone, swap), with "other" last

    def model(self):
        if not self.subtree_counts:
            return super().model()
        types, counts = list(self.subtree_counts)[:-1], list(self.subtree_counts.values())
        subtrees = SubtreeModel(Vocabulary(types), torch.tensor(counts))
        return dataclasses.replace(super().model(), parts={"subtrees": subtrees})


def random_tree_toy(seed, constraint="ist", has_model=True):
    rng, toy = random.Random(seed), TreeToy(**vars(random_phrase_toy(seed)))
    toy.search = {"constraint": constraint}
    if has_model:
        types = ["+".join(["N", *own]) for n in (2, 3) for own in product("NW", repeat=n)]
        counts = {name: (rng.randint(1, 20), rng.randint(1, 20)) for name in [*types, "other"]}
        toy.subtree_counts = counts
        toy.weights["subtree"] = (rng.uniform(-0.2, 1),)
    return toy
