"""Batch k-best MIRA (Cherry and Foster 2012). Each update needs the last, so a run is one thread.

The background follows the model's best candidates, not the hopes, so that its brevity penalty is
the one that the weights would really get.
"""

import warp as wp

from .. import MODULE_OPTIONS
from .bleu import COLUMNS, LENGTH, MATCHES, ORDER, REFERENCE_LENGTH, TOTALS

wp.set_module_options(MODULE_OPTIONS)

Statistics = wp.types.vector(COLUMNS, wp.float64)


@wp.struct
class Mira:
    offsets: wp.array[wp.int32]  # [sentence + 1] into the candidates
    features: wp.array2d[wp.float32]  # [candidate, feature]
    statistics: wp.array2d[wp.int32]  # [candidate, column]
    visits: wp.array[wp.int32]  # [visit] sentences, in the order of the updates
    background: wp.array[wp.float64]  # [column] the statistics that a sentence is scored among
    weights: wp.array[wp.float32]  # [feature]
    weight_sums: wp.array[wp.float64]  # [feature] over all visits
    largest_step: float
    decay: wp.float64


@wp.func
def statistics_of(mira: Mira, candidate: int) -> Statistics:
    statistics = Statistics()
    for column in range(COLUMNS):
        statistics[column] = wp.float64(mira.statistics[candidate, column])
    return statistics


@wp.func
def bleu_of(statistics: Statistics) -> wp.float64:
    matches = wp.float64(1.0)
    totals = wp.float64(1.0)
    for order in range(ORDER):
        matches *= statistics[MATCHES + order]
        totals *= statistics[TOTALS + order]
    bleu = wp.sqrt(wp.sqrt(matches / totals))
    if statistics[LENGTH] < statistics[REFERENCE_LENGTH]:
        bleu *= wp.exp(wp.float64(1.0) - statistics[REFERENCE_LENGTH] / statistics[LENGTH])
    return bleu


@wp.func
def gain_of(mira: Mira, background: Statistics, candidate: int) -> wp.float64:
    """BLEU among the background, times its length, so that its size does not matter."""
    return bleu_of(background + statistics_of(mira, candidate)) * background[REFERENCE_LENGTH]


@wp.func
def score_of(mira: Mira, candidate: int) -> wp.float64:
    score = float(0.0)
    for feature in range(mira.weights.shape[0]):
        score += mira.weights[feature] * mira.features[candidate, feature]
    return wp.float64(score)


@wp.func
def choose(mira: Mira, background: Statistics, sentence: int) -> wp.vec3i:
    """Hope (best score plus gain), fear (best score minus gain) and the model's own best."""
    chosen = wp.vec3i(mira.offsets[sentence])
    best = wp.vec3d(wp.float64(-wp.inf))
    for candidate in range(mira.offsets[sentence], mira.offsets[sentence + 1]):
        score = score_of(mira, candidate)
        gain = gain_of(mira, background, candidate)
        values = wp.vec3d(score + gain, score - gain, score)
        for kind in range(3):
            if values[kind] > best[kind]:
                best[kind] = values[kind]
                chosen[kind] = candidate
    return chosen


@wp.func
def separate(mira: Mira, hope: int, fear: int, loss: float) -> None:
    """The least change of weights that removes the loss, but at most the largest step."""
    distance = float(0.0)
    for feature in range(mira.weights.shape[0]):
        difference = mira.features[hope, feature] - mira.features[fear, feature]
        distance += difference * difference
    if loss > 0.0 and distance > 0.0:
        step = wp.min(mira.largest_step, loss / distance)
        for feature in range(mira.weights.shape[0]):
            difference = mira.features[hope, feature] - mira.features[fear, feature]
            mira.weights[feature] = mira.weights[feature] + step * difference


@wp.kernel
def run_mira(mira: Mira) -> None:
    background = Statistics()
    for column in range(COLUMNS):
        background[column] = mira.background[column]
    for visit in range(mira.visits.shape[0]):
        chosen = choose(mira, background, mira.visits[visit])
        hope = chosen[0]
        fear = chosen[1]
        wanted = gain_of(mira, background, hope) - gain_of(mira, background, fear)
        separate(mira, hope, fear, float(wanted - (score_of(mira, hope) - score_of(mira, fear))))
        background = background * mira.decay + statistics_of(mira, chosen[2])
        for feature in range(mira.weights.shape[0]):
            mira.weight_sums[feature] = mira.weight_sums[feature] + wp.float64(
                mira.weights[feature]
            )
