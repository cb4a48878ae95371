"""Back-tracking: the best distinct translations in a finished search."""

import numpy as np
import torch

from gpudec.device.launch import Launch, allocate
from gpudec.device.staging_buffer import StagingBuffer
from gpudec.kernels.base.batch import WORKSPACES
from gpudec.kernels.search.nbest import Paths
from gpudec.search.candidates import Candidates
from gpudec.search.capacity import Capacity
from gpudec.search.tables import Tables

_ZERO = np.zeros(1, np.int64)


class PathFinder:
    """It holds all that the host reads of a search, the batch's `required_sizes` included."""

    def __init__(
        self, tables: Tables, capacity: Capacity, backpointers: int, steps_per_token: int
    ) -> None:
        self._columns = tables.columns
        self._is_dry = tables.device.is_dry
        self._wanted = capacity.n_best
        self._most_steps = capacity.n_best * steps_per_token  # for each token
        paths = capacity.sentences * capacity.n_best
        self._results = StagingBuffer(
            tables.device,
            floats=("scores", "features"),
            required_sizes=(WORKSPACES + capacity.sentences,),
            found=(capacity.sentences,),
            scores=(paths,),
            word_ends=(paths,),
            step_ends=(paths,),
            features=(paths, tables.column_count),
            words=(capacity.words,),
            steps=(capacity.tokens * self._most_steps, 4),
        )
        results = dict(self._results.tensors)
        self.required_sizes = results.pop("required_sizes")
        self.struct, scratch = allocate(
            Paths,
            tables.device,
            wanted=capacity.n_best,
            capacity=capacity.backpointers,
            backpointers=(backpointers,),
            sidetracks=(backpointers,),
            queue=(backpointers,),
            visited=(2 * capacity.tokens * capacity.backpointers,),
            heads=(paths,),
            word_counts=(paths,),
            step_counts=(paths,),
            **results,
        )
        self._scans = [(scratch[f"{of}_counts"], results[f"{of}_ends"]) for of in ("word", "step")]

    def trace(self, sentences: int, find: Launch, replay: Launch) -> None:
        """Find the paths and write them out, on the device."""
        find((sentences,))
        for counts, ends in self._scans:
            torch.cumsum(counts, 0, dtype=torch.int32, out=ends)
        replay((sentences, self._wanted))

    def fetch(self, tokens: int) -> list[int]:
        """Wait for the paths of a batch of so many tokens, and return its `required_sizes`."""
        self._results.fetch("steps", tokens * self._most_steps)
        return self._results.arrays["required_sizes"][:WORKSPACES].tolist()

    def overflowed(self, sentences: int) -> np.ndarray:
        """The fetched sentences that filled their share of a workspace. Their paths are void."""
        return self._results.arrays["required_sizes"][WORKSPACES:][:sentences].nonzero()[0]

    def lost(self, sentences: int) -> np.ndarray:
        """[sentence] whether it got no translation, though it had all the space that it needed."""
        is_lost = self._results.arrays["found"][:sentences] == 0
        is_lost[self.overflowed(sentences)] = False
        return is_lost

    def collect(self, sentences: int) -> Candidates:
        """The fetched paths, in arrays that the next batch does not overwrite."""
        arrays = self._results.arrays
        found = arrays["found"][:sentences]
        if self._is_dry:  # nothing ran, so each sentence gets a stand-in of one word and one step
            found[:] = 1
            arrays["word_ends"][:] = arrays["step_ends"][:] = np.arange(len(arrays["scores"])) + 1
        if not found.all() and self.lost(sentences).any():
            raise RuntimeError("the search lost a sentence: its scores are not finite")
        paths = (np.arange(self._wanted) < found[:, None]).ravel().nonzero()[0]
        word_offsets = np.concatenate((_ZERO, arrays["word_ends"][paths]))
        step_offsets = np.concatenate((_ZERO, arrays["step_ends"][paths]))
        return Candidates(
            offsets=np.concatenate((_ZERO, found.cumsum())),
            scores=arrays["scores"][paths],
            features=arrays["features"].take(paths, axis=0).take(self._columns, axis=1),
            word_offsets=word_offsets,
            words=arrays["words"][: word_offsets[-1]].copy(),
            step_offsets=step_offsets,
            steps=arrays["steps"][: step_offsets[-1]].copy(),
        )
