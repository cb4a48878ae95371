"""Training the classifier that tells a straight merge from an inverted one."""

from typing import Any

import numpy as np
import torch
from scipy.optimize import minimize

from gpudec.systems.btg.settings import MergeSettings
from gpudec.systems.btg.tables import TEMPLATES, MergeClassifier, feature_keys
from gpudec.systems.btg.train.merges import Examples

_HELD_OUT_EVERY = 20  # sentence pairs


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
    flat, signs = features.flatten(), 2 * labels.double() - 1

    def loss(parameters: np.ndarray) -> tuple[float, np.ndarray]:
        weights = torch.from_numpy(parameters) * scales
        logits = weights.index_select(0, flat).view(-1, len(TEMPLATES)).sum(1) + weights[-1]
        errors = -signs * torch.sigmoid(-signs * logits)
        gradient = flat.bincount(errors.repeat_interleave(len(TEMPLATES)), len(weights)).double()
        gradient[-1] = errors.sum()
        gradient = (gradient + weights / settings.prior_variance) * scales
        penalty = weights.square().sum() / (2 * settings.prior_variance)
        value = penalty - torch.nn.functional.logsigmoid(signs * logits).sum()
        return float(value), gradient.numpy()

    # torch's own L-BFGS would import its compiler, which takes seconds.
    options = {"maxiter": settings.steps, "maxcor": 8, "ftol": 1e-12}
    found = minimize(loss, np.zeros(len(scales)), jac=True, method="L-BFGS-B", options=options)
    weights = torch.from_numpy(found.x) * scales
    return weights[:-1], float(weights[-1])


def describe_report(report: dict[str, Any]) -> str:
    text = f"{report['examples']:,} examples, {report['features']:,} features"
    if "accuracy" not in report:
        return f"{text}; too few sentence pairs to hold any out"
    accuracies = f"{report['accuracy']:.1%}, majority {report['majority_accuracy']:.1%}"
    return f"{text}; held-out accuracy {accuracies}"
