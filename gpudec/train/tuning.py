"""The last stages of training: the weights, the default beam and the confidence, from a dev set."""

import logging
from dataclasses import replace
from typing import Any

from gpudec.confidence.estimator import VERSION as CONFIDENCE_VERSION
from gpudec.model.formats.moses.writer import (
    PLAIN_WEIGHTS,
    features_that_moses_lacks,
    is_constrained,
    plain_model,
)
from gpudec.model.formats.systems import PHRASE_BASED
from gpudec.model.model import Model
from gpudec.model.store.folder import CONFIDENCE
from gpudec.settings import as_table
from gpudec.text.trees.files import TreeFile
from gpudec.train.data.inputs import Text
from gpudec.train.stages import Stages
from gpudec.train.workdir import Stage
from gpudec.tune.beam import log_trade
from gpudec.tune.confidence import with_confidence
from gpudec.tune.loop import tune
from gpudec.tune.settings import TuneSettings

logger = logging.getLogger(__name__)

_PLAIN_ROUNDS = 3


def tuned_model(
    model: Model, stages: Stages, parts: list[Stage], dev: list[Text], trees: Text | None
) -> Model:
    """`parts` are the stages that hold the model's parts."""

    def findings(start: Model, settings: TuneSettings, chooses_beam: bool) -> dict[str, Any]:
        def make(stage: Stage) -> str:
            source, *references = map(list, dev)
            tuning = tune(
                start,
                source,
                references,
                settings,
                trees=None if trees is None else TreeFile(trees, trees.name),
                tokenized=start.source_tokenizer is None,
                device=stages.device,
                threads=stages.threads,
                chooses_beam=chooses_beam,
            )
            stage.findings.update(weights=tuning.weights, report=tuning.report())
            return f"dev BLEU from {tuning.start_bleu:.2f} to {tuning.bleu:.2f}"

        how = [start.system, start.search, start.weights, as_table(settings)]
        digests = [text.digest for text in (dev if trees is None else [*dev, trees])]
        return stages.work.run("tune", [*parts, *digests, *how], make).findings

    settings, provenance, search = stages.recipe.tune, model.provenance, model.search
    if (
        model.system == PHRASE_BASED
        and features_that_moses_lacks(model)
        and not is_constrained(model)
    ):
        logger.info("tuning first without the added features, for gpudec export")
        brief = replace(settings, iterations=min(settings.iterations, _PLAIN_ROUNDS))
        plain = findings(plain_model(model), brief, False)
        provenance = provenance | {PLAIN_WEIGHTS: plain["weights"]}
    found = findings(model, settings, "beam" not in search)
    if beam := found["report"].get("beam"):
        log_trade(found["report"]["beams"], beam)
        search = search | {"beam": beam}
    model = replace(
        model,
        search=search,
        weights={name: tuple(values) for name, values in found["weights"].items()},
        provenance=provenance | {"tuning": found["report"]},
    )
    return _with_confidence(model, stages, parts, dev, trees)


def _with_confidence(
    model: Model, stages: Stages, parts: list[Stage], dev: list[Text], trees: Text | None
) -> Model:
    def make(stage: Stage) -> str:
        source, *references = map(list, dev)
        fit = with_confidence(
            model,
            source,
            references,
            trees=None if trees is None else TreeFile(trees, trees.name),
            tokenized=model.source_tokenizer is None,
            device=stages.device,
            threads=stages.threads,
        ).confidence
        (stage.folder / CONFIDENCE).write_bytes(fit or b"")
        return f"fitted to {len(source):,} dev lines"

    digests = [text.digest for text in (dev if trees is None else [*dev, trees])]
    how = [model.system, model.search, model.weights, CONFIDENCE_VERSION]
    stage = stages.work.run("confidence", [*parts, *digests, *how], make)
    return replace(model, confidence=(stage.folder / CONFIDENCE).read_bytes())
