"""The steps of a Hiero derivation."""

from gpudec.arrays.json_text import json_names
from gpudec.arrays.strings import Strings
from gpudec.kernels.systems.hiero.plugin import GLUE_RULE
from gpudec.search.derivations import ChartSteps


class HieroSteps(ChartSteps):
    def further_keys(self) -> dict[str, Strings]:
        return super().further_keys() | {"label": json_names(("X", "S"), self.kinds == GLUE_RULE)}
