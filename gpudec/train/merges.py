"""Examples of straight and inverted merges, and the classifier that is trained on them."""

from dataclasses import dataclass
from typing import Any

import torch

from gpudec.device.runtime import Device
from gpudec.model.merge_classifier import TEMPLATES, MergeClassifier, feature_keys
from gpudec.settings import require
from gpudec.train.corpus import AlignedCorpus
from gpudec.train.extract import ExtractSettings
from gpudec.train.extract.instances import Cutter
from gpudec.train.extract.settings import LONGEST_SPAN

_HELD_OUT_EVERY = 20  # sentence pairs
_LARGEST_RANK = 1 << 30


@dataclass(frozen=True)
class MergeSettings:
    max_block: int = LONGEST_SPAN  # words a side of a block in an example
    max_examples: int = 2_000_000  # a larger corpus is sampled
    min_feature_count: int = 2
    prior_variance: float = 0.25  # of the Gaussian prior on each weight
    steps: int = 60  # of L-BFGS

    def __post_init__(self) -> None:
        block = self.max_block
        require(1 <= block <= LONGEST_SPAN, "max_block", block, f"from 1 to {LONGEST_SPAN}")
        for key in ("max_examples", "min_feature_count", "steps"):
            require(getattr(self, key) >= 1, key, getattr(self, key), "at least 1")
        variance = self.prior_variance
        require(1e-6 <= variance <= 1e6, "prior_variance", variance, "from 1e-6 to 1e6")


@dataclass(frozen=True)
class Examples:
    words: torch.Tensor  # [example, slot] int32, as in kernels/merge_order.py
    is_inverted: torch.Tensor  # [example] bool
    pairs: torch.Tensor  # [example] its sentence pair


def extract_examples(corpus: AlignedCorpus, settings: MergeSettings, device: Device) -> Examples:
    """One example for each corner at which two phrase pairs meet."""
    # There is about one corner for each source word.
    stride = -(-len(corpus.source.values) // settings.max_examples)
    corpus = corpus.take(torch.arange(0, len(corpus), max(stride, 1)))
    cutter = Cutter(corpus, ExtractSettings(max_phrase_length=settings.max_block), device)
    parts = [
        _meetings(corpus, cutter.spans(chunk).cpu().long(), is_inverted)
        for chunk in cutter.chunks
        for is_inverted in (False, True)
    ]
    return Examples(*map(torch.cat, zip(*parts, strict=True)))


def _meetings(
    corpus: AlignedCorpus, boxes: torch.Tensor, is_inverted: bool
) -> tuple[torch.Tensor, torch.Tensor, torch.Tensor]:
    source_start, source_end, target_start, target_end = boxes.T
    pairs = torch.searchsorted(corpus.target.offsets, target_start.contiguous(), right=True) - 1
    source, target = corpus.source.values, corpus.target.values
    ends = (
        source[source_start],
        source[source_end - 1],
        target[target_start],
        target[target_end - 1],
    )
    words = torch.stack(ends, 1)
    # The search merges blocks of all sizes, so a hash picks among those that share a corner.
    ranks = (source_end - source_start) * 64 + target_end - target_start
    for column in words.T:
        ranks = (ranks * 1_000_003 + column) * 48_271 % (_LARGEST_RANK - 35)
    before, after = (target_start, target_end) if is_inverted else (target_end, target_start)
    # Adding the pair's number keeps one sentence's end from meeting the next one's start.
    first_corners, firsts = _one_for_each((source_end + pairs) << 31 | before, ranks)
    second_corners, seconds = _one_for_each((source_start + pairs) << 31 | after, ranks)
    firsts = firsts[torch.isin(first_corners, second_corners)]
    seconds = seconds[torch.isin(second_corners, first_corners)]
    labels = torch.full((len(firsts),), is_inverted)
    return torch.cat([words[firsts], words[seconds]], 1), labels, pairs[firsts]


def _one_for_each(corners: torch.Tensor, ranks: torch.Tensor) -> tuple[torch.Tensor, torch.Tensor]:
    """The distinct corners in order, and the box of lowest rank at each."""
    distinct, places = corners.unique(return_inverse=True)
    contest = ranks << 32 | torch.arange(len(ranks))
    best = torch.zeros_like(distinct).scatter_reduce_(
        0, places, contest, "amin", include_self=False
    )
    return distinct, best & 0xFFFFFFFF


def train_classifier(
    examples: Examples, settings: MergeSettings
) -> tuple[MergeClassifier, dict[str, Any]]:
    """The classifier, and its accuracy on the twentieth of the sentence pairs that it never saw."""
    is_held_out = examples.pairs % _HELD_OUT_EVERY == _HELD_OUT_EVERY - 1
    keys, features = feature_keys(examples.words).unique(return_inverse=True)
    counts = features[~is_held_out].flatten().bincount(minlength=len(keys))
    is_kept = counts >= settings.min_feature_count
    # Feature 0 stands for all that were dropped, and keeps the weight 0.
    features = (is_kept.cumsum(0) * is_kept)[features]
    labels = examples.is_inverted[~is_held_out]
    weights, bias = _fit(features[~is_held_out], labels, counts[is_kept], settings)
    report: dict[str, Any] = {"examples": len(labels), "features": len(weights) - 1}
    if is_held_out.any():
        truth = examples.is_inverted[is_held_out]
        guesses = weights[features[is_held_out]].sum(1) + bias > 0
        majority = 2 * int(labels.sum()) > len(labels)
        report["held_out"] = len(truth)
        report["accuracy"] = float((guesses == truth).float().mean())
        report["majority_accuracy"] = float((truth == majority).float().mean())
    return MergeClassifier.build(keys[is_kept], weights[1:].float(), bias), report


def _fit(
    features: torch.Tensor, labels: torch.Tensor, counts: torch.Tensor, settings: MergeSettings
) -> tuple[torch.Tensor, float]:
    """Penalised maximum likelihood. The last parameter is the bias."""
    counts = torch.cat([counts.new_zeros(1), counts, torch.tensor([len(labels)])])
    # Scaling each weight by its curvature at the start saves most of the steps.
    scales = (counts / 4 + 1 / settings.prior_variance).rsqrt().double()
    scales[0] = 0
    parameters = torch.zeros_like(scales)
    flat, signs = features.flatten(), 2 * labels.double() - 1

    def loss() -> float:
        weights = parameters * scales
        logits = weights.index_select(0, flat).view(-1, len(TEMPLATES)).sum(1) + weights[-1]
        errors = -signs * torch.sigmoid(-signs * logits)
        gradient = flat.bincount(errors.repeat_interleave(len(TEMPLATES)), len(weights)).double()
        gradient[-1] = errors.sum()
        parameters.grad = (gradient + weights / settings.prior_variance) * scales
        penalty = weights.square().sum() / (2 * settings.prior_variance)
        return float(penalty - torch.nn.functional.logsigmoid(signs * logits).sum())

    torch.optim.LBFGS(
        [parameters], max_iter=settings.steps, history_size=8, line_search_fn="strong_wolfe"
    ).step(loss)
    weights = parameters * scales
    return weights[:-1], float(weights[-1])


def describe_report(report: dict[str, Any]) -> str:
    text = f"{report['examples']:,} examples, {report['features']:,} features"
    if "accuracy" not in report:
        return f"{text}; too few sentence pairs to hold any out"
    accuracies = f"{report['accuracy']:.1%}, majority {report['majority_accuracy']:.1%}"
    return f"{text}; held-out accuracy {accuracies}"
