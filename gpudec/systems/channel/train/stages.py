"""The stages of model4 and chunk."""

from collections.abc import Sequence
from dataclasses import replace

from gpudec.errors import UserError
from gpudec.model.store.parts import PARTS
from gpudec.model.word_table import LEXICON, WordTable
from gpudec.settings import as_table
from gpudec.systems.channel.settings import CANDIDATE_KEYS, MOST_CLASSES, ChannelSettings
from gpudec.systems.channel.tables.chunk import CHUNK_TABLES, ChunkTables
from gpudec.systems.channel.tables.chunk_words import CHUNK_WORDS
from gpudec.systems.channel.tables.model4 import MODEL4, Model4Tables
from gpudec.systems.channel.train.candidates import chunk_candidates, linked_examples, model4_rules
from gpudec.systems.channel.train.estimation import estimate, first_tables
from gpudec.systems.channel.train.expectation import Aligner, Pairs
from gpudec.systems.channel.train.from_links import count_model4
from gpudec.systems.channel.train.model4 import Model4, train_model4
from gpudec.train.data.clean import describe_skipped
from gpudec.train.data.clustering import cluster_words
from gpudec.train.data.inputs import Text, TrainingFiles, digest_of, read_text
from gpudec.train.data.tags import Tags
from gpudec.train.recipe import Recipe
from gpudec.train.stages import Stages, corpus_of, text_of
from gpudec.train.system_stages import (
    Prepared,
    SystemStages,
    Trained,
    parts_of,
    rules_of,
    train_rule_table,
)
from gpudec.train.workdir import Stage

_SIDES = ("source", "target")


def plan_stages(files: TrainingFiles, recipe: Recipe, dev_source: Text | None) -> SystemStages:
    system = recipe.system
    settings = recipe.section(ChannelSettings)
    has_linked_examples = system == "chunk" and settings.example_bonus == "probability"
    uses_links = settings.start == "links" or has_linked_examples
    if files.alignments and not uses_links:
        cure = "leave out --alignments, or add --set channel.start=links"
        raise UserError(f"this recipe learns its own alignments: {cure}")
    tags = [
        Tags.read(read_text(path, files.encoding), MOST_CLASSES) if path else None
        for path in (files.source_tags, files.target_tags)
    ]

    def train(stages: Stages, data: Prepared) -> Trained:
        clean = data.clean
        model4 = model4_stage(stages, data, tags)
        if system == "model4":
            made = list_cepts(stages, clean, model4)
            parts = parts_of(made, LEXICON) | parts_of(model4, MODEL4)
            return Trained(rules_of(made), [made], parts)
        own_classes = _classes(
            stages, clean, tags, settings.source_classes, settings.target_classes
        )
        em = estimate_chunks(stages, clean, model4, own_classes)
        made = list_chunks(stages, clean, em)
        parts = parts_of(em, CHUNK_TABLES) | parts_of(made, CHUNK_WORDS)
        if not has_linked_examples:
            return Trained(rules_of(made), [made], parts, {"em": em.findings})
        phrases = _short_phrases(stages, data)
        examples = linked_examples(phrases.rules)
        return Trained(examples, [made, *phrases.stages], parts, {"em": em.findings})

    return SystemStages(train, uses_links=uses_links)


def classify_words(stages: Stages, clean: Stage, side: str, tags: Tags | None, count: int) -> Stage:
    def make(stage: Stage) -> str:
        rows, words = text_of(clean, side)
        if tags:
            classes = tags.classes(words)
        else:
            classes = cluster_words(rows, len(words), [count])[:, 0].int() + 1
        stage.save("classes", {"classes": classes})
        return f"{side}: {int(classes.max())} word classes"

    how = digest_of(tags.of_word) if tags else count
    return stages.work.run("classes", [clean, side, how], make)


def model4_stage(
    stages: Stages, data: Prepared, tags: Sequence[Tags | None] = (None, None)
) -> Stage:
    settings, effort = stages.recipe.section(ChannelSettings), stages.recipe.align.effort
    classes = _classes(stages, data.clean, tags, settings.word_classes, settings.word_classes)
    from_links = settings.start == "links"

    def make(stage: Stage) -> str:
        source_classes, target_classes = (each.load("classes")["classes"] for each in classes)
        if from_links:
            model = count_model4(corpus_of(data.corpus), (source_classes, target_classes))
        else:
            pairs = _pairs_of(data.clean)
            model = train_model4(
                pairs.source,
                pairs.target,
                (source_classes, target_classes),
                effort,
                threads=stages.threads,
                scratch=stage.folder,
                progress=stage.progress,
            )
        stage.save("model4", model.tables.tensors())
        stage.save("lexicon", model.lexicon.tensors())
        stage.save("partners", {"partners": model.partners})
        return f"{len(model.lexicon.givens):,} word pairs, p1 {model.tables.null[1]:.3f}"

    return stages.work.run("model4", [*classes, data.corpus if from_links else effort], make)


def list_cepts(stages: Stages, clean: Stage, model4: Stage) -> Stage:
    settings = stages.recipe.section(ChannelSettings)

    def make(stage: Stage) -> str:
        rules, lexicon = model4_rules(_model4_of(model4), _pairs_of(clean).target, settings)
        stage.save("rules", PARTS["rules"].pack(rules))
        stage.save("lexicon", lexicon.tensors())
        return f"{len(rules) - 1:,} ways to translate a word"

    how = [settings.inverted_words, settings.inserted_strings]
    return stages.work.run("candidates", [model4, *how], make)


def estimate_chunks(stages: Stages, clean: Stage, model4: Stage, classes: list[Stage]) -> Stage:
    settings, seed = stages.recipe.section(ChannelSettings), stages.recipe.seed

    def make(stage: Stage) -> str:
        pairs, sides = _pairs_of(clean), [each.load("classes")["classes"] for each in classes]
        tables = first_tables(_model4_of(model4), sides, pairs.source, settings.chunk_size)
        rows, skipped = pairs.usable(settings.chunk_size, settings.em_max_tokens)
        if not len(rows):
            raise UserError(
                f"no sentence pair can be cut into chunks ({describe_skipped(skipped)}): raise "
                f"em_max_tokens ({settings.em_max_tokens}) or chunk_size ({settings.chunk_size})"
            )
        pairs, aligner = pairs.take(rows), Aligner(settings, stages.device, stages.threads)
        found = estimate(tables, pairs, aligner, seed, stage.progress)
        best = aligner.run(found.tables, pairs, best_only=True)
        skipped["impossible"] = int(best.likelihoods.isinf().sum())
        stage.save("chunk_tables", found.tables.tensors())
        stage.save("viterbi", {"rows": rows, "chunks": best.chunks})
        stage.findings.update(skipped=skipped, likelihoods=found.history)
        return f"{len(found.history)} iterations; skipped {describe_skipped(skipped)}"

    how = {key: value for key, value in as_table(settings).items() if key not in CANDIDATE_KEYS}
    return stages.work.run("em", [model4, *classes, how, seed], make)


def list_chunks(stages: Stages, clean: Stage, em: Stage) -> Stage:
    settings = stages.recipe.section(ChannelSettings)

    def make(stage: Stage) -> str:
        tables, best = ChunkTables.from_tensors(em.load("chunk_tables")), em.load("viterbi")
        pairs = _pairs_of(clean).take(best["rows"])
        rules, words = chunk_candidates(tables, pairs, best["chunks"], settings)
        stage.save("rules", PARTS["rules"].pack(rules))
        stage.save("chunk_words", words.tensors())
        return f"{len(rules):,} example chunk pairs"

    return stages.work.run("candidates", [em, [getattr(settings, k) for k in CANDIDATE_KEYS]], make)


def _classes(
    stages: Stages, clean: Stage, tags: Sequence[Tags | None], *counts: int
) -> list[Stage]:
    sides = zip(_SIDES, tags, counts, strict=True)
    return [classify_words(stages, clean, *side) for side in sides]


def _short_phrases(stages: Stages, data: Prepared) -> Trained:
    recipe, settings = stages.recipe, stages.recipe.section(ChannelSettings)
    extract = replace(
        recipe.extract,
        grammar="phrase",
        max_phrase_length=settings.chunk_size,
        max_targets=settings.max_examples,
        reordering=False,
    )
    return train_rule_table(replace(stages, recipe=replace(recipe, extract=extract)), data)


def _pairs_of(clean: Stage) -> Pairs:
    return Pairs(*(text_of(clean, side)[0] for side in _SIDES))


def _model4_of(stage: Stage) -> Model4:
    tables = Model4Tables.from_tensors(stage.load("model4"))
    lexicon = WordTable.from_tensors(stage.load("lexicon"))
    return Model4(tables, lexicon, stage.load("partners")["partners"])
