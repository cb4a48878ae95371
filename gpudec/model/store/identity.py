"""Telling whether two loaded models translate alike, wherever they are stored."""

import hashlib
import json
import zlib

import torch

from gpudec.model.model import Model
from gpudec.model.store.parts import RULE_LINKS, packed_parts

_LINKS_FILE = f"{RULE_LINKS}.safetensors"


def model_identity(model: Model) -> str:
    """A digest of the tensors, tokenizers, weights and feature names of a freshly loaded model.

    Word links are left out, so that a moses.ini is the model that it was before they were read.
    """
    files = {name: own for name, own in model.checksums.items() if name != _LINKS_FILE}
    # Only a Moses model that could not be cached has no files of ours, and so no checksums.
    contents = files or {
        f"{part}/{name}": _checksum(tensor)
        for part, tensors in packed_parts(model)
        if part != RULE_LINKS
        for name, tensor in tensors.items()
    }
    tokenizers = [
        own and repr(own.scheme) for own in (model.source_tokenizer, model.target_tokenizer)
    ]
    weights = list(model.weights.items())
    facts = [model.system, contents, tokenizers, weights, model.moses_names]
    return hashlib.sha256(json.dumps(facts, sort_keys=True).encode()).hexdigest()[:32]


def links_identity(model: Model) -> str:
    """What `model_identity` leaves out."""
    if _LINKS_FILE in model.checksums:
        return str(model.checksums[_LINKS_FILE]["crc32"])
    return "guessed" if model.rules.links is None else str(_checksum(model.rules.links))


def confidence_identity(model: Model) -> str:
    """It bears only on runs that ask for confidences."""
    return str(zlib.crc32(model.confidence or b""))


def _checksum(tensor: torch.Tensor) -> int:
    return zlib.crc32(tensor.reshape(-1).view(torch.uint8).numpy().data)
