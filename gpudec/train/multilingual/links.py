"""One word alignment for both directions of a language pair.

A language's tokens as a source differ from its tokens as a target: compounds are cut, for one. So
the source tokens of both languages are aligned, and each direction carries one end of the links
over to its target's tokens.
"""

from bisect import bisect_right
from collections.abc import Iterator
from itertools import accumulate

import torch

from gpudec.model.ragged import Ragged
from gpudec.text.spacing import unmarked
from gpudec.train.data.corpus import LINK_MASK, LINK_SHIFT
from gpudec.train.data.encoding import Encoded

_LONGEST_GAP = 4  # letters that cutting a compound drops, with room to spare


def reversed_links(links: Ragged) -> Ragged:
    """The links with their ends swapped, though no longer sorted."""
    values = (links.values & LINK_MASK) << LINK_SHIFT | links.values >> LINK_SHIFT
    return Ragged(values, links.offsets)


def carried_links(links: Ragged, lines: torch.Tensor, aligned: Encoded, target: Encoded) -> Ragged:
    """The links of every line, to the tokens of `target` instead of those of `aligned`.

    `links` has a row for each of `lines`. Other lines get none.
    """
    texts = [(rows.take(lines), words) for rows, words in (aligned, target)]
    places = Ragged.from_rows(
        [
            span
            for old, new in zip(*map(_bare_rows, texts), strict=True)
            for span in overlaps(old, new)
        ]
    )
    pairs = torch.repeat_interleave(links.lengths())
    ends = places.take(texts[0][0].offsets[pairs] + (links.values & LINK_MASK))
    starts = lines[pairs] << 32 | links.values & ~LINK_MASK
    keys = (starts.repeat_interleave(ends.lengths()) | ends.values).unique()
    counts = torch.bincount(keys >> 32, minlength=len(target[0]))
    return Ragged.from_lengths((keys & 0xFFFFFFFF).int(), counts)


def overlaps(old: list[str], new: list[str]) -> list[range]:
    """For each token of `old`, the places of the tokens of `new` that hold the same letters."""
    if old == new:
        return [range(place, place + 1) for place in range(len(old))]
    text, bounds = "".join(new), list(accumulate(map(len, new)))[:-1]
    spans, end = [], 0
    for token in old:
        start = max(end, text.find(token, end, end + len(token) + _LONGEST_GAP))
        end = start + len(token)
        spans.append(range(bisect_right(bounds, start), bisect_right(bounds, end - 1) + 1))
    return spans


def _bare_rows(text: Encoded) -> Iterator[list[str]]:
    rows, words = text
    bare = [unmarked(word).casefold() or word for word in words.words]
    return ([bare[word] for word in rows.row(row)] for row in range(len(rows)))
