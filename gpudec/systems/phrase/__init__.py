"""Phrase-based translation, and its reordering constraints."""

from gpudec.kernels.systems.phrase import COLUMNS
from gpudec.model.features import STACK_FEATURES
from gpudec.model.insisted import INSISTED
from gpudec.systems.phrase.settings import Settings, SubtreeSettings
from gpudec.systems.phrase.tables import SUBTREES
from gpudec.systems.system import System, Training

SYSTEMS = [
    System(
        name="phrase",
        features=(*STACK_FEATURES, "phrase_penalty", *COLUMNS),
        takes_added_features=True,
        suited_features=("hierarchical_reordering", "operation_sequence"),
        columns=COLUMNS,
        parts=(SUBTREES, INSISTED),
        settings=Settings,
        decoding="gpudec.systems.phrase.decode:DECODING",
        training=Training(
            stages="gpudec.systems.phrase.train.stages:plan_stages",
            sections={"subtrees": SubtreeSettings},
            grammars=("phrase",),
            adapted_grammar="phrase",
            flags=("--src-trees", "--dev-trees", "--parser"),
            flag_recipes=("ist-itg", "tree-reordering"),
        ),
    )
]
