"""Derivations as arrays: the steps of many candidates, one candidate after another.

A step is one use of a rule. Its non-terminals part each of its sides into *runs* of its own words:
`ne X1 pas` has the runs `ne` and `pas`. Runs may be empty, and a phrase has one.
"""

from dataclasses import dataclass

import numpy as np
import pyarrow as pa

from gpudec.arrays.cached import cached_property
from gpudec.arrays.json_text import (
    json_integers,
    json_lists,
    json_objects,
    json_pairs,
    json_strings,
)
from gpudec.arrays.rows import offsets_of, owners_of, ranges, take_rows
from gpudec.arrays.strings import Strings, joined, strings
from gpudec.kernels.base.batch import NONE
from gpudec.kernels.rules.options import OWN_RULE
from gpudec.model.model import Model


@dataclass(frozen=True)
class Runs:
    starts: np.ndarray  # [step, run]
    lengths: np.ndarray  # [step, run]

    def words(self) -> tuple[np.ndarray, np.ndarray]:
        """The offsets of each step's words, and their places."""
        return offsets_of(self.lengths.sum(1)), ranges(self.starts.ravel(), self.lengths.ravel())


class Steps:
    """Phrase pairs in target order. A system with other steps has a subclass.

    `rows` are the search's own record: [step, 4] int32, here (rule, start, end, 0). `shifts` are
    where each step's sentence starts among the tokens of its line.
    """

    def __init__(self, model: Model, rows: np.ndarray, shifts: np.ndarray | int = 0) -> None:
        self.model = model
        self.rows = rows
        self.shifts = np.broadcast_to(np.asarray(shifts, np.int64), len(rows))

    @property
    def rules(self) -> np.ndarray:
        """[step] its number in the rule table; negative for copies, own rules and joins."""
        return self.rows[:, 0]

    @cached_property
    def spans(self) -> np.ndarray:
        """[step, 2] the source tokens [start, end) that it covers."""
        return self.rows[:, 1:3] + self.shifts[:, None]

    @cached_property
    def arities(self) -> np.ndarray:
        """[step] how many non-terminals it has."""
        return np.zeros(len(self.rows), np.int64)

    @cached_property
    def nonterminals(self) -> np.ndarray:
        """[step, non-terminal, 2] their spans, in target order. Unused ones are empty, and last."""
        return np.zeros((len(self.rows), 0, 2), np.int64)

    @cached_property
    def source_order(self) -> np.ndarray:
        """[step, non-terminal] the order that sorts `nonterminals` from left to right."""
        return self.nonterminals[..., 0].argsort(axis=1, kind="stable")

    @cached_property
    def source_runs(self) -> Runs:
        """Their starts are positions in the line."""
        inner = np.take_along_axis(self.nonterminals, self.source_order[..., None], 1)
        starts = np.concatenate([self.spans[:, :1], inner[..., 1]], axis=1)
        return Runs(starts, np.concatenate([inner[..., 0], self.spans[:, 1:]], axis=1) - starts)

    @cached_property
    def target_lengths(self) -> np.ndarray:
        """[step] its own target words. A copy has one, and a join none."""
        lengths = np.where(self.rules == NONE, 1, OWN_RULE - self.rules.astype(np.int64)).clip(
            min=0
        )
        offsets, symbols = self._stored_targets
        lengths[self.rules >= 0] = np.diff(offsets_of(symbols >= 0)[offsets])
        return lengths

    @cached_property
    def target_runs(self) -> Runs:
        """Their starts are places among the words of all the candidates."""
        lengths = np.zeros_like(self.source_runs.lengths)
        lengths[:, 0] = self.target_lengths
        return Runs(offsets_of(lengths.ravel())[:-1].reshape(lengths.shape), lengths)

    def source_words(self) -> tuple[np.ndarray, np.ndarray]:
        return self.source_runs.words()

    def target_words(self) -> tuple[np.ndarray, np.ndarray]:
        return self.target_runs.words()

    def searched_links(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The word links that the search itself chose, where it models them.

        [step] whether it did; and each link's source position and place among the target words.
        """
        return np.zeros(len(self.rows), bool), np.zeros(0, np.int64), np.zeros(0, np.int64)

    def rows_without_words(self, copies: np.ndarray) -> np.ndarray:
        """`rows`, in which the given steps write nothing."""
        rows = self.rows.copy()
        rows[copies, 0] = OWN_RULE
        return rows

    def further_keys(self) -> dict[str, Strings]:
        """JSON values for each step, besides its source, target and span."""
        return {}

    @cached_property
    def _stored_targets(self) -> tuple[np.ndarray, np.ndarray]:
        """The target sides of the steps that have a stored rule: offsets and symbols."""
        targets = self.model.rules.targets
        offsets, places = take_rows(targets.offsets.numpy(), self.rules[self.rules >= 0])
        return offsets, targets.values.numpy()[places]


class TreeSteps(Steps):
    """Rules with non-terminals, in preorder, with children in target order.

    After its rule, a row has pairs of bytes: the span, (kind, 0), and the non-terminals' spans.
    """

    most_nonterminals = 2

    @cached_property
    def _pairs(self) -> np.ndarray:
        pairs = np.ascontiguousarray(self.rows).view(np.uint8).reshape(len(self.rows), 8, 2)
        return pairs[:, 2 : 4 + self.most_nonterminals].astype(np.int64)

    @property
    def kinds(self) -> np.ndarray:
        """[step] the system's number for its kind of rule."""
        return self._pairs[:, 1, 0]

    @cached_property
    def spans(self) -> np.ndarray:
        return self._pairs[:, 0] + self.shifts[:, None]

    @cached_property
    def is_used(self) -> np.ndarray:
        """[step, non-terminal] whether the step has so many."""
        return self._pairs[:, 2:, 1] > 0

    @cached_property
    def arities(self) -> np.ndarray:
        return self.is_used.sum(1)

    @cached_property
    def nonterminals(self) -> np.ndarray:
        spans = np.where(self.is_used[..., None], self._pairs[:, 2:], self._pairs[:, :1, 1:])
        return spans + self.shifts[:, None, None]

    @cached_property
    def following(self) -> np.ndarray:
        """[step, run] the step that comes next after each target run: its child, if it has one."""
        count = len(self.rows)
        # A subtree ends where, for the first time, one non-terminal fewer is open.
        keys = offsets_of(self.arities - 1) * (count + 1) + np.arange(count + 1)
        order = keys.argsort()
        ends = np.append(order[keys[order].searchsorted(keys[:-1] - (count + 1))], count)
        following = [np.arange(1, count + 1)]
        for is_used in self.is_used.T:
            following.append(np.where(is_used, ends[following[-1]], following[-1]))
        return np.stack(following, axis=1)

    def nonterminal_lists(self) -> Strings:
        return json_lists(json_pairs(self.nonterminals[self.is_used]), offsets_of(self.arities))


class ChartSteps(TreeSteps):
    """Their target sides may have words after a non-terminal."""

    @cached_property
    def target_runs(self) -> Runs:
        lengths = self._target_run_lengths()
        steps = np.arange(len(self.rows))[:, None]
        # Of the runs before one step, those of inner rules come first.
        order = (self.following * len(steps) - steps).argsort(axis=None, kind="stable")
        starts = np.empty(lengths.size, np.int64)
        starts[order] = offsets_of(lengths.ravel()[order])[:-1]
        return Runs(starts.reshape(lengths.shape), lengths)

    def _target_run_lengths(self) -> np.ndarray:
        shape = self.following.shape
        offsets, symbols = self._stored_targets
        owners, passed = owners_of(offsets), offsets_of(symbols < 0)
        runs = passed[:-1] - passed[offsets[owners]]
        runs += np.flatnonzero(self.rules >= 0)[owners] * shape[1]
        lengths = np.bincount(runs[symbols >= 0], minlength=shape[0] * shape[1]).reshape(shape)
        lengths[self.rules < 0, 0] = self.target_lengths[self.rules < 0]
        return lengths

    def further_keys(self) -> dict[str, Strings]:
        places = (self.target_runs.lengths[:, :-1] + 1).cumsum(1) - 1
        return {
            "gaps": self.nonterminal_lists(),
            "target_gaps": json_lists(
                json_integers(places[self.is_used]), offsets_of(self.arities)
            ),
            "kind": json_integers(self.kinds),
        }


def derivation_json(
    steps: Steps,
    step_offsets: np.ndarray,
    source_tokens: Strings,
    source_starts: np.ndarray,
    target_tokens: Strings,
) -> Strings:
    """A JSON list for each candidate, whose line begins at its `source_starts` in the tokens."""
    line_starts = source_starts.repeat(np.diff(step_offsets))[:, None]
    source_runs = Runs(steps.source_runs.starts + line_starts, steps.source_runs.lengths)
    target_order = np.arange(steps.source_order.shape[1])
    objects = json_objects(
        {
            "source": _spelt(source_tokens, source_runs, steps.source_order, steps.arities),
            "target": _spelt(target_tokens, steps.target_runs, target_order, steps.arities),
            "span": json_pairs(steps.spans),
            **steps.further_keys(),
        }
    )
    return json_lists(objects, step_offsets)


def _spelt(tokens: Strings, runs: Runs, numbers: np.ndarray, arities: np.ndarray) -> Strings:
    """One side of each step, with the non-terminals of the given numbers between its runs."""
    most = numbers.shape[-1]
    starts, lengths = np.empty((2, len(arities), 2 * most + 1), np.int64)
    starts[:, ::2], starts[:, 1::2] = runs.starts, len(tokens) + numbers
    lengths[:, ::2], lengths[:, 1::2] = runs.lengths, numbers < arities[:, None]
    offsets, places = Runs(starts, lengths).words()
    symbols = pa.concat_arrays([tokens, strings([f"X{n + 1}" for n in range(most)])])
    return json_strings(joined(symbols.take(places), offsets, " "))
