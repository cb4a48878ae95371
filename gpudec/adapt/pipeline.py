"""From a model and new pairs to a model that prefers them."""

import logging
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
import pyarrow.compute as pc
import torch

from gpudec.adapt.base_counts import BaseCounts
from gpudec.adapt.features import Change, adapted_features, check_kinds
from gpudec.adapt.insisting import insisting, without_margins, without_trees
from gpudec.adapt.lexicon import merged_lexicon
from gpudec.adapt.lm import merged_lm
from gpudec.adapt.pairs import NewPairs
from gpudec.adapt.phrase_pairs import PhrasePairs, piece_spans
from gpudec.adapt.rules import MergedRules, merged_rules, new_rules
from gpudec.adapt.settings import AdaptSettings
from gpudec.arrays.strings import Strings
from gpudec.device.runtime import Device, choose_device, usable_cores
from gpudec.errors import UserError
from gpudec.model.assemble import lm_estimates
from gpudec.model.lm.language_model import LanguageModel
from gpudec.model.lm.lookahead import tabulate_ngram_bonuses
from gpudec.model.model import Model
from gpudec.settings import as_table, updated
from gpudec.systems.registry import all_systems, system_named
from gpudec.train.data.clean import describe_skipped
from gpudec.train.data.corpus import AlignedCorpus
from gpudec.train.extract import ExtractSettings
from gpudec.translator import Translator
from gpudec.tune.confidence import with_confidence
from gpudec.tune.loop import tune

logger = logging.getLogger(__name__)

_HELD_OUT_SHARE, _MOST_HELD_OUT = 0.25, 1000
_MOST_TRIED = 200  # pairs that are translated for the report


def check_adaptable(model: Model) -> None:
    cure = "train again, with the new pairs in the corpus"
    names = [system.name for system in all_systems() if system.training.adapted_grammar]
    if model.system not in names:
        seen = f"only {' and '.join(names)} models can be adapted, and this is {model.system}"
        raise UserError(f"{seen}: {cure}")
    if not model.rules.scores.numel():
        raise UserError(f"this model has no scored rules to adapt: {cure}")
    check_kinds(model)


def adapt(
    base: Model,
    sources: Strings,
    targets: Strings,
    settings: AdaptSettings,
    *,
    name: str = "",
    tokenized: bool = False,
    device: str | Device = "auto",
    threads: int | None = None,
) -> Model:
    """`targets[n]` translates `sources[n]`. The provenance calls them `name`."""
    check_adaptable(base)
    device, threads = choose_device(device), threads or usable_cores()
    table, insisted = without_margins(base)
    counts = BaseCounts(table)
    base, pairs = NewPairs.of(base, counts, sources, targets, tokenized)
    logger.info("%s pairs aligned; skipped %s", f"{len(pairs):,}", describe_skipped(pairs.skipped))
    with TemporaryDirectory(prefix="gpudec-adapt-") as scratch:
        merger = _Merger(base, counts, insisted, settings, Path(scratch), device, threads)
        record = {"corpus": name, "pairs": len(pairs), "skipped": pairs.skipped}
        record |= {"emphasis": settings.emphasis, "insist": settings.insist}
        if len(pairs) < settings.tune_from:
            logger.info("the weights stay: tuning takes %s pairs", f"{settings.tune_from:,}")
        elif base.search.get("constraint") == "ist":
            logger.info("the weights stay: tuning takes trees, which gpudec tune can be given")
        else:
            merger, record["tuning"] = merger.tuned(pairs, tokenized)
        model = merger.model(pairs, settings.insist)
    _report_effect(model, pairs, tokenized, device, threads)
    earlier = base.provenance.get("adapted_to")
    history = [*(earlier if isinstance(earlier, list) else []), record]
    return replace(model, provenance=base.provenance | {"adapted_to": history})


@dataclass(frozen=True)
class _Merger:
    base: Model
    counts: BaseCounts
    insisted: np.ndarray  # the base's rules that an earlier adaptation insisted on
    settings: AdaptSettings
    scratch: Path
    device: Device
    threads: int

    def model(self, pairs: NewPairs, insists: bool) -> Model:
        corpus, emphasis = pairs.corpus, self.settings.emphasis
        lexicon = merged_lexicon(corpus, self.counts, emphasis)
        pieces, how = piece_spans(corpus, pairs.starts_piece), self._extraction()
        new = new_rules(corpus, lexicon, pieces, self.counts, how, self.scratch, self.threads)
        # With a large base, building the LM again takes as long as all the rest.
        with ThreadPoolExecutor(1) as pool:
            text = corpus.target, corpus.target_words
            merging = pool.submit(merged_lm, self.base.lm, text, emphasis)
            if self.threads == 1:
                merging.result()
            rules = merged_rules(self.counts, new, emphasis)
            logger.info("%s rules, of which %s are new", f"{len(new):,}", f"{len(rules.added):,}")
            features = adapted_features(Change(self.base, corpus, rules, emphasis))
            model = _with_tables(self.base, corpus, rules, merging.result())
        insisted = rules.insertion.moved(self.insisted)
        if insists:
            whole = PhrasePairs.of(corpus, lexicon, pieces)
            insisted = np.append(insisted, rules.places_of(whole.sources, whole.targets))
        return insisting(replace(model, features=features), insisted, self.device, self.threads)

    def tuned(self, pairs: NewPairs, tokenized: bool) -> tuple["_Merger", dict[str, Any]]:
        """With weights and a confidence for pairs that the model has not seen, and the report."""
        # Repeats of a source stay together, or the model would have seen what it is tuned on.
        groups = pairs.sources.dictionary_encode().indices.to_numpy()
        order = np.random.default_rng(self.settings.tune.seed).permutation(groups.max() + 1)
        size = int(min(_HELD_OUT_SHARE * len(order), _MOST_HELD_OUT))
        if not size:
            return self, {}
        held_out = pairs.take(np.unique(groups, return_index=True)[1][order[:size]])
        rest = pairs.take(np.flatnonzero(~np.isin(groups, order[:size])))
        model = self.model(rest, insists=False)
        dev = held_out.sources.to_pylist(), [held_out.targets.to_pylist()]
        how: dict[str, Any] = {"device": self.device, "threads": self.threads}
        how["tokenized"] = tokenized or model.source_tokenizer is None
        tuning = tune(model, *dev, self.settings.tune, **how)
        message = "BLEU on %s held-out pairs went from %.2f to %.2f"
        logger.info(message, f"{size:,}", tuning.start_bleu, tuning.bleu)
        model = with_confidence(replace(model, weights=tuning.weights), *dev, **how)
        base = replace(self.base, weights=model.weights, confidence=model.confidence)
        return replace(self, base=base), tuning.report()

    def _extraction(self) -> ExtractSettings:
        """As the base's rules were extracted, where it says so."""
        recipe = self.base.provenance.get("recipe")
        recorded = recipe.get("extract") if isinstance(recipe, dict) else None
        grammar = system_named(self.base.system).training.adapted_grammar
        settings = updated(ExtractSettings(), {"grammar": grammar})
        if isinstance(recorded, dict):
            settings = updated(
                settings, {k: recorded[k] for k in recorded.keys() & as_table(settings)}
            )
        return replace(settings, reordering=self.base.rules.reordering.shape[1] > 0)


def _with_tables(
    base: Model, corpus: AlignedCorpus, rules: MergedRules, lm: LanguageModel
) -> Model:
    """LM estimates only rank options, so those of other source sides than the pairs' can stay."""
    lm_words = lm.encode(corpus.target_words.array)
    estimates = torch.from_numpy(rules.insertion.into(base.lm_estimates.numpy(), 0))
    changed = torch.from_numpy(np.append(rules.insertion.moved(rules.rivals), rules.places))
    estimates[changed] = lm_estimates(lm, lm_words, rules.table.targets.take(changed))
    return replace(
        base,
        source_words=corpus.source_words,
        target_words=corpus.target_words,
        rules=rules.table,
        lm=lm,
        lm_words=lm_words,
        lm_estimates=estimates,
        lm_lifts=tabulate_ngram_bonuses(lm),
        checksums={},
    )


def _report_effect(
    model: Model, pairs: NewPairs, tokenized: bool, device: Device, threads: int
) -> None:
    """Say how many pairs come back. Case and spacing follow the source and the base's customs."""
    groups = pairs.sources.dictionary_encode().indices.to_numpy()
    latest = len(groups) - 1 - np.unique(groups[::-1], return_index=True)[1]
    tried = pairs.take(np.sort(latest)[-_MOST_TRIED:])
    translator = Translator(
        model,
        device=device,
        threads=threads,
        tokenized=tokenized or model.source_tokenizer is None,
        **without_trees(model),
    )
    found, wanted = (
        pc.utf8_lower(pc.replace_substring_regex(texts, r"[\s\pZ]", ""))
        for texts in (translator.translate(tried.sources), tried.targets)
    )
    missed = tried.lines[pc.not_equal(found, wanted).to_numpy(zero_copy_only=False)]
    seen = f"{len(tried) - len(missed):,} of {len(tried):,} sources tried get their translation"
    if len(missed):
        seen += f"; pair {missed[0] + 1:,} is the first that does not (translate --tm is exact)"
    logger.info(seen)
