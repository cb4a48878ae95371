"""HTML's entities are read as the characters that they stand for."""

import html
from html.entities import html5

import numpy as np

from gpudec.markup.scan import Found, Kind, Scan

_ENTITIES = Kind(r"&#?\w+;", r"& (?: \#[0-9]{1,7} | \#[xX][0-9A-Fa-f]{1,6} | [A-Za-z0-9]{2,32} ) ;")
KINDS = (_ENTITIES,)

_MEANS_MARKUP = frozenset("&<>%$@#*_`|\\{}\ufffd")


def find_entities(scan: Scan) -> Found:
    """With the text of each. Those that must stay escaped are left, and become literals."""
    starts, ends, entities = scan.find(_ENTITIES)
    texts = {entity: _decoded(entity) for entity in set(entities)}
    is_read = np.array([bool(texts[entity]) for entity in entities], bool)
    return Found(starts[is_read], ends[is_read], list(filter(None, map(texts.get, entities))))


def _decoded(entity: str) -> str:
    text = html.unescape(entity) if entity[1] == "#" else html5.get(entity[1:], "")
    return "" if text < " " or not _MEANS_MARKUP.isdisjoint(text) else text
