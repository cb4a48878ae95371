"""Telling whether two loaded models translate alike, wherever they are stored."""

import hashlib
import json
import zlib

import torch

from gpudec.model.model import Model
from gpudec.model.store.parts import packed_parts


def model_identity(model: Model) -> str:
    """A digest of the tensors, tokenizers, weights and feature names of a freshly loaded model."""
    # Only a Moses model that could not be cached has no files of ours, and so no checksums.
    contents = model.checksums or {
        f"{part}/{name}": zlib.crc32(tensor.reshape(-1).view(torch.uint8).numpy().data)
        for part, tensors in packed_parts(model)
        for name, tensor in tensors.items()
    }
    tokenizers = [
        own and repr(own.scheme) for own in (model.source_tokenizer, model.target_tokenizer)
    ]
    weights = list(model.weights.items())
    facts = [model.system, contents, tokenizers, weights, model.moses_names]
    return hashlib.sha256(json.dumps(facts, sort_keys=True).encode()).hexdigest()[:32]
