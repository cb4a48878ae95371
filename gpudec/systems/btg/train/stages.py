"""The stages of mebtg and grem: a rule table, and the classifier of merges."""

from gpudec.settings import as_table
from gpudec.systems.btg.settings import MergeSettings
from gpudec.systems.btg.tables import MERGE_CLASSIFIER
from gpudec.systems.btg.train.classifier import describe_report, train_classifier
from gpudec.systems.btg.train.merges import extract_examples
from gpudec.train.data.inputs import Text, TrainingFiles
from gpudec.train.recipe import Recipe
from gpudec.train.stages import Stages, corpus_of
from gpudec.train.system_stages import Prepared, SystemStages, Trained, parts_of, train_rule_table
from gpudec.train.workdir import Stage


def plan_stages(files: TrainingFiles, recipe: Recipe, dev_source: Text | None) -> SystemStages:
    return SystemStages(_train)


def _train(stages: Stages, data: Prepared) -> Trained:
    table = train_rule_table(stages, data)
    merges = _classify_merges(stages, data.corpus)
    parts, provenance = parts_of(merges, MERGE_CLASSIFIER), {"merges": merges.findings}
    return Trained(table.rules, [*table.stages, merges], parts, provenance)


def _classify_merges(stages: Stages, corpus: Stage) -> Stage:
    settings = stages.recipe.section(MergeSettings)

    def make(stage: Stage) -> str:
        examples = extract_examples(corpus_of(corpus), settings, stages.device)
        classifier, report = train_classifier(examples, settings)
        stage.save(MERGE_CLASSIFIER.name, classifier.tensors())
        stage.findings.update(report)
        return describe_report(report)

    return stages.work.run("merges", [corpus, as_table(settings)], make)
