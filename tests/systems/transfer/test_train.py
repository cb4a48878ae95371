"""Rule acquisition, the thesaurus and the dictionary, and training from the command line."""

import itertools
import json
import random
import shutil
from collections import Counter, defaultdict

import pytest
import torch

from gpudec.errors import UserError
from gpudec.model.ragged import Ragged
from gpudec.model.vocabulary import Vocabulary
from gpudec.systems.load import load_model
from gpudec.systems.transfer.settings import TransferSettings
from gpudec.systems.transfer.train.nodes import encode_nodes, spans_of
from gpudec.systems.transfer.train.phrases import align_phrases
from gpudec.systems.transfer.train.rules import acquire_rules, as_rows, number_labels
from gpudec.systems.transfer.train.strict import may_be_variable, with_bar_levels
from gpudec.systems.transfer.train.thesaurus import Thesaurus, read_thesaurus
from gpudec.systems.transfer.train.user_dictionary import own_entries, with_own_entries
from gpudec.systems.transfer.train.wordnet import read_wordnet, wordnet_folder
from gpudec.text.trees.dependencies import from_dependencies
from gpudec.text.trees.files import TreeFile
from gpudec.train.data.clustering import cluster_words
from gpudec.train.data.corpus import AlignedCorpus
from gpudec.train.data.inputs import Text
from tests.linked_models import mask_links
from tests.reference.transfer_rules import instances_of

NOUNS = {"inu": "dog", "neko": "cat", "tori": "bird", "uma": "horse"}
VERBS = {"miru": "sees", "ou": "chases"}


def random_tree(rng, length):
    order = rng.sample(range(length), length)
    heads = {word: rng.choice(order[:n]) if n else -1 for n, word in enumerate(order)}
    words, tags = rng.choices(range(3), k=length), rng.choices("NV", k=length)
    return from_dependencies(words, [heads[word] for word in range(length)], tags, [""] * length)


@pytest.mark.parametrize(("seed", "strict"), [(0, False), (1, False), (0, True)])
def test_acquisition_equals_enumeration(seed, strict):
    rng, settings = (
        random.Random(seed),
        TransferSettings(strict=strict, labels=62, source_symbols=4, target_symbols=5),
    )
    sides = [[random_tree(rng, rng.randint(1, 6)) for _ in range(150)] for _ in range(2)]
    links = [
        sorted(
            {(n, rng.randrange(len(e.words))) for n in range(len(f.words)) if rng.random() < 0.6}
        )
        for f, e in zip(*sides, strict=True)
    ]
    rows = [Ragged.from_rows([tree.words for tree in side]) for side in sides]
    packed = Ragged.from_rows([[f << 16 | e for f, e in row] for row in links])
    corpus = AlignedCorpus(*rows, packed, Vocabulary(list("abc")), Vocabulary(list("abc")))
    nodes = [encode_nodes(side, 20) for side in sides]
    phrases = align_phrases(corpus, *(each["nodes"] for each in nodes), widest_only=strict)
    categories = [Vocabulary.from_tensor(each["labels"]).words for each in nodes]
    labels, names = number_labels(phrases, categories, settings.labels)
    rules = acquire_rules(corpus, phrases, labels, settings)

    counts, examples, alignments = Counter(), defaultdict(set), defaultdict(Counter)
    for pair in zip(*sides, links, strict=True):
        for rule, heads, own_links in instances_of(*pair, settings):
            alignments[rule][own_links] += 1
            counts[rule] += 1
            examples[rule] |= {heads} - {()}
    found = {}
    for number, shape in enumerate(rules.shapes.tolist()):
        own = [tuple(as_rows(side).row(number)) for side in (rules.sources, rules.targets)]
        key = (*own, tuple(names[label] for label in shape[:3] if label >= 0))
        seen = rules.examples[rules.examples[:, 0] == number, 1:].tolist()
        count = round(-1 / rules.scores[number, 3].item())
        masks = rules.links[number][rules.targets[number] >= 0].tolist()
        assert alignments[key][mask_links(masks)] == max(alignments[key].values())
        found[key] = count, {tuple(word for word in row if word >= 0) for row in seen}
    assert found == {rule: (n, examples[rule]) for rule, n in counts.items() if n >= 2}
    assert {len(key[2]) for key in found} == {1, 2, 3}


def test_a_wide_node_is_binarised_around_its_head():
    text = "(S (NP (DT the) (JJ old) (NN bus)) (VP (VBD left) (NP (NN town))) (. .))"
    tree = next(TreeFile.of([text]).paired(["the old bus left town ."])).tree
    spans = spans_of(tree, 20)
    assert {span: found for span, found in spans.items() if span[1] - span[0] > 1} == {
        **dict.fromkeys([(0, 3), (1, 3)], ("NP", 2)),
        (3, 5): ("VP", 3),
        **dict.fromkeys([(0, 5), (0, 6), (3, 6)], ("S", 3)),
    }
    assert spans[4, 5] == ("NP", 4)


def test_a_strict_grammar_tells_whole_phrases_from_parts_and_needs_linked_heads():
    text = "(S (NP (DT the) (JJ old) (NN bus)) (VP (VBD left) (NP (NN town))) (. .))"
    tree = next(TreeFile.of([text]).paired(["the old bus left town ."])).tree
    encoded = encode_nodes([tree], 20)
    nodes, labels = encoded["nodes"], Vocabulary.from_tensor(encoded["labels"]).words
    row, links = (
        Ragged.from_rows([[0] * 6]),
        Ragged.from_rows([[n << 16 | n for n in (0, 2, 3, 5)]]),
    )
    kept = may_be_variable(nodes, labels, AlignedCorpus(row, row, links, *[Vocabulary(["a"])] * 2))
    nodes, labels = with_bar_levels(nodes, labels)
    assert {(start, end): labels[label] for _, start, end, label, _ in nodes[kept].tolist()} == {
        (2, 3): "NN'",
        (1, 3): "NP'",
        (0, 3): "NP",
        (3, 4): "VBD'",
        (3, 5): "VP'",
        (0, 5): "S'",
        (3, 6): "S'",
        (0, 6): "TOP",
    }


def test_clustering_finds_words_with_the_same_neighbours():
    rng = random.Random(0)
    rows = [[rng.randrange(5), 5 + rng.randrange(5), 10 + rng.randrange(5)] for _ in range(500)]
    classes = cluster_words(Ragged.from_rows(rows), 15, [3, 6])
    assert [len(set(part.tolist())) for part in classes[:, 0].split(5)] == [1, 1, 1]
    assert len(classes[:, 0].unique()) == 3
    assert len(classes.unique(dim=0)) == len(classes[:, 1].unique()) == 6


def steps(thesaurus, word, other):
    return min(
        sum(not low <= b < high for low, high in thesaurus.ranges[a].tolist())
        for a, b in itertools.product(thesaurus.senses.row(word), thesaurus.senses.row(other))
    )


def test_steps_go_up_to_the_most_specific_common_abstraction():
    entries = {"a": [("x", "y")], "b": [("x", "y")], "c": [("z",), ("x", "w")], "d": [("z",)]}
    thesaurus = Thesaurus.of(entries, ["A", "b", "c", "d", "e", "f"])
    pairs = [(0, 0), (0, 1), (0, 2), (2, 3), (0, 3), (4, 5)]
    assert [steps(thesaurus, *pair) for pair in pairs] == [0, 1, 2, 1, 3, 3]


def test_the_case_of_categories_is_ignored():
    entries = read_thesaurus(Text("t", [b"Bus\tThing/Vehicle\ncar\tthing\tvehicle\n"]))
    assert steps(Thesaurus.of(entries, ["bus", "car"]), 0, 1) == 1


def test_a_longer_rule_needs_all_words_of_an_entry_to_stay():
    def rules(*lines):
        sides = zip(*(line.split(">") for line in lines), strict=True)
        return own_entries(list(sides), [lambda letters: list(map(ord, letters))] * 2)

    learnt = rules("ab>xyq", "ac>zyq", "ad>wq", "bd>zy")
    kept = with_own_entries(learnt, rules("a>xy", "a>w"))
    targets = ["".join(map(chr, as_rows(kept.targets).row(n))) for n in range(len(kept.targets))]
    assert targets == ["xyq", "wq", "zy", "xy", "w"]


def test_wordnet_knows_inflected_words():
    try:
        folder = wordnet_folder("wordnet")
    except UserError:
        pytest.skip("needs Debian's wordnet-base")
    words = ["dogs", "mice", "taxi", "buses", "went", "travelling", "xyzzy"]
    thesaurus = Thesaurus.of(read_wordnet(folder, words), words)
    assert steps(thesaurus, 0, 1) < steps(thesaurus, 0, 2)
    assert steps(thesaurus, 2, 3) < steps(thesaurus, 2, 4)
    assert steps(thesaurus, 4, 5) < steps(thesaurus, 4, 6) == thesaurus.ranges.shape[1]


@pytest.fixture
def train(tmp_path, gpudec):
    files = defaultdict(list)
    for (s, subject), (o, thing), (v, verb) in itertools.product(
        NOUNS.items(), NOUNS.items(), VERBS.items()
    ):
        if s != o:
            files["src"].append(f"{s} ga {o} wo {v}")
            files["tgt"].append(f"the {subject} {verb} the {thing}")
            files["alignments"].append("0-1 2-4 4-2")
            files["src-trees"].append(f"(S (NP (N {s}) (P ga)) (VP (NP (N {o}) (P wo)) (V {v})))")
            noun_phrases = [f"(NP (D the) (N {noun}))" for noun in (subject, thing)]
            files["tgt-trees"].append("(S {} (VP (V {verb}) {}))".format(*noun_phrases, verb=verb))

    def run(is_raw=False, config="transfer", **changes):
        flags = [] if is_raw else ["--tokenized"]
        if is_raw:
            changes["alignments"] = None
        for flag, lines in (files | {k.replace("_", "-"): v for k, v in changes.items()}).items():
            if lines is not None:
                (tmp_path / flag).write_text("\n".join(lines))
                flags += [f"--{flag}", tmp_path / flag]
        return gpudec("train", "--config", config, "--set=effort=0.4", *flags, "-o", tmp_path / "m")

    return run


@pytest.mark.parametrize("scoring", ["log-linear", "paper"])
def test_a_trained_model_translates_new_sentences(train, gpudec, tmp_path, scoring):
    dictionary = ["\ufeffushi\tcow\r", "", 'uma\t"wild pony"\t']
    outcome = train(dictionary=dictionary, thesaurus=["ushi\tbeing/animal", "inu\tbeing\tanimal"])
    assert outcome.status == 0, outcome.err
    assert "swapped" not in outcome.err
    (tmp_path / "in").write_text("inu ga inu wo miru\n\nushi ga uma wo ou\nX1 ga inu wo ou\n")
    flags = ["-i", tmp_path / "in", "--tokenized", "--set", f"scoring={scoring}"]
    outcome = gpudec("translate", "-m", tmp_path / "m", *flags, "--format", "jsonl")
    texts = [json.loads(line)["translation"] for line in outcome.out.splitlines()]
    assert texts[:2] == ["the dog sees the dog", ""]
    assert texts[2].replace("the ", "") == "cow chases wild pony"
    assert texts[3].replace("the ", "") == "X1 chases dog"
    explained = gpudec("explain", "-m", tmp_path / "m", "--tokenized", "inu ga inu wo miru")
    assert "the dog sees the dog" in explained.out
    assert "join:[1, 5]" in explained.out
    tuned = gpudec("tune", "-m", tmp_path / "m", "--src", flags[1], "--ref", *flags[1:])
    assert ("use no weights" in tuned.err) == (scoring == "paper")


def test_the_papers_recipe_keeps_function_words_in_its_few_rules(train, gpudec, tmp_path):
    trees = [
        f"(S (NP (N {s}) (ADP ga)) (VP (NP (N {o}) (ADP wo)) (V {v})))"
        for s, o, v in itertools.product(NOUNS, NOUNS, VERBS)
        if s != o
    ]
    files = {
        "src_trees": trees,
        "alignments": ["0-1 1-0 2-4 3-3 4-2"] * 24,
        "dictionary": ["ushi\tcow"],
    }
    assert train(config="transfer-2004", **files).status == 0
    model = load_model(tmp_path / "m")
    sides = model.rules.sources(torch.arange(len(model.rules)))
    rows = {tuple(sides.row(n)) for n in range(len(sides)) if -1 in sides.row(n)}
    ga, wo = (model.source_words.ids[word] for word in ("ga", "wo"))
    assert rows == {(-1,), (-1, -1), (-1, ga), (-1, wo)}
    # Model 4 also has words that meet but are never linked.
    assert len(model.parts["lexicon"].givens) > len({*NOUNS, *VERBS, "ga", "wo", "ushi"})
    explained = gpudec("explain", "-m", tmp_path / "m", "--tokenized", "inu ga ushi wo miru")
    assert explained.out.startswith("the dog sees the cow")


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"tgt_trees": None}, "give --src-trees and --tgt-trees, or one --parser"),
        ({"tgt_trees": ["(S (N dog))"]}, "tgt-trees, line 1: the tree has"),
        ({"dictionary": ["a\tb", "a b"]}, "dictionary, line 2: this entry has a side missing"),
        ({"dictionary": ["a\tb\tc"]}, "line 1: this entry has 3 columns: write the source words"),
        ({"dictionary": ["a " * 21 + "\tb"]}, "line 1: this entry has over 20 words"),
        ({"thesaurus": ["a\tb", "", "a b/c"]}, "thesaurus, line 3: this line has no tab: write"),
        ({"thesaurus": ["a\tb//c"]}, "line 1: this line has an empty category"),
        ({"thesaurus": ["a\tb/c\td/e"]}, "line 1: this line has both / and more tabs"),
    ],
)
def test_mistakes_are_named(train, tmp_path, changes, message):
    outcome = train(**changes)
    assert (outcome.status, (tmp_path / "m").exists()) == (2, False)
    assert message in outcome.err


def test_files_for_the_other_direction_get_warnings(train):
    messages = train(thesaurus=["cat\tbeing"], dictionary=["dog\tinu"]).err
    assert "0 of the 9 source words, so few words are near" in messages
    assert "dictionary seems to have its columns swapped" in messages


def test_an_entry_changes_no_sentence_without_its_words(train, gpudec, tmp_path):
    def explained(**changes):
        shutil.rmtree(tmp_path / "m", ignore_errors=True)
        assert train(thesaurus=["inu\tanimal"], **changes).status == 0
        flags = ["--tokenized", "--set", "generation=all-search"]
        return gpudec("explain", "-m", tmp_path / "m", *flags, "inu ga neko wo miru").out

    assert explained(dictionary=["ga wo kuni\tthe realm"]) == explained() != ""


def test_raw_entries_keep_their_case_and_are_counted_in_tokens(train, gpudec, tmp_path):
    outcome = train(is_raw=True, dictionary=["a\tb", "猫、" * 11 + "\tcats"])
    assert "dictionary, line 2: this entry has over 20 words" in outcome.err
    assert train(is_raw=True, dictionary=["pochi\tDog"]).status == 0
    assert "Dog" in gpudec("explain", "-m", tmp_path / "m", "pochi").out


def test_a_corpus_without_parses_still_gives_a_dictionary(train, gpudec, tmp_path):
    assert train(src_trees=["()"] * 24).status == 0
    assert "dog" in gpudec("explain", "-m", tmp_path / "m", "--tokenized", "inu ga").out
