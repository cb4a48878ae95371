"""The last stages of training: the weights, the default beam and the confidence, from a dev set."""

import logging
from dataclasses import dataclass, replace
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
    on_dev = _DevStages(stages, parts, dev, trees)
    settings, provenance, search = stages.recipe.tune, model.provenance, model.search
    if (
        model.system == PHRASE_BASED
        and features_that_moses_lacks(model)
        and not is_constrained(model)
    ):
        logger.info("tuning first without the added features, for gpudec export")
        brief = replace(settings, iterations=min(settings.iterations, _PLAIN_ROUNDS))
        plain = on_dev.tune(plain_model(model), brief, chooses_beam=False)
        provenance = provenance | {PLAIN_WEIGHTS: plain["weights"]}
    found = on_dev.tune(model, settings, chooses_beam="beam" not in search)
    if beam := found["report"].get("beam"):
        log_trade(found["report"]["beams"], beam)
        search = search | {"beam": beam}
    model = replace(
        model,
        search=search,
        weights={name: tuple(values) for name, values in found["weights"].items()},
        provenance=provenance | {"tuning": found["report"]},
    )
    return replace(model, confidence=on_dev.confidence(model))


@dataclass(frozen=True)
class _DevStages:
    """The stages that translate the dev set."""

    stages: Stages
    parts: list[Stage]
    dev: list[Text]
    trees: Text | None

    def tune(self, model: Model, settings: TuneSettings, chooses_beam: bool) -> dict[str, Any]:
        def make(stage: Stage) -> str:
            source, *references = map(list, self.dev)
            how = self._decoding(model)
            tuning = tune(model, source, references, settings, chooses_beam=chooses_beam, **how)
            stage.findings.update(weights=tuning.weights, report=tuning.report())
            return f"dev BLEU from {tuning.start_bleu:.2f} to {tuning.bleu:.2f}"

        return self.stages.work.run("tune", self._inputs(model, as_table(settings)), make).findings

    def confidence(self, model: Model) -> bytes:
        def make(stage: Stage) -> str:
            source, *references = map(list, self.dev)
            fit = with_confidence(model, source, references, **self._decoding(model)).confidence
            (stage.folder / CONFIDENCE).write_bytes(fit or b"")
            return f"fitted to {len(source):,} dev lines"

        stage = self.stages.work.run("confidence", self._inputs(model, CONFIDENCE_VERSION), make)
        return (stage.folder / CONFIDENCE).read_bytes()

    def _decoding(self, model: Model) -> dict[str, Any]:
        return {
            "trees": None if self.trees is None else TreeFile(self.trees, self.trees.name),
            "tokenized": model.source_tokenizer is None,
            "device": self.stages.device,
            "threads": self.stages.threads,
        }

    def _inputs(self, model: Model, own: Any) -> list[Any]:
        """All that a stage's result depends on."""
        texts = self.dev if self.trees is None else [*self.dev, self.trees]
        digests = [text.digest for text in texts]
        return [*self.parts, *digests, model.system, model.search, model.weights, own]
