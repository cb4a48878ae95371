"""Left-to-right hierarchical translation (Watanabe et al. 2006)."""

from functools import partial

from gpudec.kernels.systems.lr_hiero import COLUMNS
from gpudec.model.features import STACK_FEATURES
from gpudec.model.insisted import INSISTED
from gpudec.model.store.rule_checks import check_nonterminals
from gpudec.systems.lr_hiero.settings import Settings
from gpudec.systems.system import System, Training

SYSTEMS = [
    System(
        name="lr-hiero",
        features=(*STACK_FEATURES, *COLUMNS),
        columns=COLUMNS,
        parts=(INSISTED,),
        check_rules=partial(check_nonterminals, words_lead=True),
        takes_added_features=True,
        suited_features=("operation_sequence",),
        settings=Settings,
        decoding="gpudec.systems.lr_hiero.decode:DECODING",
        training=Training(grammars=("phrase", "normalized"), adapted_grammar="normalized"),
    )
]
