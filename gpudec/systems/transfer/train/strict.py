"""The nodes and categories of a grammar as strict as that of Imamura et al. (2004, Figure 3)."""

import torch

from gpudec.systems.transfer.train.nodes import END, HEAD, LABEL, LINE, START
from gpudec.train.data.corpus import AlignedCorpus
from gpudec.train.grouping import Groups

# Universal Dependencies' tags, also with the P of a lone word, and the Penn Treebank's.
_UNIVERSAL = ("ADP", "AUX", "CCONJ", "DET", "PART", "PUNCT", "SCONJ")
_FUNCTION_LABELS = {*_UNIVERSAL, *(f"{tag}P" for tag in _UNIVERSAL)}
_FUNCTION_LABELS |= {"CC", "DT", "IN", "MD", "POS", "RP", "TO", ",", ".", ":"}


def may_be_variable(nodes: torch.Tensor, labels: list[str], corpus: AlignedCorpus) -> torch.Tensor:
    """[source node] whether it has a linked head and is no lone function word.

    The other nodes' words stay in the rules, as in X wa Y masu.
    """
    is_function = torch.tensor([name in _FUNCTION_LABELS for name in labels], dtype=torch.bool)
    is_content = ~is_function[nodes[:, LABEL]] | (nodes[:, END] - nodes[:, START] > 1)
    heads = corpus.source.offsets[nodes[:, LINE]] + nodes[:, HEAD]
    return is_content & torch.isin(heads, corpus.link_positions()[0])


def with_bar_levels(nodes: torch.Tensor, labels: list[str]) -> tuple[torch.Tensor, list[str]]:
    """A part of a phrase becomes a category such as VP', and a line's widest node becomes TOP.

    Otherwise a rule that ends a sentence could apply to any verb within it.
    """
    lines, widths = nodes[:, LINE].long(), nodes[:, END] - nodes[:, START]
    is_part = ~Groups.of(lines << 32 | nodes[:, HEAD]).are_greatest(widths)
    nodes = nodes.clone()
    nodes[is_part, LABEL] += len(labels)
    nodes[Groups.of(lines).are_greatest(widths), LABEL] = 2 * len(labels)
    return nodes, [*labels, *(f"{name}'" for name in labels), "TOP"]
