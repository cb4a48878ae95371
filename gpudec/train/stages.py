"""The stages that all systems share.

Each method names everything that its result depends on, and finds what it needs in the folders of
earlier stages. So nothing stays in memory from one stage to the next.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import torch

from gpudec.device.runtime import Device
from gpudec.model.formats.arpa import read_arpa
from gpudec.model.lm.language_model import LanguageModel
from gpudec.model.ragged import Ragged
from gpudec.model.store.parts import PARTS
from gpudec.model.token_rows import numbered, tokens_of, without_markup
from gpudec.settings import as_table
from gpudec.text.tokenizer import Side, Tokenizer, train_tokenizer
from gpudec.text.tokenizer_files import load_tokenizer, save_tokenizer
from gpudec.text.tokens.block import TokenBlock
from gpudec.train.align.directions import Directions, align_both_ways
from gpudec.train.align.distortion import count_jumps
from gpudec.train.align.symmetrize import symmetrize
from gpudec.train.data import encoding
from gpudec.train.data.clean import describe_skipped, usable_pairs
from gpudec.train.data.corpus import AlignedCorpus
from gpudec.train.data.encoding import Encoded
from gpudec.train.data.inputs import Text, file_digest
from gpudec.train.extract import Lexicon, estimate_lexicon, extract_rules, score_rules
from gpudec.train.extract.settings import EXTRACTION_KEYS
from gpudec.train.lm.kneser_ney import estimate
from gpudec.train.progress import Progress
from gpudec.train.recipe import Recipe
from gpudec.train.workdir import Stage, WorkDir


@dataclass(frozen=True)
class Stages:
    work: WorkDir
    recipe: Recipe
    threads: int
    device: Device

    def tokenize(self, text: Text, side: Side, language: str | None, is_raw: bool) -> Stage:
        settings, seed = self.recipe.tokenize, self.recipe.seed

        def make(stage: Stage) -> str:
            tokenizer = None
            if is_raw:
                tokenizer = train_tokenizer(
                    list(text), settings, side, language, seed, without_markup
                )
                stage.findings["tokenizer"] = save_tokenizer(tokenizer, stage.folder, side)
            rows, words = numbered(_token_blocks(text, tokenizer, stage.progress))
            stage.save("text", encoding.to_tensors((rows, words)))
            return f"{side}: {len(rows.values):,} tokens, {len(words):,} distinct"

        how = [settings.of_side(side), language, seed] if is_raw else []
        return self.work.run("tokenize", [text.digest, side, *how], make)

    def clean(self, source: Stage, target: Stage) -> Stage:
        def make(stage: Stage) -> str:
            (source_rows, source_words), (target_rows, target_words) = map(
                text_of, (source, target)
            )
            lengths = source_rows.lengths(), target_rows.lengths()
            lines, skipped = usable_pairs(*lengths, self.recipe.clean)
            stage.save("lines", {"lines": lines})
            stage.save("source", encoding.to_tensors((source_rows.take(lines), source_words)))
            stage.save("target", encoding.to_tensors((target_rows.take(lines), target_words)))
            stage.findings.update(pairs=len(lines), skipped=skipped)
            return f"{len(lines):,} pairs kept; skipped {describe_skipped(skipped)}"

        return self.work.run("clean", [source, target, as_table(self.recipe.clean)], make)

    def align(self, clean: Stage) -> Stage:
        settings, seed = self.recipe.align, self.recipe.seed

        def make(stage: Stage) -> str:
            directions = align_both_ways(
                text_of(clean, "source"),
                text_of(clean, "target"),
                settings,
                seed=seed,
                threads=self.threads,
                scratch=stage.folder,
                progress=stage.progress,
            )
            stage.save("partners", {k: torch.from_numpy(v) for k, v in vars(directions).items()})
            return f"{settings.aligner}, both ways"

        return self.work.run("align", [clean, settings.directional(), seed], make)

    def symmetrize(self, clean: Stage, align: Stage) -> Stage:
        method = self.recipe.align.symmetrization

        def make(stage: Stage) -> str:
            directions = Directions(**{k: v.numpy() for k, v in align.load("partners").items()})
            source, target = text_of(clean, "source")[0], text_of(clean, "target")[0]
            return _save_corpus(stage, clean, symmetrize(source, target, directions, method))

        return self.work.run("symmetrize", [align, method], make)

    def take_links(self, clean: Stage, links: Ragged, digest: str) -> Stage:
        """Stands in for `align` and `symmetrize` where the user has an alignment."""

        def make(stage: Stage) -> str:
            return _save_corpus(stage, clean, links.take(clean.load("lines")["lines"]))

        return self.work.run("links", [clean, digest], make)

    def lexicon(self, corpus: Stage) -> Stage:
        def make(stage: Stage) -> str:
            stage.save("lexicon", estimate_lexicon(corpus_of(corpus)).tensors())
            return "word translation probabilities, both ways"

        return self.work.run("lexicon", [corpus], make)

    def extract(self, corpus: Stage, lexicon: Stage) -> Stage:
        settings = self.recipe.extract

        def make(stage: Stage) -> str:
            extraction = extract_rules(
                corpus_of(corpus),
                Lexicon.from_tensors(lexicon.load("lexicon")),
                settings,
                stage.folder,
                threads=self.threads,
                device=self.device,
                progress=stage.progress,
            )
            return f"{extraction.instances:,} instances of {extraction.rules:,} rules"

        how = {key: getattr(settings, key) for key in EXTRACTION_KEYS}
        return self.work.run("extract", [lexicon, how], make)

    def score(self, corpus: Stage, extract: Stage) -> Stage:
        def make(stage: Stage) -> str:
            rules = score_rules(
                corpus_of(corpus),
                self.recipe.extract,
                extract.folder,
                threads=self.threads,
                device=self.device,
                progress=stage.progress,
            )
            stage.save("rules", PARTS["rules"].pack(rules))
            return f"{len(rules):,} rules kept"

        return self.work.run("score", [extract, as_table(self.recipe.extract)], make)

    def estimate_lm(self, target: Stage, monolingual: list[Text]) -> Stage:
        def make(stage: Stage) -> str:
            ngrams = estimate(lm_texts(target, monolingual, stage.progress), self.recipe.lm)
            stage.save("lm", LanguageModel.build(ngrams).tensors())
            return f"{sum(map(len, ngrams.levels)):,} n-grams up to order {ngrams.order}"

        digests = [text.digest for text in monolingual]
        return self.work.run("lm", [target, digests, as_table(self.recipe.lm)], make)

    def read_lm(self, path: Path, text_encoding: str | None) -> Stage:
        def make(stage: Stage) -> str:
            ngrams = read_arpa(path, text_encoding)
            stage.save("lm", LanguageModel.build(ngrams).tensors())
            return f"{sum(map(len, ngrams.levels)):,} n-grams up to order {ngrams.order}, as given"

        return self.work.run("lm", [file_digest(path), text_encoding], make)


def text_of(stage: Stage, name: str = "text") -> Encoded:
    return encoding.from_tensors(stage.load(name))


def corpus_of(stage: Stage) -> AlignedCorpus:
    return AlignedCorpus.from_tensors(stage.load("corpus"))


def tokenizer_of(stage: Stage) -> Tokenizer | None:
    description = stage.findings.get("tokenizer")
    return load_tokenizer(stage.folder, description) if description else None


def lm_texts(target: Stage, monolingual: list[Text], progress: Progress) -> Iterator[Encoded]:
    """Pairs that cleaning skipped still give their target sentence to a language model."""
    rows, words = text_of(target)
    yield rows.take(rows.lengths().nonzero()[:, 0]), words
    for text in monolingual:
        yield tokenized_text(text, target, progress)


def tokenized_text(text: Text, side: Stage, progress: Progress) -> Encoded:
    """Further text in the tokens of one side of the corpus, less its blank lines."""
    rows, words = numbered(_token_blocks(text, tokenizer_of(side), progress))
    return rows.take(rows.lengths().nonzero()[:, 0]), words


def _save_corpus(stage: Stage, clean: Stage, links: Ragged) -> str:
    (source, source_words), (target, target_words) = (
        text_of(clean, s) for s in ("source", "target")
    )
    corpus = AlignedCorpus(source, target, links, source_words, target_words)
    stage.save("corpus", corpus.tensors())
    stage.findings["jumps"] = count_jumps(corpus)
    return f"{len(links.values):,} links"


def _token_blocks(
    text: Text, tokenizer: Tokenizer | None, progress: Progress
) -> Iterator[TokenBlock]:
    for done, block in enumerate(text.blocks):
        progress(done, len(text.blocks))
        yield tokens_of(block, tokenizer)
