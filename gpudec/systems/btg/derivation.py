"""The steps of a BTG derivation, with the rule numbers of He and Zong (2008)."""

import numpy as np

from gpudec.arrays.json_text import json_integers, json_lists
from gpudec.arrays.rows import offsets_of
from gpudec.arrays.strings import Strings
from gpudec.search.derivations import ChartSteps


class BtgSteps(ChartSteps):
    def further_keys(self) -> dict[str, Strings]:
        """A gapped pair takes two of the paper's `rules`: it is made, and then filled."""
        is_gapped = (self.rules >= 0) & (self.arities > 0)
        source, target = self.source_runs.lengths == 0, self.target_runs.lengths == 0
        # Whether the non-terminal is first or last in the source, or else in the target.
        at_edge = [source[:, 0], source[:, 1], target[:, 0], target[:, 1]]
        made = np.select(at_edge, [2, 2, 3, 3], 4)
        kinds = np.where(is_gapped, np.select(at_edge, [7, 8, 9, 10], 11), self.kinds.clip(min=1))
        is_listed = np.stack([is_gapped, np.ones_like(is_gapped)], axis=1)
        rules = json_integers(np.stack([made, kinds], axis=1)[is_listed])
        return super().further_keys() | {
            "kind": json_integers(kinds),
            "rules": json_lists(rules, offsets_of(is_listed.sum(1))),
        }
