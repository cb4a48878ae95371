"""Dev sets whose references a model's own weights produce, so that 100 BLEU is within reach."""

from dataclasses import replace

from gpudec.model.features import FIXED_FEATURES
from gpudec.translator import Translator
from tests.toy_models import random_sentences


def dev_lines(count):
    return [" ".join(row) for row in random_sentences(0, count, 4, 9)]


def translated(model, lines, **search):
    return [found.text for found in Translator(model, tokenized=True, **search).translate(lines)]


def mistuned(model):
    """The model with only its LM left to choose."""
    weights = {
        name: values if name in FIXED_FEATURES else (0.5 if name == "lm" else 0.0,) * len(values)
        for name, values in model.weights.items()
    }
    return replace(model, weights=weights)
