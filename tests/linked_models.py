"""Rule tables' word links as plain Python values."""

import random
from dataclasses import replace
from itertools import pairwise

import numpy as np
import torch


def scattered_links(source, target):
    """Links that depend on nothing but a rule's words. There is at least one."""
    generator = random.Random(" ".join([*source, "|", *target]))
    pairs = [(j, i) for j in range(len(source)) for i in range(len(target))]
    return generator.sample(pairs, generator.randint(1, min(len(pairs), 4)))


def with_links(model, rule_links):
    """The model with the links that `rule_links(source words, target words)` gives."""
    table, masks = model.rules, []
    sources = table.sources(torch.arange(len(table)))
    for rule in range(len(table)):
        source = [model.source_words.words[word] for word in sources.row(rule) if word >= 0]
        symbols = table.targets.row(rule)
        target = [model.target_words.words[word] for word in symbols if word >= 0]
        links = rule_links(source, target) if source and target else []
        own = iter(sum(1 << j for j, i in links if i == place) for place in range(len(target)))
        masks += [next(own) if symbol >= 0 else 0 for symbol in symbols]
    links = torch.from_numpy(np.array(masks, np.uint32).view(np.int32))
    return replace(model, rules=replace(table, links=links))


def links_of(table):
    """[rule] the set of its (source word, target word), counted without non-terminals."""
    masks, symbols = table.links.tolist(), table.targets.values.tolist()
    offsets = table.targets.offsets.tolist()
    rows = (
        [masks[place] for place in range(start, end) if symbols[place] >= 0]
        for start, end in pairwise(offsets)
    )
    return list(map(mask_links, rows))


def mask_links(masks):
    return frozenset((j, i) for i, mask in enumerate(masks) for j in range(32) if mask >> j & 1)
