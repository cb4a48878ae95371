"""Back-tracking: the best distinct translations in a finished search."""

import numpy as np
import torch

from gpudec.device.launch import Launch, allocate
from gpudec.kernels.nbest import Paths
from gpudec.search.candidates import Candidates
from gpudec.search.room import Room
from gpudec.search.tables import Tables


class PathFinder:
    def __init__(self, tables: Tables, room: Room, links: int, steps_per_token: int) -> None:
        self._columns = tables.columns
        self._wanted = room.n_best
        paths = room.sentences * room.n_best
        self.struct, self._tensors = allocate(
            Paths,
            tables.device,
            wanted=room.n_best,
            room=room.trail,
            trail=(links,),
            detours=(links,),
            queue=(links,),
            visited=(2 * room.tokens * room.trail,),
            found=(room.sentences,),
            heads=(paths,),
            scores=(paths,),
            word_counts=(paths,),
            word_ends=(paths,),
            step_counts=(paths,),
            step_ends=(paths,),
            features=(paths, tables.column_count),
            words=(room.words,),
            steps=(room.tokens * room.n_best * steps_per_token,),
        )

    def trace(self, sentences: int, find: Launch, replay: Launch) -> None:
        """Find the paths and write them out, on the device."""
        tensors = self._tensors
        find((sentences,))
        torch.cumsum(tensors["word_counts"], 0, dtype=torch.int32, out=tensors["word_ends"])
        torch.cumsum(tensors["step_counts"], 0, dtype=torch.int32, out=tensors["step_ends"])
        replay((sentences, self._wanted))

    def collect(self, sentences: int) -> Candidates:
        """Copy the paths to the host."""
        paths = sentences * self._wanted
        found = self._read("found", sentences)
        if not found.all():
            raise RuntimeError("the search lost a sentence: its scores are not finite")
        exists = (np.arange(self._wanted) < found[:, None]).ravel()
        word_offsets = _after_zero(self._read("word_ends", paths)[exists])
        step_offsets = _after_zero(self._read("step_ends", paths)[exists])
        return Candidates(
            offsets=_after_zero(found.cumsum()),
            scores=self._read("scores", paths)[exists],
            features=self._read("features", paths)[exists].take(self._columns, axis=1),
            word_offsets=word_offsets,
            words=self._read("words", word_offsets[-1]).copy(),
            step_offsets=step_offsets,
            steps=self._read("steps", step_offsets[-1]).copy(),
        )

    def _read(self, name: str, count: int) -> np.ndarray:
        tensor = self._tensors[name]
        return tensor.numpy()[:count] if tensor.is_cpu else tensor[:count].cpu().numpy()


def _after_zero(ends: np.ndarray) -> np.ndarray:
    return np.concatenate((np.zeros(1, np.int64), ends))
