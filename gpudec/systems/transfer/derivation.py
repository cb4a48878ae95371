"""The steps of a transfer derivation."""

import numpy as np

from gpudec.arrays.json_text import json_names, only_where
from gpudec.arrays.strings import Strings
from gpudec.kernels.systems.transfer.distance import LABEL, WORD_LABEL
from gpudec.kernels.systems.transfer.plugin import JOIN
from gpudec.search.derivations import ChartSteps
from gpudec.systems.transfer.tables import TRANSFER_RULES


class TransferSteps(ChartSteps):
    def further_keys(self) -> dict[str, Strings]:
        """A sentence's first step is `capped` where candidates were lost."""
        examples = TRANSFER_RULES.of(self.model)
        is_stored, is_join = self.rules >= 0, self.kinds == JOIN
        labels = np.full(len(self.rows), WORD_LABEL)
        labels[is_stored] = examples.shapes.numpy()[self.rules[is_stored], LABEL]
        names = [*examples.label_names, "join"]
        kinds = np.where(is_join, 2, labels == WORD_LABEL)
        return super().further_keys() | {
            "kind": json_names(("rule", "word", "join"), kinds),
            "label": json_names(names, np.where(is_join, len(names) - 1, labels)),
            "capped": only_where(self.rows[:, 3] != 0, "true"),
        }
