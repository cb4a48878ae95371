"""A model's added features in one stack search: their states, and the kernels for their options."""

from types import ModuleType, SimpleNamespace
from typing import Any

import numpy as np
import torch
import warp as wp

from gpudec.arrays.strings import Strings
from gpudec.device.launch import Launch, allocate, bind, threads_of, zeros
from gpudec.device.runtime import Device
from gpudec.device.staging_buffer import StagingBuffer
from gpudec.kernels.lm.lookahead import AddedLookaheads, BonusTable
from gpudec.search.option_cache import CachedOptions
from gpudec.search.tables import Tables


def feature_kinds(tables: Tables) -> tuple[ModuleType, ...]:
    """What `specialise` takes: the device code of each kind of added feature, once."""
    kinds = {feature.device_code() for feature in tables.added.values()}
    return tuple(sorted(kinds, key=lambda kind: kind.__name__))


class FeatureWorkspace:
    """`struct` is the `System` of the specialised kernels, around the system's own."""

    def __init__(
        self,
        tables: Tables,
        kernels: SimpleNamespace,
        system: Any,
        search: Any,
        cache: CachedOptions,
        lists_per_token: int,
    ) -> None:
        self._tables, self._cache, device = tables, cache, tables.device
        self._hypotheses = search.stacks.hypotheses.shape[0]
        slots = search.batch.spellings.shape[0]
        self._batch_ids = StagingBuffer(device, ids=(len(tables.added), slots))
        self._other_words: Strings | None = None
        self._ids: list[np.ndarray] = []  # [feature][spelling], with those other words
        self._instances: list[Any] = []  # the device has only their addresses, so they are kept
        count = len(tables.lookahead_weights)
        self._lookaheads, _ = allocate(
            AddedLookaheads,
            device,
            count=count,
            **tables.shared("added look-aheads", lambda: _bonus_tables(tables)),
            contexts=(self._hypotheses, count),
            first_words=(search.cache.options.shape[0], count),
        )
        has_jumps = any(hasattr(kind, "guess_jumps") for kind in feature_kinds(tables))
        self._jump_losses = zeros((search.cache.options.shape[0] * has_jumps,), wp.vec4, device)
        self.struct = self._wrapped(kernels.plugin, feature_kinds(tables), system)
        options, shared = kernels.options, (device, self.struct, search)
        self._rules = Launch(options.score_rules, *shared, cache.added_scores, cache.threads, 0)
        self._cached = Launch(options.score_cached_options, *shared, 0)
        self._batch = Launch(
            options.score_batch_options, *shared, threads_of(device), lists_per_token
        )

    def load(self, spellings: np.ndarray, other_words: Strings) -> None:
        """Copy each feature's ids of the batch's `spellings` to the device."""
        tables = self._tables
        if other_words is not self._other_words:
            self._other_words = other_words
            self._ids = [
                np.concatenate([self._target_ids(name), own.word_ids(other_words, tables.model)])
                for name, own in tables.added.items()
            ]
        # Slots past the batch's end hold the spellings of earlier batches.
        for ids, row in zip(self._ids, self._batch_ids.arrays["ids"], strict=True):
            ids.take(spellings, mode="clip", out=row)
        self._batch_ids.send("ids", len(self._ids))

    def fill_options(self, shape: tuple[int, int]) -> None:
        """Fill the option cache, with all that the features say of an option alone."""
        self._cache.fill(first=[self._rules], by_threads=[self._cached])
        self._batch(shape)

    def _wrapped(self, plugin: Any, kinds: tuple[ModuleType, ...], system: Any) -> Any:
        """The last kind is the outermost."""
        if not kinds:
            return system
        tables = self._tables
        names = [name for name, own in tables.added.items() if own.device_code() is kinds[-1]]
        instances = [self._instance(plugin.Instance, name) for name in names]
        self._instances += instances
        return bind(
            plugin.System,
            tables.device,
            inner=self._wrapped(plugin.inner, kinds[:-1], system),
            instances=_array_of(instances, tables.device),
            lookaheads=self._lookaheads,
            jump_losses=self._jump_losses,
        )

    def _instance(self, struct: Any, name: str) -> Any:
        tables, device = self._tables, self._tables.device
        code = tables.added[name].device_code()
        if hasattr(code, "lookahead") != (name in tables.lookahead_weights):
            raise TypeError(f"{name} needs both a `lookahead` and `ngram_bonuses`, or neither")

        def read_only() -> dict[str, Any]:
            ids = self._target_ids(name).to(device.memory)
            return {"tables": tables.added[name].tables(device), "ids": ids}

        return allocate(
            struct,
            device,
            **tables.shared(f"feature {name}", read_only),
            batch_ids=self._batch_ids.tensors["ids"][list(tables.added).index(name)],
            states=(self._hypotheses,),
            jumps=(self._hypotheses * hasattr(code, "guess_jumps"),),
            column=tables.first_columns[name],
            lookahead=[*tables.lookahead_weights, name].index(name),
        )[0]

    def _target_ids(self, name: str) -> torch.Tensor:
        model, feature = self._tables.model, self._tables.added[name]
        return self._tables.shared(
            f"word ids {name}", lambda: feature.word_ids(model.target_words.array, model)
        )


def _bonus_tables(tables: Tables) -> dict[str, torch.Tensor]:
    """The n-gram bonuses of all added features, end to end."""
    parts, entries, start = [np.zeros(0, np.uint8)], [], 0
    for name, weight in tables.lookahead_weights.items():
        parts.append(np.asarray(tables.added[name].ngram_bonuses))
        entries.append((start, len(parts[-1]), weight))
        start += len(parts[-1])
    words = np.array(entries, BonusTable.numpy_dtype()).view(np.int32).reshape(-1, 3)
    arrays = {"tables": words, "ngram_bonuses": np.concatenate(parts)}
    return {name: torch.from_numpy(own).to(tables.device.memory) for name, own in arrays.items()}


def _array_of(instances: list[Any], device: Device) -> torch.Tensor:
    """Structs as a kernel's array. Any number of them then fit in a kernel's arguments."""
    words = np.stack([np.frombuffer(bytes(own.__ctype__()), np.int32) for own in instances])
    return torch.from_numpy(words).to(device.memory)
