"""The transfer system's files, and its stages."""

import logging
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Self

import torch

from gpudec.errors import UserError
from gpudec.model.store.parts import PARTS
from gpudec.model.token_rows import token_rows
from gpudec.model.vocabulary import Vocabulary
from gpudec.model.word_table import LEXICON, WordTable
from gpudec.settings import as_table
from gpudec.systems.channel.train.stages import model4_stage
from gpudec.systems.transfer.settings import TransferSettings
from gpudec.systems.transfer.tables import TRANSFER_RULES
from gpudec.systems.transfer.train.dictionary import LinkedWords
from gpudec.systems.transfer.train.nodes import LINE, encode_nodes
from gpudec.systems.transfer.train.phrases import align_phrases
from gpudec.systems.transfer.train.rules import Rules, acquire_rules, number_labels
from gpudec.systems.transfer.train.strict import may_be_variable, with_bar_levels
from gpudec.systems.transfer.train.table import build_table
from gpudec.systems.transfer.train.thesaurus import Entries, Thesaurus, key_of, read_thesaurus
from gpudec.systems.transfer.train.user_dictionary import (
    UserDictionary,
    own_entries,
    with_own_entries,
)
from gpudec.systems.transfer.train.wordnet import read_wordnet, wordnet_folder
from gpudec.text.tokenizer import Tokenizer
from gpudec.text.trees.carry import carried
from gpudec.text.trees.tree import Tree
from gpudec.train.data.inputs import Text, TrainingFiles, digest_of
from gpudec.train.data.tree_source import TreeSource
from gpudec.train.recipe import Recipe
from gpudec.train.stages import Stages, corpus_of, text_of, tokenizer_of
from gpudec.train.system_stages import (
    Prepared,
    SystemStages,
    Trained,
    parts_of,
    rules_of,
)
from gpudec.train.workdir import Stage

logger = logging.getLogger(__name__)

_WORDS = ("source_words", "target_words")
_LEAST_COVERAGE = 0.1  # of the source words, by a thesaurus


@dataclass(frozen=True)
class TransferInputs:
    trees: list[TreeSource]  # of the source, then of the target
    dictionary: UserDictionary
    thesaurus: Entries | Path | None  # a user's, WordNet's folder, or None to induce one

    @classmethod
    def read(cls, files: TrainingFiles) -> Self:
        paths = {"--src-trees": files.source_trees, "--tgt-trees": files.target_trees}
        missing = [flag for flag, path in paths.items() if not path]
        if len(missing) != len(files.parsers):
            seen = f"there are {2 - len(missing)} tree file(s) and {len(files.parsers)} parser(s)"
            raise UserError(
                f"transfer learns from the trees of both sides, and {seen}: give --src-trees and "
                "--tgt-trees, or one --parser for each side that has no file, the source's first"
            )
        if files.dev_trees:
            logger.warning("--dev-trees is not used: transfer parses with its own rules")
        parsers = iter(files.parsers)
        trees = [
            TreeSource.read(path, "" if path else next(parsers), files.encoding)
            for path in paths.values()
        ]
        dictionary = UserDictionary("", {})
        if files.dictionary:
            dictionary = UserDictionary.read(Text.read(files.dictionary, files.encoding))
        thesaurus: Entries | Path | None = None
        if files.thesaurus:
            thesaurus = wordnet_folder(files.thesaurus) or read_thesaurus(
                Text.read(Path(files.thesaurus), files.encoding)
            )
        return cls(trees, dictionary, thesaurus)


def read_nodes(
    trees: TreeSource, stages: Stages, text: Text, side: Stage, tokenized: bool
) -> Stage:
    widest = stages.recipe.section(TransferSettings).widest_node

    def over_tokens(stage: Stage) -> Iterator[Tree | None]:
        for tokens, tree in trees.with_tokens(text, text_of(side), tokenized, stage.progress):
            yield carried(tree, tokens) if tree and tokens else None

    def make(stage: Stage) -> str:
        encoded = encode_nodes(over_tokens(stage), widest)
        stage.save("nodes", encoded)
        return f"{len(encoded['nodes']):,} nodes of {text.name}"

    return stages.work.run("nodes", [side, trees.origin(), widest], make)


def extract_transfer_rules(
    stages: Stages, nodes: list[Stage], clean: Stage, corpus: Stage
) -> Stage:
    settings = stages.recipe.section(TransferSettings)

    def make(stage: Stage) -> str:
        aligned, lines = corpus_of(corpus), clean.load("lines")["lines"]
        sides = [each.load("nodes") for each in nodes]
        names = [Vocabulary.from_tensor(side["labels"]).words for side in sides]
        sources, targets = (_of_pairs(side["nodes"], lines) for side in sides)
        if settings.strict:
            kept = may_be_variable(sources, names[0], aligned)
            sources, names[0] = with_bar_levels(sources, names[0])
            targets, names[1] = with_bar_levels(targets, names[1])
            sources = sources[kept]
        phrases = align_phrases(aligned, sources, targets, widest_only=settings.strict)
        labels, stage.findings["labels"] = number_labels(phrases, names, settings.labels)
        rules = acquire_rules(aligned, phrases, labels, settings)
        stage.save("rules", rules.tensors())
        stage.findings["rules"] = len(rules.shapes)
        return f"{len(phrases.pairs):,} corresponding nodes give {len(rules.shapes):,} rules"

    return stages.work.run("extract", [*nodes, corpus, as_table(settings)], make)


def build_transfer(stages: Stages, inputs: TransferInputs, data: Prepared, extract: Stage) -> Stage:
    sides, corpus, model4 = data.sides, data.corpus, []
    if stages.recipe.section(TransferSettings).lexicon_model == "model4":
        model4 = [model4_stage(stages, data)]

    def make(stage: Stage) -> str:
        aligned = corpus_of(corpus)
        source_ids, target_ids = dict(aligned.source_words.ids), dict(aligned.target_words.ids)
        rows = [inputs.dictionary.tokens(n, partial(_tokens, side)) for n, side in enumerate(sides)]
        _check_order(inputs.dictionary.name, rows, [source_ids, target_ids])
        own = own_entries(rows, [_numbering(source_ids), _numbering(target_ids)])
        linked = LinkedWords(aligned)
        rules = Rules.from_tensors(extract.load("rules"))
        entries = linked.dictionary(stages.recipe.section(TransferSettings).translations)
        rules = with_own_entries(rules.followed_by(entries), own)
        given = inputs.thesaurus
        if given is None:
            thesaurus = Thesaurus.induced(aligned.source, len(source_ids))
        else:
            if isinstance(given, Path):
                given = read_wordnet(given, map(key_of, source_ids))
            _report_coverage(given, list(source_ids))
            thesaurus = Thesaurus.of(given, list(source_ids))
        learnt = WordTable.from_tensors(model4[0].load("lexicon")) if model4 else None
        lexicon = linked.lexicon(len(source_ids), own, learnt=learnt)
        reverse = linked.lexicon(len(target_ids), own, reverse=True)
        table, examples = build_table(
            rules, extract.findings["labels"], thesaurus, lexicon, reverse
        )
        for name, ids in zip(_WORDS, (source_ids, target_ids), strict=True):
            stage.save(name, PARTS[name].pack(Vocabulary(list(ids))))
        stage.save("rules", PARTS["rules"].pack(table))
        stage.save(TRANSFER_RULES.name, examples.tensors())
        stage.save(LEXICON.name, lexicon.tensors())
        count = len(entries.shapes) + len(own.shapes)
        return f"{count:,} dictionary entries, {len(examples.examples):,} source examples"

    thesaurus = str(inputs.thesaurus) if isinstance(inputs.thesaurus, Path) else inputs.thesaurus
    digest = digest_of([inputs.dictionary.entries, thesaurus])
    return stages.work.run("examples", [extract, digest, *model4], make)


def plan_stages(files: TrainingFiles, recipe: Recipe, dev_source: Text | None) -> SystemStages:
    inputs = TransferInputs.read(files)

    def train(stages: Stages, data: Prepared) -> Trained:
        extract = extract_transfer_rules(stages, data.trees, data.clean, data.corpus)
        built = build_transfer(stages, inputs, data, extract)
        provenance = {"transfer_rules": extract.findings["rules"], "thesaurus": files.thesaurus}
        parts = parts_of(built, LEXICON, TRANSFER_RULES)
        words = [PARTS[name].unpack(built.load(name)) for name in _WORDS]
        return Trained(rules_of(built), [built], parts, provenance, words)

    return SystemStages(train, [partial(read_nodes, trees) for trees in inputs.trees])


def _of_pairs(nodes: torch.Tensor, lines: torch.Tensor) -> torch.Tensor:
    nodes = nodes[torch.isin(nodes[:, LINE], lines)]
    nodes[:, LINE] = torch.searchsorted(lines, nodes[:, LINE].long())
    return nodes


def _check_order(name: str, rows: list[list[list[str]]], known: list[dict[str, int]]) -> None:
    def hits(sides: list[list[list[str]]]) -> int:
        pairs = zip(sides, known, strict=True)
        return sum(word in ids for side, ids in pairs for row in side for word in row)

    if hits(rows[::-1]) > 2 * hits(rows):
        logger.warning("%s seems to have its columns swapped: put the source words first", name)


def _report_coverage(thesaurus: Entries, words: list[str]) -> None:
    known = sum(bool(thesaurus.get(key_of(word))) for word in words)
    seen = f"the thesaurus has {known:,} of the {len(words):,} source words"
    if known >= _LEAST_COVERAGE * len(words):
        logger.info(seen)
    else:
        cure = "give one of the source language, or leave out --thesaurus to have one induced"
        logger.warning("%s, so few words are near any other: %s", seen, cure)


def _tokens(side: Stage, lines: list[str]) -> list[list[str]]:
    tokenizer = tokenizer_of(side)
    # An entry starts no sentence: May is not may.
    if tokenizer and tokenizer.scheme.side == "target":
        scheme = replace(tokenizer.scheme, case="keep")
        tokenizer = Tokenizer(scheme, tokenizer.casing, tokenizer.subwords)
    return token_rows(tokenizer, lines)


def _numbering(ids: dict[str, int]) -> Callable[[list[str]], list[int]]:
    return lambda tokens: [ids.setdefault(token, len(ids)) for token in tokens]
