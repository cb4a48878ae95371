"""MaxEnt BTG and GREM (He and Zong 2008)."""

from gpudec.kernels.systems.btg import COLUMNS
from gpudec.model.features import CHART_FEATURES
from gpudec.search.settings import ChartSettings
from gpudec.systems.btg.settings import MergeSettings
from gpudec.systems.btg.tables import MERGE_CLASSIFIER
from gpudec.systems.system import System, Training

SYSTEMS = [
    System(
        name=name,
        features=(*CHART_FEATURES, *COLUMNS),
        columns=COLUMNS,
        parts=(MERGE_CLASSIFIER,),
        settings=ChartSettings,
        decoding="gpudec.systems.btg.decode:DECODING",
        training=Training(
            stages="gpudec.systems.btg.train.stages:plan_stages",
            sections={"merges": MergeSettings},
            grammars=grammars,
        ),
    )
    for name, grammars in (("mebtg", ("phrase",)), ("grem", ("phrase", "gapped")))
]
