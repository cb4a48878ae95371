"""Hierarchical phrase-based translation (Chiang 2007)."""

from gpudec.model.features import CHART_FEATURES
from gpudec.systems.hiero.settings import Settings
from gpudec.systems.system import System, Training

SYSTEMS = [
    System(
        name="hiero",
        features=(*CHART_FEATURES, "glue"),
        settings=Settings,
        decoding="gpudec.systems.hiero.decode:DECODING",
        training=Training(grammars=("hierarchical",), most_nonterminals=2),
    )
]
