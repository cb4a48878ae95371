"""Example-based transfer (Imamura et al. 2004)."""

from gpudec.kernels.systems.transfer import COLUMNS
from gpudec.model.features import CHART_FEATURES
from gpudec.model.word_table import LEXICON
from gpudec.systems.system import System, Training
from gpudec.systems.transfer.settings import Settings, TransferSettings
from gpudec.systems.transfer.tables import SCORES, TRANSFER_RULES

SYSTEMS = [
    System(
        name="transfer",
        features=(*CHART_FEATURES, *COLUMNS),
        columns=COLUMNS,
        parts=(LEXICON, TRANSFER_RULES),
        settings=Settings,
        decoding="gpudec.systems.transfer.decode:DECODING",
        training=Training(
            stages="gpudec.systems.transfer.train.stages:plan_stages",
            sections={"transfer": TransferSettings},
            translation_scores=len(SCORES),
            flags=(
                *("--src-trees", "--tgt-trees", "--dev-trees", "--parser"),
                *("--dictionary", "--thesaurus"),
            ),
            needs_trees=True,
        ),
    )
]
