"""The steps of a left-to-right derivation."""

import numpy as np

from gpudec.arrays.json_text import json_integers, json_lists, json_pairs
from gpudec.arrays.rows import offsets_of, ranges
from gpudec.arrays.strings import Strings
from gpudec.kernels.rules.match_gapped import MAX_NONTERMINALS
from gpudec.search.derivations import TreeSteps


class LeftToRightSteps(TreeSteps):
    """A rule's target words come before all its non-terminals."""

    most_nonterminals = MAX_NONTERMINALS

    def further_keys(self) -> dict[str, Strings]:
        return {
            "gaps": self.nonterminal_lists(),
            "stack": self._stacks(),
            "kind": json_integers(self.kinds),
        }

    def _stacks(self) -> Strings:
        """The spans that each step leaves on the stack, from the top down.

        A span lies there from the step that pushes it until the step that covers it.
        """
        pushers, numbers = self.is_used.nonzero()
        coverers = self.following[pushers, numbers]
        steps = ranges(pushers, coverers - pushers)
        waiting = coverers.repeat(coverers - pushers)
        spans = json_pairs(self.spans).take(waiting[np.lexsort((waiting, steps))])
        return json_lists(spans, offsets_of(np.bincount(steps, minlength=len(self.rows))))
